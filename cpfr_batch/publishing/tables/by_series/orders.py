"""A quantity for each series or centre with stock, and what explains it."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.grid import SERIES
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable, numbers


def build(results: BatchResults) -> pl.DataFrame | None:
    return results.replenishment.orders if results.replenishment else None


TABLE = OutputTable(
    {
        **SERIES_COLUMNS,
        "quantity": pl.Float64,
        **dict.fromkeys(("order_date", "arrival_date"), pl.Date),
        **dict.fromkeys(("lead_time", "review_period"), pl.Int64),
        **numbers("on_hand", "on_order", "expected_demand", "projected_stock", "safety_stock"),
        **numbers("stockout_chance", "retailer_quantity", "chain_quantity"),
        "basis": pl.String,
        "delisted": pl.Boolean,
    },
    SERIES,
    build,
)
