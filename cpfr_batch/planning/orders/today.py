"""Today's order, and what explains it."""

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
    """Columns of the `orders` table."""
    receipts, expected = supplies.receipts[:, window.pieces], demand.expected(window.edges)
    shelf = simulate_shelf(
        supplies.on_hand[:, None], receipts[..., None], demand.outlook(window), window, demand.floor
    )
    quantity = terms.order(shelf, terms.costs(shelf, demand.revision(window)))
    projected = shelf.at_arrival.mean(axis=1)
    columns = {
        "quantity": quantity,
        "expected_demand": expected.sum(axis=1),
        "projected_stock": shelf.at_arrival.clip(0).mean(axis=1),
        "safety_stock": projected
        + quantity
        - (expected - receipts)[:, window.arrival :].sum(axis=1),
        "stockout_chance": (shelf.full_need > quantity[:, None] + 1e-6).mean(axis=1),
    }
    for party, fractile in terms.fractiles.items():
        priced = ~np.isnan(fractile)
        own = terms.order(shelf, fractile_costs(filled(fractile, 0.5))) if priced.any() else np.nan
        columns[f"{party}_quantity"] = np.where(priced, own, np.nan)
    return columns
