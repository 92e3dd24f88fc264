"""List each planned order with what was wanted, and say which limit set its quantity."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Bools, Floats, sums_before
from cpfr_batch.planning.orders.plan.draft import Draft
from cpfr_batch.planning.orders.sizing.limits import SMALLEST, UNLIMITED, Bounds, OrderLimits

# What can set an order's quantity, or be broken by it. The first is none.
REASONS = (
    *(None, "allocation", "delisted", "max_stock", "max_cover_days", "ends"),
    *("min_stock", "min_order", "case_pack"),
)
LINE_COLUMNS = {
    "series": pl.UInt32,
    # Those of the `order_lines` table.
    **dict.fromkeys(("order_date", "arrival_date"), pl.Date),
    **dict.fromkeys(("wanted", "quantity"), pl.Float64),
    **dict.fromkeys(("limited_by", "status"), pl.String),
    # The expected demand until the next delivery, and how much of it is lost.
    **dict.fromkeys(("demand", "lost"), pl.Float64),
    # Whether a maximum overruled a minimum.
    "conflict": pl.Boolean,
    # For a firm or frozen order that is still to be placed: what the policy would order in its
    # place, if the horizon shows that, and the first limit that it breaks.
    "need": pl.Float64,
    "breaks": pl.String,
}


def order_lines(draft: Draft, orders: Floats, is_cut: Bools) -> pl.DataFrame:
    """Return the known orders of some stocks that are placed in the horizon, in the LINE_COLUMNS.

    Args:
        draft: What the orders were sized on.
        orders: Their final quantities, shape (point, order).
        is_cut: Where the centre has cut one since the draft, in the same shape.
    """
    stocks, limits, days = draft.stocks, draft.terms.limits, draft.stocks.days
    status = stocks.by_order(stocks.fixed, "status", "proposed")
    is_rationed = is_cut | (~np.isnan(stocks.fixed_units) & (status == "proposed"))
    by_order = [
        _explained(
            wanted=draft.means["wanted"][:, number],
            quantity=orders[:, number],
            limits=limits,
            bounds=draft.bounds.get(number, Bounds(None, {})),
        )
        for number in range(orders.shape[1])
    ]
    columns = {name: np.column_stack([each[name] for each in by_order]) for name in by_order[0]}
    is_free = (status == "proposed") & ~is_rationed
    is_open = (status != "proposed") & ~stocks.by_order(stocks.fixed, "is_received", False)
    reason = np.where(is_rationed, REASONS.index("allocation"), columns["reason"] * is_free)
    # A rounded mean can differ from the mean that was wanted with no limit at work.
    wanted = np.where(is_free & (reason == 0), orders, columns["wanted"])
    wanted = np.where(is_cut, np.maximum(wanted, draft.orders), wanted)
    # The second guess at a store's need may turn out to be no more than it was allotted.
    reason[is_rationed & (np.maximum(wanted, draft.means["if_free"]) <= orders)] = 0
    wanted = np.where(is_rationed & (reason == 0), orders, wanted)

    placed, arrives, following = map(stocks.day, ("placed", "arrives", "next_arrives"))
    first, last = (
        stocks.edges.searchsorted(day.clip(max=days.limit)) for day in (arrives, following)
    )
    demand, lost = (sums_before(values) for values in (draft.demand, draft.means["lost"]))
    cells = np.nonzero(stocks.known & (placed < days.end) & (following > arrives))
    point, order = cells
    names = pl.Series(REASONS, dtype=pl.String)
    rows = {
        "series": stocks.points[point],
        "order_date": days.date(placed[order]),
        "arrival_date": days.date(arrives[order]),
        "wanted": wanted[cells],
        "quantity": orders[cells],
        "limited_by": names.gather(reason[cells]),
        "status": status[cells].tolist(),
        "demand": (demand[:, last] - demand[:, first])[cells],
        "lost": (lost[:, last] - lost[:, first])[cells],
        "conflict": (columns["conflict"] & is_free)[cells],
        "need": np.where(is_open & stocks.is_foreseen, draft.means["if_free"], np.nan)[cells],
        "breaks": names.gather((columns["breaks"] * is_open)[cells]),
    }
    return pl.DataFrame(rows, LINE_COLUMNS, nan_to_null=True)


def _explained(
    wanted: Floats, quantity: Floats, limits: OrderLimits, bounds: Bounds
) -> dict[str, NDArray[Any]]:
    """Hold one order of each point against its target and its limits. Arrays have shape (point,).

    Returns:
        What was `wanted`, in whole packs; the index in REASONS of the `reason` for any other
        quantity, and of the limit that the quantity `breaks`; and whether the limits `conflict`.
    """
    below, above = limits.packs_only.allowed_orders(wanted)
    wanted = np.where(wanted - below < above - wanted, below, above)
    least = np.zeros_like(wanted) if bounds.least is None else bounds.least[:, 0].clip(0)
    room = np.full_like(wanted, UNLIMITED) if bounds.room is None else bounds.room[:, 0]
    for_display = limits.packs_only.above(least)
    needed = limits.above(np.maximum(wanted, least))
    is_cut = (quantity < needed - SMALLEST) & (room < needed - SMALLEST)
    differs = np.abs(quantity - wanted) > SMALLEST
    is_minimum = (limits.minimum > limits.pack) & (quantity <= limits.minimum) & (needed > 0)
    reason = _first(
        delisted=limits.delisted & differs,
        **{name: is_cut & (most[:, 0] <= room) for name, most in bounds.most.items()},
        min_order=differs & is_minimum & (np.maximum(wanted, for_display) < limits.minimum),
        min_stock=differs & (for_display > wanted),
    )
    is_placed = quantity > 0
    breaks = _first(
        delisted=limits.delisted & is_placed,
        **{name: quantity > most[:, 0].clip(0) + SMALLEST for name, most in bounds.most.items()},
        min_order=is_placed & (quantity < limits.minimum),
        case_pack=limits.packs_only.above(quantity) > quantity + SMALLEST,
        min_stock=~limits.delisted & (quantity < least - SMALLEST),
    )
    has_no_room = (room < limits.minimum) & (room >= np.maximum(limits.pack, SMALLEST))
    conflict = is_cut & (has_no_room | (quantity < least - SMALLEST))
    conflict &= reason != REASONS.index("ends")
    return {"wanted": wanted, "reason": reason, "breaks": breaks, "conflict": conflict}


def _first(**applies: Bools) -> NDArray[np.intp]:
    """Return the index in REASONS of the first that applies to each point, or 0."""
    return np.select(list(applies.values()), [REASONS.index(name) for name in applies])
