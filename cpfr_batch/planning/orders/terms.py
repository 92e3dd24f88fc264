"""The terms on which some stocks are ordered, and the order that follows from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, filled
from cpfr_batch.core.settings.model import Orders
from cpfr_batch.planning.orders.limits import OrderLimits, limits_of
from cpfr_batch.planning.orders.policy import (
    UnitCosts,
    best_quantity,
    expected_cost,
    fractile_costs,
    stated_costs,
)
from cpfr_batch.planning.orders.shelf import ShelfPaths

# The price that each party pays for a unit.
OUTLAYS = {"retailer": "wholesale", "chain": "cost"}


@dataclass(frozen=True)
class Terms:
    """Arrays are of shape (point,).

    Attributes:
        promised: Where the target is a service level.
        fractile: The chance of not running out that is aimed at, where there are no costs.
        fractiles: Each party's, where there are margins, and else NaN.
        holding: A cost, like `shortage`, or NaN.
    """

    limits: OrderLimits
    promised: Bools
    fractile: Floats
    fractiles: dict[str, Floats]
    holding: Floats
    shortage: Floats

    def costs(self, shelf: ShelfPaths, revision: float) -> UnitCosts:
        plain, given = fractile_costs(self.fractile), ~np.isnan(self.holding)
        if not given.any():
            return plain
        stated = stated_costs(shelf, filled(self.holding), self.shortage, revision)
        return UnitCosts(
            filled(stated.shortage, plain.shortage),
            stated.holding,
            np.where(given[:, None], stated.leftover, plain.leftover),
        )

    def order(self, shelf: ShelfPaths, costs: UnitCosts) -> Floats:
        """A promised service level rounds up. Otherwise the cheaper neighbour is taken."""
        below, above = self.limits.allowed_orders(best_quantity(shelf, costs).clip(0))
        if not self.promised.all():
            cheaper = expected_cost(shelf, costs, below) < expected_cost(shelf, costs, above)
            above = np.where(cheaper & ~self.promised, below, above)
        return above


def terms_of(stock: pl.DataFrame, counts: Bools, options: Orders) -> Terms:
    """From rows of the inventory, and whether each sells whole numbers."""

    def given(column: str) -> Floats:
        return stock[column].to_numpy()

    fractiles: dict[str, Floats] = {
        party: 1 - given(outlay) / given("price") for party, outlay in OUTLAYS.items()
    }
    level = filled(given("service_level"), options.service_level)
    return Terms(
        limits=limits_of(stock, counts),
        promised=(stock["basis"] == "service_level").to_numpy(),
        fractile=filled(fractiles[options.fractile], level),
        fractiles=fractiles,
        holding=given("holding_cost"),
        shortage=given("shortage_cost"),
    )
