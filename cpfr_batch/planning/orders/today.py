"""Size today's order, and compute the figures that explain it."""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Floats, filled
from cpfr_batch.planning.orders.demand import Demand
from cpfr_batch.planning.orders.policy import fractile_costs
from cpfr_batch.planning.orders.shelf import Window, simulate_shelf
from cpfr_batch.planning.orders.supplies import Supplies
from cpfr_batch.planning.orders.terms import Terms


def order_today(
    supplies: Supplies, window: Window, demand: Demand, terms: Terms
) -> dict[str, Floats]:
    """Return today's order and the figures behind it, as columns of the `orders` table.

    With receipts and demand counted from this order's arrival until the next one's:

        safety stock    = mean stock at arrival + quantity + receipts - expected demand
        stockout chance = the share of paths that need more than the quantity

    Each party's quantity is the order at its own critical fractile, and NaN without margins. Every
    column has shape (point,).
    """
    receipts = supplies.receipts[:, window.pieces]
    expected = demand.expected(window.edges)
    shelf = simulate_shelf(
        supplies.on_hand[:, None],
        receipts[..., None],
        demand.window_paths(window),
        window,
        demand.floor,
    )
    quantity = terms.order(shelf, terms.costs(shelf, demand.revision(window)))
    projected = shelf.at_arrival.mean(axis=1)
    net_demand = (expected - receipts)[:, window.arrival :].sum(axis=1)
    columns = {
        "quantity": quantity,
        "expected_demand": expected.sum(axis=1),
        "projected_stock": shelf.at_arrival.clip(0).mean(axis=1),
        "safety_stock": projected + quantity - net_demand,
        "stockout_chance": (shelf.full_need > quantity[:, None] + 1e-6).mean(axis=1),
    }
    for party, fractile in terms.fractiles.items():
        priced = ~np.isnan(fractile)
        own = terms.order(shelf, fractile_costs(filled(fractile, 0.5))) if priced.any() else np.nan
        columns[f"{party}_quantity"] = np.where(priced, own, np.nan)
    return columns
