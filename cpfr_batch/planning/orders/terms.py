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
    """The targets and limits of some points' orders. Arrays have shape (point,).

    A point's target is its holding and shortage costs, its margins, or a cycle service level.

    Attributes:
        limits: Each point's pack and minimum.
        has_service_level: Where the target is a cycle service level.
        fractile: The wanted chance of no stockout in a cycle, for points with no costs: the service
            level, or the critical fractile of the party that the settings choose.
        fractiles: Each party's critical fractile, 1 - outlay / price. NaN without margins.
        holding: The cost of holding a unit for a period. NaN where none is given.
        shortage: The cost of a lost sale. NaN where none is given.
    """

    limits: OrderLimits
    has_service_level: Bools
    fractile: Floats
    fractiles: dict[str, Floats]
    holding: Floats
    shortage: Floats

    def costs(self, shelf: ShelfPaths, revision: float) -> UnitCosts:
        """Return each point's `stated_costs` if it has any, and otherwise its `fractile_costs`."""
        by_fractile = fractile_costs(self.fractile)
        given = ~np.isnan(self.holding)
        if not given.any():
            return by_fractile
        stated = stated_costs(shelf, filled(self.holding), self.shortage, revision)
        return UnitCosts(
            filled(stated.shortage, by_fractile.shortage),
            stated.holding,
            np.where(given[:, None], stated.leftover, by_fractile.leftover),
        )

    def order(self, shelf: ShelfPaths, costs: UnitCosts) -> Floats:
        """Return the best quantity, rounded to the limits, shape (point,).

        With a service level it is rounded up. Otherwise it is rounded to whichever side has the
        lower expected cost.
        """
        below, above = self.limits.allowed_orders(best_quantity(shelf, costs).clip(0))
        if self.has_service_level.all():
            return above
        is_cheaper = expected_cost(shelf, costs, below) < expected_cost(shelf, costs, above)
        return np.where(is_cheaper & ~self.has_service_level, below, above)


def terms_of(stock: pl.DataFrame, counts: Bools, options: Orders) -> Terms:
    """Return the terms in rows of the inventory. `counts` says which points sell whole units."""

    def given(column: str) -> Floats:
        return stock[column].to_numpy()

    fractiles: dict[str, Floats] = {
        party: 1 - given(outlay) / given("price") for party, outlay in OUTLAYS.items()
    }
    level = filled(given("service_level"), options.service_level)
    return Terms(
        limits=limits_of(stock, counts),
        has_service_level=(stock["basis"] == "service_level").to_numpy(),
        fractile=filled(fractiles[options.fractile], level),
        fractiles=fractiles,
        holding=given("holding_cost"),
        shortage=given("shortage_cost"),
    )
