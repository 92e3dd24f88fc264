"""The profit of ordering on each party's forecast alone, and on the consensus."""

from __future__ import annotations

import polars as pl

from cpfr_batch.planning.evaluation.profit import profits
from cpfr_batch.publishing.tables.table import OutputTable, numbers, texts


def build(sums: list[pl.DataFrame]) -> pl.DataFrame | None:
    return profits(sums) if sums else None


TABLE = OutputTable(
    {
        **texts("sku", "party", "fractile"),
        "rows": pl.Int64,
        **numbers("retailer_alone", "supplier_alone", "chain_alone"),
        **numbers("retailer_consensus", "supplier_consensus", "chain_consensus"),
    },
    ["sku", "party", "fractile"],
    build,
)
