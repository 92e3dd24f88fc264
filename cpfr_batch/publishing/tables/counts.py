"""Counting what a run's tables hold, for its manifest."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import polars as pl

from cpfr_batch.store.attributes import supplied_by_centres


def count_tables(tables: Callable[[str], pl.LazyFrame], *, has_orders: bool) -> dict[str, Any]:
    """Return those fields of the manifest's `Counts` that come from the run's tables.

    Args:
        tables: Scans a table by its name.
        has_orders: Whether the run has an inventory, and so the tables of orders.
    """
    groups = tables("exceptions").group_by("kind", "priority", "status").len().collect()
    still_open = groups.filter(status="open")

    def tally(rows: pl.DataFrame, column: str) -> dict[str, int]:
        return dict(rows.group_by(column).agg(pl.col("len").sum()).sort(column).rows())

    series = tables("history").select(pl.len()).collect().item()
    counts = {
        "series": series,
        "overrides": sum(
            tables(name).filter(action="override").select(pl.len()).collect().item()
            for name in ("decisions", "scoped_decisions")
        ),
        "open_topics": tally(
            tables("topics").filter(status="open").group_by("priority").len().collect(), "priority"
        ),
        "exceptions": tally(groups, "status"),
        "open_by_kind": tally(still_open, "kind"),
        "open_by_priority": tally(still_open, "priority"),
    }
    if has_orders:
        orders = tables("orders").select("sku", "store", "quantity")
        # What a store orders from a centre is counted once, when the centre buys it.
        from_centres = supplied_by_centres(orders, tables("listings"))
        bought = orders.join(from_centres, ["sku", "store"], "anti").select("quantity").collect()
        counts["orders"] = orders.select((pl.col("quantity") > 0).sum()).collect().item()
        counts["units_ordered"] = bought["quantity"].sum()
        counts["series_without_inventory"] = (
            tables("no_inventory").select(pl.len()).collect().item()
        )
    return counts
