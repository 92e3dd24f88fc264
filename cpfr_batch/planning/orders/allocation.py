"""Share a short centre's stock among its stores, so that their days of cover are even."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints
from cpfr_batch.planning.orders.sizing.limits import SMALLEST, OrderLimits

# Enough to tell apart two levels of cover that differ by a part in 10^15.
_BISECTIONS = 50
# A store with no demand is taken to sell this much a day, and so is served last.
_LEAST_RATE = 1e-4


@dataclass(frozen=True)
class Claims:
    """What some stores want from their centres. Arrays have shape (claim,).

    Attributes:
        centre: The number of each one's centre, counted from 0.
        wanted: Its order, which keeps its limits.
        stock: What it will have without the order, when that arrives.
        rate: Its demand on each of the days that the order covers.
        limits: Its pack and minimum.
    """

    centre: Ints
    wanted: Floats
    stock: Floats
    rate: Floats
    limits: OrderLimits


def allocate(claims: Claims, available: Floats) -> Floats:
    """Return what each claim gets of its centre's `available` units, shape (claim,).

    Every store is filled up to one level of cover, to the nearest pack and at most as it wants:

        quantity = level × rate - stock

    The level is the highest that the centre can afford. What is left, since some store's next pack
    did not fit, is shared among the others in the same way.

    For example, three stores sell 20 a day and will have 0, 0 and 30. Of 60 units, the first two
    each get 30, and all then have a day and a half.
    """
    limits, centre = claims.limits, claims.centre
    rate = claims.rate.clip(_LEAST_RATE)
    given, most = np.zeros_like(claims.wanted), claims.wanted

    def at_level(level: Floats) -> Floats:
        exact = (level[centre] * rate - claims.stock).clip(0)
        below, above = limits.allowed_orders(exact, snap=False)
        return np.where(exact - below < above - exact, below, above).clip(given, most)

    def left_after(quantities: Floats) -> Floats:
        return np.asarray(
            available - np.bincount(centre, quantities, len(available)) + SMALLEST / 10
        )

    while True:
        next_lot = limits.above(given + 2 * SMALLEST, snap=False).clip(max=most) - given
        most = np.where(next_lot <= left_after(given)[centre], most, given)
        if (most <= given).all():
            return given
        low, high = np.zeros((2, len(available)))
        np.maximum.at(high, centre, (claims.stock + most) / rate + 1)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_affordable = left_after(at_level(middle)) >= 0
            low, high = np.where(is_affordable, middle, low), np.where(is_affordable, high, middle)
        reached = at_level(low)
        # Stores that tie for the next lot get it in turn, while it lasts.
        lot = at_level(high) - reached
        lot *= lot <= left_after(reached)[centre]
        reached += lot * (_running_sum(lot, centre) <= left_after(reached)[centre])
        if (reached <= given).all():
            return given
        given = reached


def _running_sum(values: Floats, group: Ints) -> Floats:
    """Return the cumulative sum of the values within each group, in their own order."""
    order = group.argsort(kind="stable")
    sums = values[order].cumsum()
    before = (sums - values[order])[group[order].searchsorted(group[order])]
    return np.asarray((sums - before)[order.argsort()])
