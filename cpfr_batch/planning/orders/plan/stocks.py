"""The stocks that share one order calendar, which are simulated and planned together."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Bools, Floats, Ints
from cpfr_batch.core.periods.days import Days
from cpfr_batch.core.periods.order_calendar import Cycle, OrderCalendar
from cpfr_batch.core.settings.model import Orders
from cpfr_batch.planning.orders.simulation.demand import FUTURES, Demand
from cpfr_batch.planning.orders.simulation.lots import lots_of
from cpfr_batch.planning.orders.simulation.outlook import outlook_of
from cpfr_batch.planning.orders.simulation.shelf import Supplies, Window, window_of
from cpfr_batch.planning.orders.sizing.limits import limits_of
from cpfr_batch.planning.orders.sizing.terms import Terms, terms_of
from cpfr_batch.planning.orders.supplies import receipts_by_piece

# Measured: the plan's orders, waste and lost sales are within 2% of those with 200, and all paths.
FUTURES_WITH_ORDER_DAYS = 50


@dataclass(frozen=True)
class Stocks:
    """Some stocks that share one order calendar, and all that their plan is made from.

    Attributes:
        calendar: When they are ordered and delivered.
        rows: Their rows of the inventory, sorted by `series`.
        receipts: The `series`, `day` and `units` of what is on its way to them.
        lots: As `lots_by_expiry` gives them.
        fixed: The orders that the policy does not set, in the FIXED_COLUMNS.
        demand_of: Returns the demand on the points with the given numbers.
        days: The run's timeline in days.
        options: The settings for orders.
    """

    calendar: OrderCalendar
    rows: pl.DataFrame
    receipts: pl.DataFrame
    lots: pl.DataFrame
    fixed: pl.DataFrame
    demand_of: Callable[[Ints], Demand]
    days: Days
    options: Orders

    @cached_property
    def points(self) -> Ints:
        return self.rows["series"].to_numpy()

    @cached_property
    def cycles(self) -> list[Cycle]:
        return self.calendar.cycles(self.days)

    def day(self, name: str) -> Ints:
        """Return one field of every order's `Cycle`, shape (order,)."""
        return np.array([getattr(cycle, name) for cycle in self.cycles])

    @cached_property
    def knots(self) -> Ints:
        """The days between which demand is simulated: those of the cycles and of the periods."""
        own = [self.day(name) for name in ("placed", "arrives", "lasts_until")]
        limit = self.days.limit
        return np.unique(np.concatenate([self.days.edges, *own, [limit]]).clip(max=limit))

    @cached_property
    def edges(self) -> Ints:
        """The knots, and the days of the receipts."""
        days = self.receipts["day"].to_numpy()
        return np.union1d(self.knots, days[(days >= 0) & (days < self.days.limit)])

    @cached_property
    def windows(self) -> list[Window]:
        return [window_of(cycle, self.edges, self.days) for cycle in self.cycles]

    @cached_property
    def fixed_units(self) -> Floats:
        """The quantity of each fixed order, and NaN for the others, shape (point, order)."""
        return self.by_order(self.fixed, "units", np.nan)

    @cached_property
    def is_foreseen(self) -> Bools:
        """Which orders rest only on demand that is known, shape (point, order)."""
        known_until, delisted = (self.rows[n].to_numpy() for n in ("known_until", "delisted"))
        return np.asarray((self.day("rests_on") <= known_until[:, None]) | delisted[:, None])

    @cached_property
    def known(self) -> Bools:
        """Which orders are known: today's, the fixed and the foreseen, shape (point, order)."""
        is_settled = ~np.isnan(self.fixed_units) | (self.day("placed") == 0)
        return np.asarray(self.is_foreseen | is_settled)

    @property
    def futures(self) -> int:
        """How many futures are simulated. Order days make more pieces, so they get fewer."""
        return FUTURES_WITH_ORDER_DAYS if self.calendar.order_days else FUTURES

    def by_order(self, rows: pl.DataFrame, column: str, blank: Any) -> NDArray[Any]:
        """Return a column of orders, which have `series` and `day`, in shape (point, order).

        Rows of other points are left out, and an order with no row is `blank`.
        """
        rows = rows.filter(pl.col("series").is_in(self.rows["series"].implode()))
        given = rows[column].to_numpy()
        values = np.full((len(self.points), len(self.cycles)), blank, given.dtype)
        point = self.points.searchsorted(rows["series"].to_numpy())
        values[point, self.day("placed").searchsorted(rows["day"].to_numpy())] = given
        return values

    def part(self, block: slice | Ints) -> tuple[Supplies, Demand, Terms]:
        """Return this morning's supplies, the demand and the terms of some of the stocks."""
        rows, points = self.rows[block], self.points[block]
        life = rows["shelf_life_days"].to_numpy()
        supplies = Supplies(
            on_hand=(rows["on_hand"] - rows["owed"]).to_numpy()[:, None],
            receipts=receipts_by_piece(self.receipts, points, self.edges)[..., None],
            edges=self.edges,
            lots=lots_of(self.lots, points, self.day("arrives"), life, self.days.limit),
        )
        demand = self.demand_of(points)
        known_until, ends = (rows[name].to_numpy() for name in ("known_until", "on_sale_until"))
        outlook = outlook_of(demand, known_until, ends, self.days.limit)
        limits = limits_of(rows, demand.counts, self.cycles, outlook)
        return supplies, demand, terms_of(rows, limits, outlook, self.options)
