"""The lowest and the highest of the members' numbers when each standing override was made."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.grid import KEY
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable, numbers


def build(results: BatchResults) -> pl.DataFrame:
    return results.grounds


TABLE = OutputTable(
    {**SERIES_COLUMNS, "date": pl.Date, **numbers("stated", "low", "high")}, KEY, build
)
