"""Show a stock's order, why it is what it is, and its plan, for `cpfr explain`."""

from __future__ import annotations

from typing import Any

import polars as pl

from cpfr_batch.cli.terminal import say, show_frame, show_table
from cpfr_batch.core.grid import SERIES

# Why an order is not what its target wants, by its `status` or else by its `limited_by`.
REASONS = {
    "firm": "it is a buyer's firm order (less any of it that is among the receipts)",
    "frozen": "it is frozen at the last run's plan",
    "allocation": "its centre is short, and that is its share",
    "delisted": "the item is delisted",
    "ends": "the item ends, and most of any more would be left",
    "max_stock": "no more fits under max_stock",
    "max_cover_days": "more would last longer than max_cover_days",
    "min_stock": "min_stock calls for that much",
    "min_order": "an order is nothing, or at least min_order",
}


def show_orders(rows: dict[str, pl.DataFrame]) -> None:
    """Print the order and the order plan, if any. `rows` has the series' rows by table name."""
    if "orders" not in rows or rows["orders"].is_empty():
        return
    order = rows["orders"].drop("as_of", *SERIES).row(0, named=True)
    show_table(
        "Order, with times rounded up to periods",
        ["", ""],
        [(k.replace("_", " "), v) for k, v in order.items() if v is not None],
    )
    # Earlier releases wrote fewer of these tables.
    if "order_lines" in rows:
        lines = rows["order_lines"].drop("as_of", *SERIES)
        today = lines.filter(order_date=order["order_date"]).rows(named=True)
        say(_why(order, today[0]) if today else "Today is no order day, so nothing is ordered.")
        show_frame("Order lines", lines)
    if "order_plan" in rows:
        plan = rows["order_plan"]
        if "waste" in rows and rows["waste"].height:
            plan = plan.with_columns(waste=rows["waste"]["units"])
        show_frame("Order plan", plan.drop("as_of", *SERIES))
        if plan["order"].has_nulls():
            say("A dash is not known, as the horizon is too short. Raise --horizon to see more.")


def _why(order: dict[str, Any], line: dict[str, Any]) -> str:
    """Return the sentences that lead from the demand to today's quantity."""
    demand, stock, coming = (_units(order[n]) for n in ("expected_demand", "on_hand", "on_order"))
    target = order["basis"].replace("_", " ")
    text = (
        f"A demand of {demand} is expected until this order has to last, with {stock} in stock and "
        f"{coming} on order. Its target ({target}) wants {_units(line['wanted'])}."
    )
    reason = REASONS.get(line["status"]) or REASONS.get(line["limited_by"])
    because = f", as {reason}" if reason else ""
    return f"{text} The order is {_units(line['quantity'])}{because}."


def _units(value: float) -> str:
    return f"{value:,.1f}".removesuffix(".0")
