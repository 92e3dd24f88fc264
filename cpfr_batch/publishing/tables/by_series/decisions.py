"""The planners' decisions that the next run carries on with."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.grid import KEY
from cpfr_batch.publishing.tables.by_series.scoped_decisions import IS_PLAIN
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable, numbers, texts

SORTED_BY = [*KEY, "action", "id"]


def build(results: BatchResults) -> pl.DataFrame:
    rows = results.decisions.filter(IS_PLAIN).with_columns(as_of=results.grid.timeline.as_of)
    return rows.sort(SORTED_BY, maintain_order=True)


TABLE = OutputTable(
    {
        **SERIES_COLUMNS,
        "date": pl.Date,
        **texts("action", "id"),
        **numbers("units", "impact"),
        **texts("reason", "author"),
        "issued": pl.Date,
    },
    SORTED_BY,
    build,
)
