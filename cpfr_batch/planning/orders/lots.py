"""Follow the age of a stock whose goods expire, where the first to expire sells first.

A lot is some units that arrive on one day and expire on one day. It is enough to know, for each
lot, how many units in stock are fresher than it. Those sell only once the lot is gone. So when the
lot expires, whatever else is in stock is waste:

    waste = max(stock - fresher units, 0)
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, Ints
from cpfr_batch.core.periods.days import NEVER

# The `day` of a lot that is in stock this morning.
IN_STOCK = -1
# A lot that has expired when it is first seen is thrown away this long into that day.
_AT_ONCE = 1e-9


@dataclass(frozen=True)
class LotDays:
    """When each lot arrives and expires. Arrays have shape (lot, point).

    Attributes:
        arrives: Its day, or NEVER for a point that has no such lot.
        expires: The first day on which it cannot be sold, or NEVER.
    """

    arrives: Ints
    expires: Floats
    _arrivals: dict[int, list[tuple[int, int, Floats]]] = field(default_factory=dict)
    _expiries: dict[tuple[int, int], list[tuple[int, Ints | slice, Floats]]] = field(
        default_factory=dict
    )

    def arrivals(self, day: int) -> list[tuple[int, int, Floats]]:
        """Return each lot that arrives on a day, paired with each older one that is yet to expire.

        The third value is 1 for the points of which that is true and else 0, shape (point, 1).
        """
        if day not in self._arrivals:
            to_expire = (self.expires > day) & (self.expires < NEVER)
            self._arrivals[day] = []
            for lot in np.flatnonzero((self.arrives == day).any(axis=1)).tolist():
                is_older = (self.arrives[lot] == day) & (self.expires < self.expires[lot])
                for older in np.flatnonzero((is_older & to_expire).any(axis=1)).tolist():
                    self._arrivals[day].append((lot, older, is_older[older, :, None] * 1.0))
        return self._arrivals[day]

    def expiries(self, start: int, end: int) -> list[tuple[int, Ints | slice, Floats]]:
        """Return each lot that expires in a piece of time, with the points at which it does.

        The third value is the share of the piece that has passed by then, shape (those points, 1).
        """
        if (start, end) not in self._expiries:
            is_due = (self.expires > start) & (self.expires <= end)
            self._expiries[start, end] = []
            for lot in np.flatnonzero(is_due.any(axis=1)).tolist():
                rows = slice(None) if is_due[lot].all() else np.flatnonzero(is_due[lot])
                passed = (self.expires[lot, rows, None] - start) / (end - start)
                self._expiries[start, end].append((lot, rows, passed))
        return self._expiries[start, end]


@dataclass(frozen=True)
class Lots:
    """The lots of some stocks, at one moment of a simulation. `waste` moves that moment on.

    Attributes:
        days: When each lot arrives and expires. The first lots are the orders, from today's on.
        units: By lot, shape (point, path or 1). An order that is yet to be placed is absent.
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
            {lot: values.mean(axis=1, keepdims=True) for lot, values in by_lot.items()}
            for by_lot in (self.units, self.fresher)
        )
        return Lots(self.days, units, fresher)

    def receive(self, day: int, stock: Floats | float) -> None:
        """Take in the lots that arrive on a day, on top of that `stock`."""
        if not (self.days.arrives == day).any():
            return
        for lot, fresher in self.fresher.items():
            self.fresher[lot] = np.minimum(fresher, stock)
        for lot, older, applies in self.days.arrivals(day):
            if lot in self.units:
                self.fresher[older] = self.fresher.get(older, 0.0) + self.units[lot] * applies

    def waste(
        self, start: int, end: int, stock: Floats, receipts: Floats, demand: Floats
    ) -> Floats:
        """Move on through one piece of time, and return what expires in it, shape (point, path).

        Args:
            start: The piece's first day.
            end: The first day after it.
            stock: At its start, before its `receipts`. All three have shape (point, path or 1).
            demand: Its demand, which is spread evenly over its days.
        """
        self.receive(start, stock)
        waste = np.zeros((len(stock), max(x.shape[1] for x in (stock, receipts, demand))))
        for lot, rows, passed in self.days.expiries(start, end):
            left = stock[rows] + receipts[rows] - passed * demand[rows]
            if lot in self.fresher:
                left = left - self.fresher[lot][rows].clip(0)
            waste[rows] = np.maximum(waste[rows], left)
        for lot in [lot for lot in self.fresher if self.days.expires[lot].max() <= end]:
            del self.fresher[lot]
        return waste

    def last_expiry(self, day: int) -> Floats:
        """Return when the freshest lot expires, of those that come before a day, shape (point,)."""
        last = np.zeros(self.days.expires.shape[1])
        for lot, units in self.units.items():
            has_come = (self.days.arrives[lot] < day) & (units[:, 0] > 0)
            last = np.maximum(last, self.days.expires[lot] * has_come)
        return last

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


def lots_of(rows: pl.DataFrame, points: Ints, arrivals: Ints, life: Floats) -> Lots | None:
    """Return this morning's lots of some points, or None if none of their goods ever expire.

    Args:
        rows: The `series`, `day`, `expires` and `units` of lots, at these points or others.
        points: Their numbers, sorted.
        arrivals: The day on which each order arrives, shape (order,).
        life: Each point's shelf life in days, or NaN.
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
    days = LotDays(arrives, np.maximum(expires, arrives.clip(0) + _AT_ONCE))
    lots = Lots(days, {lot: units[lot, :, None] for lot in range(len(arrivals), shape[0])}, {})
    lots.receive(IN_STOCK, np.inf)
    return lots
