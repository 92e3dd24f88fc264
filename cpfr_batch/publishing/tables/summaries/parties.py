"""Each party's accuracy, and how its errors go with each other's."""

from __future__ import annotations

import polars as pl

from cpfr_batch.planning.evaluation.profit import accuracies
from cpfr_batch.publishing.tables.table import OutputTable, numbers, texts


def build(sums: list[pl.DataFrame]) -> pl.DataFrame | None:
    return accuracies(sums) if sums else None


TABLE = OutputTable(
    {
        **texts("sku", "party", "other"),
        "rows": pl.Int64,
        **numbers("accuracy", "correlation"),
    },
    ["sku", "party", "other"],
    build,
)
