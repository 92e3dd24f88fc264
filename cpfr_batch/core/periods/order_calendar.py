"""The days on which a stock is ordered, and on which its orders arrive."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cpfr_batch.core.arrays import Ints
from cpfr_batch.core.periods.days import Days


class Cycle(NamedTuple):
    """The days of one order, counted from today.

    Attributes:
        placed: The day on which it is placed.
        arrives: The day on which it arrives.
        next_placed: The day on which the next order is placed.
        lasts_until: The day on which the next order arrives. This one has to last until then.
    """

    placed: int
    arrives: int
    next_placed: int
    lasts_until: int


class Duration(NamedTuple):
    """A length of time in the run's periods or in days. The other of the two is zero."""

    periods: int
    days: int

    def after(self, start: Ints | int, days: Days, times: Ints | int = 1) -> Ints:
        """Return the day that is `times` this duration after the day `start`."""
        return days.later(start, times * self.periods) + times * self.days


class OrderCalendar(NamedTuple):
    """When a stock is ordered: today, and then once in every review period."""

    lead_time: Duration
    review_period: Duration

    def cycles(self, days: Days) -> list[Cycle]:
        """Return today's cycle, and every later one that is placed before `days.limit`."""
        most = days.limit if self.review_period.days else days.timeline.horizon
        placed = self.review_period.after(0, days, times=np.arange(most + 2))
        placed = placed[: (placed < days.limit).sum() + 1]
        arrives = self.lead_time.after(placed, days)
        # Orders placed on a long month's last days can all arrive on a short month's last day.
        # Each must still cover at least one day.
        lasts_until = np.maximum(arrives[1:], arrives[:-1] + 1)
        columns = np.c_[placed[:-1], arrives[:-1], placed[1:], lasts_until]
        return [Cycle(*row) for row in columns.tolist()]
