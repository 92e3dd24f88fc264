"""List each planned order with what was wanted, and say which limit set its quantity."""

from __future__ import annotations

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Bools, Floats
from cpfr_batch.core.findings import Correction, Finding
from cpfr_batch.planning.orders.sizing.limits import SMALLEST, UNLIMITED, Bounds, OrderLimits

# What can set an order's quantity. The first is none.
REASONS = None, "delisted", "max_stock", "max_cover_days", "ends", "min_stock", "min_order"
LINE_COLUMNS = {
    "series": pl.UInt32,
    **dict.fromkeys(("order_date", "arrival_date"), pl.Date),
    **dict.fromkeys(("wanted", "quantity"), pl.Float64),
    **dict.fromkeys(("limited_by", "status"), pl.String),
    **dict.fromkeys(("demand", "lost"), pl.Float64),
    "conflict": pl.Boolean,
}
# Judgement: an item that sells less than twice a year is not worth a word about its lost sales.
MIN_DAILY_DEMAND = 2 / 365


def explained(
    wanted: Floats, quantity: Floats, limits: OrderLimits, bounds: Bounds
) -> tuple[Floats, NDArray[np.intp], Bools]:
    """Say why one order of each point is not what its target wants. Arrays have shape (point,).

    A later order is a rounded mean, so it can differ from the mean that was wanted with no limit
    at work. It then counts as wanted.

    Returns:
        What was wanted, in whole packs; the index in REASONS of what set the quantity; and where a
        maximum overruled a minimum.
    """
    below, above = limits.packs_only.allowed_orders(wanted)
    wanted = np.where(wanted - below < above - wanted, below, above)
    least = np.zeros_like(wanted) if bounds.least is None else bounds.least[:, 0].clip(0)
    room = np.full_like(wanted, UNLIMITED) if bounds.room is None else bounds.room[:, 0]
    for_display = limits.packs_only.above(least)
    needed = limits.above(np.maximum(wanted, least))
    is_cut = (quantity < needed - SMALLEST) & (room < needed - SMALLEST)
    differs = np.abs(quantity - wanted) > SMALLEST
    applies = {
        "delisted": limits.delisted & differs,
        **{name: is_cut & (most[:, 0] <= room) for name, most in bounds.most.items()},
        "min_order": differs & (np.maximum(wanted, for_display) < limits.minimum) & (needed > 0),
        "min_stock": differs & (for_display > wanted),
    }
    applies["min_order"] &= (limits.minimum > limits.pack) & (quantity <= limits.minimum)
    reason = np.select(list(applies.values()), [REASONS.index(name) for name in applies])
    has_no_room = (room < limits.minimum) & (room >= np.maximum(limits.pack, SMALLEST))
    conflicts = is_cut & (has_no_room | (quantity < least - SMALLEST))
    conflicts &= reason != REASONS.index("ends")
    return np.where(reason > 0, wanted, quantity), reason, conflicts


def reason_names(reasons: NDArray[np.intp]) -> pl.Series:
    """Return the names of indices in REASONS."""
    return pl.Series(REASONS, dtype=pl.String).gather(reasons)


def plan_findings(orders: pl.DataFrame, lines: pl.DataFrame, plan: pl.DataFrame) -> list[Finding]:
    """Count what a batch's plan had to guess or to overrule, and the targets that meet little.

    The tables are those of `Replenishment`.
    """
    if orders.is_empty():
        return []
    stocks = lines.group_by("series").agg(
        pl.sum("demand", "lost"),
        pl.any("conflict"),
        is_limited=pl.col("limited_by").count() > 0,
        days=(pl.max("arrival_date") - pl.min("arrival_date")).dt.total_days(),
    )
    stocks = orders.join(stocks, "series").filter(~pl.col("delisted"))
    is_unmet = 2 * pl.col("lost") > pl.col("demand")
    is_unmet &= pl.col("demand") > MIN_DAILY_DEMAND * pl.col("days").clip(1)
    is_limited = pl.col("is_limited") | (pl.col("short life") > 0)
    expires_early = (pl.col("min_stock") > 0) & (pl.col("short life") > 0)
    weighs_waste = (pl.col("basis") == "costs") & pl.col("shelf_life_days").is_not_null()
    return [
        Correction(
            "order plan: orders left empty, as the horizon is too short", plan["order"].null_count()
        ),
        Correction(
            "orders: stocks whose target leaves most of their demand unmet",
            stocks.filter(is_unmet, ~is_limited).height,
            advice="For a slow mover, an empty shelf can meet a service level. To stock it, give "
            "it a fill_rate or a min_stock.",
        ),
        Correction(
            "orders: stocks whose limits or shelf life leave most of their demand unmet",
            stocks.filter(is_unmet, is_limited).height,
            advice="Order them more often, or see limited_by in order_lines.",
        ),
        Correction(
            "orders: stocks whose limits conflict",
            stocks.filter(pl.col("conflict") | expires_early).height,
            advice="A maximum or the shelf life wins over min_stock and min_order. See limited_by "
            "in order_lines.",
        ),
        Correction(
            "orders: stocks with costs and a shelf life, but no waste_cost",
            stocks.filter(weighs_waste, pl.col("waste_cost").is_null()).height,
            advice="A unit that expires is taken to cost its wholesale price, its cost, or else "
            "as much as a lost sale.",
        ),
    ]
