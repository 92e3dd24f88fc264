"""What a person should look at, and how it was settled."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.grid import KEY, SERIES
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import OutputTable, numbers, texts

SORTED_BY = [*KEY, "kind", "member", "against"]


def build(results: BatchResults) -> pl.DataFrame:
    return results.exceptions.sort(SORTED_BY)


TABLE = OutputTable(
    {
        "as_of": pl.Date,
        **texts("id", *SERIES),
        "date": pl.Date,
        **texts("kind", "member"),
        **numbers("value", "reference", "impact"),
        **texts("priority", "status", "resolution", "message", "impact_unit", "against"),
    },
    SORTED_BY,
    build,
)
