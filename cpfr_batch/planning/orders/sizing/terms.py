"""The terms on which some stocks are ordered, and the order that follows from them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, filled
from cpfr_batch.core.settings.model import Orders
from cpfr_batch.planning.orders.simulation.demand import Demand
from cpfr_batch.planning.orders.simulation.lots import Lots
from cpfr_batch.planning.orders.simulation.outlook import Outlook
from cpfr_batch.planning.orders.simulation.shelf import ShelfPaths, Window
from cpfr_batch.planning.orders.sizing.costs import RemainingLife, stated_costs
from cpfr_batch.planning.orders.sizing.limits import OrderLimits
from cpfr_batch.planning.orders.sizing.policy import (
    UnitCosts,
    best_quantity,
    expected_cost,
    fractile_costs,
    quantity_for_fill_rate,
)

# The price that each party pays for a unit.
OUTLAYS = {"retailer": "wholesale", "chain": "cost"}
# What a unit that expires is taken to cost: the first of these that a row gives.
WASTE_COSTS = "waste_cost", "wholesale", "cost", "shortage_cost"


@dataclass(frozen=True)
class Terms:
    """The targets and limits of some points' orders. Arrays have shape (point,).

    A point's target is a cycle service level, a fill rate, its holding and shortage costs, or its
    margins. Values that a point does not have are NaN.

    Attributes:
        limits: Each point's pack, minimums and maximums.
        outlook: Their expected demand.
        has_service_level: Where the target is a cycle service level.
        fractile: The wanted chance of no stockout in a cycle, for points with no costs: the service
            level, or the critical fractile of the party that the settings choose.
        fractiles: Each party's critical fractile, 1 - outlay / price.
        fill_rate: The wanted share of demand that is met from the shelf.
        holding: The cost of holding a unit for a period.
        shortage: The cost of a lost sale.
        waste: The cost of a unit that expires.
        shelf_life: The days for which an order keeps.
    """

    limits: OrderLimits
    outlook: Outlook
    has_service_level: Bools
    fractile: Floats
    fractiles: dict[str, Floats]
    fill_rate: Floats
    holding: Floats
    shortage: Floats
    waste: Floats
    shelf_life: Floats

    @property
    def rounds_up(self) -> Bools:
        """Where the target is a promise of service, which a smaller order would break."""
        return self.has_service_level | ~np.isnan(self.fill_rate)

    def at_fractile(self, fractile: Floats) -> Terms:
        """Return the same limits, with a critical fractile as every point's target."""
        none = np.full_like(fractile, np.nan)
        return replace(
            self, has_service_level=none > 0, fractile=fractile, fill_rate=none, holding=none
        )

    def costs(
        self, shelf: ShelfPaths, window: Window, demand: Demand, lots: Lots | None
    ) -> UnitCosts:
        """Return each point's `stated_costs` if it has any, and otherwise its `fractile_costs`."""
        by_fractile = fractile_costs(self.fractile)
        given = ~np.isnan(self.holding)
        if not given.any():
            return by_fractile
        life = None
        if lots and (given & ~np.isnan(self.shelf_life)).any():
            life = self._remaining_life(window, demand.counts, lots)
        holding, shortage, waste = (filled(x) for x in (self.holding, self.shortage, self.waste))
        stated = stated_costs(
            shelf, holding, shortage, demand.revision(window), waste * given, life
        )
        return replace(
            stated,
            shortage=np.where(given, stated.shortage, by_fractile.shortage),
            leftover=np.where(given[:, None], stated.leftover, by_fractile.leftover),
        )

    def best(self, shelf: ShelfPaths, costs: UnitCosts) -> Floats:
        """Return the quantity that meets each point's target, before any limit, shape (point,)."""
        by_rate = ~np.isnan(self.fill_rate)
        if not by_rate.any():
            return best_quantity(shelf, costs)
        for_rate = quantity_for_fill_rate(shelf, self.fill_rate)
        return for_rate if by_rate.all() else filled(for_rate, best_quantity(shelf, costs))

    def order(self, shelf: ShelfPaths, costs: UnitCosts, limits: OrderLimits) -> Floats:
        """Return the best quantity, rounded to the pack and minimum of `limits`, shape (point,).

        With a service level or a fill rate it is rounded up. Otherwise it is rounded to whichever
        side has the lower expected cost.
        """
        below, above = limits.allowed_orders(self.best(shelf, costs).clip(0))
        if self.rounds_up.all():
            return above
        is_cheaper = expected_cost(shelf, costs, below) < expected_cost(shelf, costs, above)
        return np.where(is_cheaper & ~self.rounds_up, below, above)

    def _remaining_life(self, window: Window, counts: Bools, lots: Lots) -> RemainingLife:
        arrives, end = window.edges[[window.arrival, -1]]
        expires = np.maximum(arrives + self.shelf_life, end)
        until = filled(expires, end)[:, None]
        older_until = lots.days.freshest(end, until[:, 0]).clip(end)[:, None]
        return RemainingLife(
            periods=(expires - end) * window.held.sum() / (end - arrives),
            demand=self.outlook.between(end, until)[:, 0],
            shared=self.outlook.between(end, older_until)[:, 0],
            counts=counts,
        )


def terms_of(stock: pl.DataFrame, limits: OrderLimits, outlook: Outlook, options: Orders) -> Terms:
    """Return the terms in rows of the inventory, which have those limits and that outlook."""

    def given(column: str) -> Floats:
        return stock[column].to_numpy()

    fractiles: dict[str, Floats] = {
        party: 1 - given(outlay) / given("price") for party, outlay in OUTLAYS.items()
    }
    level = filled(given("service_level"), options.service_level)
    return Terms(
        limits=limits,
        outlook=outlook,
        has_service_level=(stock["basis"] == "service_level").to_numpy(),
        fractile=np.where(given("basis") == "margins", fractiles[options.fractile], level),
        fractiles=fractiles,
        fill_rate=given("fill_rate"),
        holding=given("holding_cost"),
        shortage=given("shortage_cost"),
        waste=stock.select(pl.coalesce(WASTE_COSTS)).to_series().to_numpy(),
        shelf_life=given("shelf_life_days"),
    )
