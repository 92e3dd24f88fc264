"""What each partner had said at each origin, which stands in if its file goes missing."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.grid import SERIES
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable

SORTED_BY = [*SERIES, "partner", "date"]


def build(results: BatchResults) -> pl.DataFrame | None:
    return None if results.records is None else results.records.sort(SORTED_BY)


TABLE = OutputTable(
    {**SERIES_COLUMNS, "partner": pl.String, "date": pl.Date, "units": pl.List(pl.Float64)},
    SORTED_BY,
    build,
)
