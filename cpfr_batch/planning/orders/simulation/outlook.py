"""The expected demand between any two days, also past the day until which it is known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cpfr_batch.core.arrays import Floats, Ints, ratio, sums_before
from cpfr_batch.planning.orders.simulation.demand import Demand

# Judgement: later days sell as this many of the last known ones do, on average.
LAST_DAYS = 14


@dataclass(frozen=True)
class Outlook:
    """The expected demand on some points. Arrays have shape (point, 1) unless they say otherwise.

    Attributes:
        before: The demand before each day, shape (point, day + 1).
        known_until: The day until which that holds.
        later_rate: The demand on each day after that.
        ends: The first day on which the point is no longer on sale.
    """

    before: Floats
    known_until: Ints
    later_rate: Floats
    ends: Ints

    def between(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """Return the demand from `start` until `end`, which broadcast to shape (point, n)."""
        return self._until(end) - self._until(start)

    def _until(self, day: ArrayLike) -> Floats:
        last = np.minimum(day, self.ends).clip(0).astype(int)
        known = np.minimum(last, self.known_until)
        later = (last - known) * self.later_rate
        return np.asarray(np.take_along_axis(self.before, known, axis=1) + later)


def outlook_of(demand: Demand, known_until: Ints, ends: Ints, limit: int) -> Outlook:
    """Return the outlook of some points. The arrays have shape (point,), and count days.

    `limit` is the last day for which there can be a forecast.
    """
    before = sums_before(demand.expected(np.arange(limit + 1)))
    last = known_until.clip(max=limit)[:, None]
    first = (last - LAST_DAYS).clip(0)
    lately = np.diff(np.take_along_axis(before, np.c_[first, last], axis=1))
    return Outlook(before, last, ratio(lately, last - first, 0.0), ends[:, None])
