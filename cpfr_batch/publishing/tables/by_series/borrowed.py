"""Whose history each young series was given."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.grid import SERIES
from cpfr_batch.planning.assortment.launches import LENDER, LINK_COLUMNS
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import OutputTable


def build(results: BatchResults) -> pl.DataFrame:
    return results.links.with_columns(as_of=results.grid.timeline.as_of)


TABLE = OutputTable({"as_of": pl.Date, **LINK_COLUMNS}, [*SERIES, *LENDER], build)
