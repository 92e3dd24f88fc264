"""Size today's order, and compute the figures that explain it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats, filled
from cpfr_batch.planning.orders.simulation.demand import Demand
from cpfr_batch.planning.orders.simulation.shelf import Supplies, Window, simulate_shelf
from cpfr_batch.planning.orders.sizing.terms import Terms


@dataclass(frozen=True)
class TodaysOrder:
    """Today's order for some points.

    Attributes:
        columns: Those of the `orders` table, each of shape (point,).
        wanted: What the target alone would order, in whole packs, shape (point,).
        if_free: What the policy would order within the limits, likewise.
        stock: What is expected without the order, as `OrderLimits.bounds` takes it.
    """

    columns: dict[str, Floats]
    wanted: Floats
    if_free: Floats
    stock: tuple[Floats, Floats, Floats]


def order_today(
    supplies: Supplies, window: Window, demand: Demand, terms: Terms, fixed: Floats
) -> TodaysOrder:
    """Return today's order and the figures behind it. Where `fixed` is not NaN, that is the order.

    With receipts, waste and demand counted from this order's arrival until the window's end:

        safety stock    = mean stock at arrival + quantity + receipts - waste - expected demand
        stockout chance = the share of paths that need more than the quantity

    Each party's quantity is the order at its own critical fractile, and NaN without margins. If
    today is no order day, the quantities are zero and there is no stockout chance.
    """
    expected = demand.expected(window.edges)
    shelf = simulate_shelf(supplies, demand.window_paths(window), window, demand.floor)
    at_arrival = shelf.at_arrival.mean(axis=1, keepdims=True)
    receipts = supplies.receipts[:, window.arrival :, 0]
    net_demand = (expected[:, window.arrival :] - receipts[:, : len(window.held)]).sum(axis=1)
    at_end = at_arrival - (net_demand + shelf.waste)[:, None]
    on_the_day, later = (x.sum(axis=1, keepdims=True) for x in np.hsplit(receipts, [1]))
    limits = terms.limits
    stock = at_arrival + on_the_day, at_end, later
    bounds = limits.bounds(0, *stock)
    nothing = np.zeros(len(expected))

    def sized(terms: Terms) -> tuple[Floats, Floats]:
        """Return what the target wants, and the order within all limits."""
        if not len(window.held):
            return nothing, nothing
        costs = terms.costs(shelf, window, demand, supplies.lots)
        wanted = terms.order(shelf, costs, limits.packs_only)
        allowed = terms.order(shelf, costs, limits) if limits.restricts_packs else wanted
        return wanted, limits.within(allowed[:, None], bounds)[:, 0]

    wanted, if_free = sized(terms)
    quantity = filled(fixed, if_free)
    chance = nothing + np.nan
    if len(window.held):
        chance = (shelf.full_need > quantity[:, None] + 1e-6).mean(axis=1)
    columns = {
        "quantity": quantity,
        "expected_demand": expected.sum(axis=1),
        "projected_stock": shelf.at_arrival.clip(0).mean(axis=1),
        "safety_stock": at_end[:, 0] + quantity,
        "stockout_chance": chance,
    }
    for party, fractile in terms.fractiles.items():
        priced = ~np.isnan(fractile)
        own = sized(terms.at_fractile(filled(fractile, 0.5)))[1] if priced.any() else np.nan
        columns[f"{party}_quantity"] = np.where(priced, own, np.nan)
    return TodaysOrder(columns, wanted, if_free, stock)
