"""The error that each partner, and the overrides, saved."""

from __future__ import annotations

import polars as pl

from cpfr_batch.planning.evaluation.value_added import value_added
from cpfr_batch.publishing.tables.table import OutputTable, numbers


def build(sums: list[pl.DataFrame]) -> pl.DataFrame:
    return value_added(sums)


TABLE = OutputTable(
    {
        "member": pl.String,
        "rows": pl.Int64,
        **numbers("own_wape", "wape_with", "wape_without", "value_added"),
    },
    ["member"],
    build,
)
