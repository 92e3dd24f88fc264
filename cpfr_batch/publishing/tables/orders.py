"""The tables of the orders and their plan."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.grid import KEY, SERIES
from cpfr_batch.planning.orders.result import PLAN_COLUMNS
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable, numbers, texts


def _orders(results: BatchResults) -> pl.DataFrame | None:
    """Build the order of each series or centre that has a stock row, with the figures behind it."""
    return results.replenishment.orders if results.replenishment else None


ORDERS = OutputTable(
    "orders",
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
    _orders,
)


def _order_plan(results: BatchResults) -> pl.DataFrame | None:
    """Build each stocking point's expected demand, receipts and orders, period by period."""
    return results.replenishment.plan if results.replenishment else None


ORDER_PLAN = OutputTable(
    "order_plan", {**SERIES_COLUMNS, "date": pl.Date, **numbers(*PLAN_COLUMNS)}, KEY, _order_plan
)


def _order_lines(results: BatchResults) -> pl.DataFrame | None:
    """Build each known order of the plan, with what was wanted and what limited it."""
    return results.replenishment.lines if results.replenishment else None


ORDER_LINES = OutputTable(
    "order_lines",
    {
        **SERIES_COLUMNS,
        **dict.fromkeys(("order_date", "arrival_date"), pl.Date),
        **numbers("wanted", "quantity"),
        **texts("limited_by", "status"),
    },
    [*SERIES, "order_date"],
    _order_lines,
)


def _waste(results: BatchResults) -> pl.DataFrame | None:
    """Build what is expected to expire in each period, wherever goods can."""
    return results.replenishment.waste if results.replenishment else None


WASTE = OutputTable("waste", {**SERIES_COLUMNS, "date": pl.Date, **numbers("units")}, KEY, _waste)


def _no_inventory(results: BatchResults) -> pl.DataFrame | None:
    """List the series that have no stock row, and so no order."""
    if results.replenishment is None:
        return None
    every = results.grid.rows(np.arange(results.grid.shape[0]))
    return every.join(results.replenishment.orders, SERIES, "anti", maintain_order="left")


NO_INVENTORY = OutputTable("no_inventory", SERIES_COLUMNS, SERIES, _no_inventory)


TABLES = [ORDERS, ORDER_PLAN, ORDER_LINES, WASTE, NO_INVENTORY]
