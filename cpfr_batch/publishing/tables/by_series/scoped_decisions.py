"""The decisions that have a scope, a percentage, a range or a topic."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.grid import SERIES
from cpfr_batch.planning.decisions.decisions import IS_ON_A_TOPIC
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable, numbers, texts

# Within a scope, a later row wins.
SORTED_BY = [*SERIES, "scope", "issued"]
IS_PLAIN = pl.col("percent").is_null() & pl.col("until").is_null() & ~IS_ON_A_TOPIC


def build(results: BatchResults) -> pl.DataFrame:
    """Those on single series. Publish adds the others."""
    rows = results.decisions.filter(~IS_PLAIN).with_columns(as_of=results.grid.timeline.as_of)
    return rows.sort(SORTED_BY, maintain_order=True)


TABLE = OutputTable(
    {
        **SERIES_COLUMNS,
        "scope": pl.String,
        **dict.fromkeys(("date", "until"), pl.Date),
        **texts("action", "id"),
        **numbers("units", "percent", "impact"),
        **texts("reason", "author"),
        "issued": pl.Date,
    },
    SORTED_BY,
    build,
)
