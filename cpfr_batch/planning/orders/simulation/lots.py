"""Follow the age of a stock whose goods expire, where the first to expire sells first.

A lot is some units that arrive on one day and expire on one day. It is enough to know, for each
lot, how many units in stock are fresher than it. Those sell only once the lot is gone. So when the
lot expires, whatever else is in stock is waste:

    waste = max(stock - fresher units, 0)
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, Ints, row_mean
from cpfr_batch.core.periods.days import NEVER

# The `day` of a lot that is in stock this morning.
IN_STOCK = -1
# A lot that has expired when it is first seen is thrown away this long into that day.
_AT_ONCE = 1e-9
# A lot that arrives, an older one, and 1 for the points at which that is so, shape (point, 1). The
# last is None if it is so wherever the older one is yet to expire.
_Pair = tuple[int, int, Floats | None]
# A lot, the points at which it expires in a piece of time, and the share of the piece that has
# passed by then, shape (those points, 1).
_Expiry = tuple[int, Ints | slice, Floats]


@dataclass(frozen=True)
class LotDays:
    """When each lot arrives and expires. Arrays have shape (lot, point).

    Attributes:
        arrives: Its day, or NEVER for a point that has no such lot.
        expires: The first day on which it cannot be sold, or NEVER.
        limit: The last day of any simulation. A lot that outlasts it need not be followed.
    """

    arrives: Ints
    expires: Floats
    limit: int
    _arrivals: dict[int, tuple[list[int], list[_Pair]]] = field(default_factory=dict)
    _expiries: dict[tuple[int, int], list[_Expiry]] = field(default_factory=dict)

    @cached_property
    def last_arrival(self) -> list[int]:
        """The last day on which each lot arrives at any point."""
        return list(self.arrives.max(axis=1, where=self.arrives < NEVER, initial=IN_STOCK))

    @cached_property
    def last_expiry(self) -> list[float]:
        """The last day on which each lot expires at any point."""
        return list(self.expires.max(axis=1, where=self.expires <= self.limit, initial=0))

    def freshest(self, arriving_before: int, expiring_before: Floats) -> Floats:
        """Return the last expiry of the lots that arrive and expire before some days, or 0.

        `expiring_before` and the result have shape (point,).
        """
        counts = (self.arrives < arriving_before) & (self.expires < expiring_before)
        return np.asarray(self.expires.max(axis=0, where=counts, initial=0))

    def arrivals(self, day: int) -> tuple[list[int], list[_Pair]]:
        """Return the lots that arrive on a day, and each paired with the older ones that last."""
        if day not in self._arrivals:
            to_expire = (self.expires > day) & (self.expires <= self.limit)
            arriving, pairs = np.flatnonzero((self.arrives == day).any(axis=1)).tolist(), []
            for lot in arriving:
                is_older = (self.arrives[lot] == day) & (self.expires < self.expires[lot])
                everywhere = (is_older | ~to_expire).all(axis=1)
                for older in np.flatnonzero((is_older & to_expire).any(axis=1)).tolist():
                    applies = None if everywhere[older] else is_older[older, :, None] * 1.0
                    pairs.append((lot, older, applies))
            self._arrivals[day] = arriving, pairs
        return self._arrivals[day]

    def expiries(self, start: int, end: int) -> list[_Expiry]:
        """Return the lots that expire in a piece of time."""
        if (start, end) not in self._expiries:
            is_due = (self.expires > start) & (self.expires <= end)
            self._expiries[start, end] = []
            for lot in np.flatnonzero(is_due.any(axis=1)).tolist():
                rows = slice(None) if is_due[lot].all() else np.flatnonzero(is_due[lot])
                passed = (self.expires[lot, rows, None].round() - start) / (end - start)
                self._expiries[start, end].append((lot, rows, passed))
        return self._expiries[start, end]


@dataclass(frozen=True)
class Lots:
    """The lots of some stocks, at one moment of a simulation. Two methods move it on.

    Attributes:
        days: When each lot arrives and expires. The first lots are the orders, from today's on.
        units: By lot, shape (point, path or 1). A lot is absent until it is ordered, and again once
            it has arrived in the simulation.
        fresher: By lot, the units in stock that expire later, in the same shape. Sales are not
            taken off, so where this exceeds the stock it stands for all of it. Absent means none.
    """

    days: LotDays
    units: dict[int, Floats]
    fresher: dict[int, Floats]

    def copy(self) -> Lots:
        """Return lots that can be moved on without moving these."""
        return replace(self, units=dict(self.units), fresher=dict(self.fresher))

    def mean(self) -> Lots:
        """Return the mean over the paths, as one path."""
        units, fresher = (
            {n: x if x.shape[1] == 1 else row_mean(x)[:, None] for n, x in by_lot.items()}
            for by_lot in (self.units, self.fresher)
        )
        return Lots(self.days, units, fresher)

    def receive(self, day: int, stock: Floats | float) -> None:
        """Take in the lots that arrive on a day, on top of that `stock`."""
        arriving, pairs = self.days.arrivals(day)
        if not arriving:
            return
        for lot, fresher in self.fresher.items():
            self.fresher[lot] = np.minimum(fresher, stock)
        for lot, older, applies in pairs:
            if lot in self.units:
                units = self.units[lot] if applies is None else self.units[lot] * applies
                self.fresher[older] = self.fresher.get(older, 0.0) + units
        for lot in arriving:
            if self.days.last_arrival[lot] == day:
                self.units.pop(lot, None)

    def expire(self, start: int, end: int, stock: Floats, demand: Floats) -> Floats | None:
        """Return what expires in a piece of time, shape (point, path), or None if no lot does.

        Args:
            start: The piece's first day.
            end: The first day after it.
            stock: At its start, with that day's receipts, shape (point, path or 1).
            demand: Its demand, which is spread evenly over its days, likewise.
        """
        if not (expiries := self.days.expiries(start, end)):
            return None
        waste = np.zeros((len(stock), max(stock.shape[1], demand.shape[1])))
        for lot, rows, passed in expiries:
            left = stock[rows] - passed * demand[rows]
            if lot in self.fresher:
                left -= np.maximum(self.fresher[lot][rows], 0)
                if self.days.last_expiry[lot] <= end:
                    del self.fresher[lot]
            waste[rows] = np.maximum(waste[rows], left)
        return waste

    def unexpired(self, orders: Floats, edges: Ints) -> Floats:
        """Return all units that have come before each edge and still keep, shape (point, edge).

        No more than that can be in stock. It is infinite for a point whose goods never expire.
        `orders` are the units of the first lots, shape (point, order).
        """
        units = {lot: x[:, 0] for lot, x in self.units.items()} | dict(enumerate(orders.T))
        arrives, expires = self.days.arrives[..., None], self.days.expires[..., None]
        total = sum(
            amount[:, None] * ((arrives[lot] < edges) & (expires[lot] > edges))
            for lot, amount in units.items()
        )
        return np.where((expires < NEVER).any(axis=0), total, np.inf)


def lots_of(
    rows: pl.DataFrame, points: Ints, arrivals: Ints, life: Floats, limit: int
) -> Lots | None:
    """Return this morning's lots of some points, or None if none of their goods ever expire.

    Args:
        rows: The `series`, `day`, `expires` and `units` of lots, at these points or others.
        points: Their numbers, sorted.
        arrivals: The day on which each order arrives, shape (order,).
        life: Each point's shelf life in days, or NaN.
        limit: The last day of any simulation.
    """
    rows = rows.filter(pl.col("series").is_in(pl.Series(points).implode()))
    if rows.is_empty() and np.isnan(life).all():
        return None
    point = points.searchsorted(rows["series"].to_numpy())
    lot = len(arrivals) + rows.select(pl.int_range(pl.len()).over("series")).to_series().to_numpy()
    shape = lot.max(initial=len(arrivals) - 1) + 1, len(points)
    arrives, expires, units = np.full(shape, NEVER), np.full(shape, float(NEVER)), np.zeros(shape)
    arrives[: len(arrivals)] = arrivals[:, None]
    expires[: len(arrivals)] = np.fmin(arrivals[:, None] + life, NEVER)
    for array, name in ((arrives, "day"), (expires, "expires"), (units, "units")):
        array[lot, point] = rows[name].to_numpy()
    days = LotDays(arrives, np.maximum(expires, arrives.clip(0) + _AT_ONCE), limit)
    given = {lot: units[lot, :, None] for lot in range(len(arrivals), shape[0])}
    lots = Lots(days, dict(given), {})
    lots.receive(IN_STOCK, np.inf)
    return replace(lots, units=given)
