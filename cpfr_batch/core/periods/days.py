"""Conversion between dates, periods and day numbers, for planning orders by the day."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cpfr_batch.core.arrays import Ints
from cpfr_batch.core.periods.calendar import Dates
from cpfr_batch.core.periods.timeline import Timeline

# Later than any day of any horizon.
NEVER = 10**7


@dataclass(frozen=True)
class Days:
    """A run's timeline, counted in days.

    Day 0 is today. A step is a period of the horizon, and step 0 is the one that contains today.
    """

    timeline: Timeline

    def of(self, dates: Dates) -> Ints:
        """Return the day number of each date."""
        return np.asarray((dates - np.datetime64(self.timeline.today)).astype(np.int64))

    def date(self, days: ArrayLike) -> Dates:
        """Return the date of each day number."""
        return np.asarray(np.datetime64(self.timeline.today) + np.asarray(days, dtype=np.int64))

    def weekday(self, days: Ints) -> Ints:
        """Return the weekday of each day number, with Monday as 0."""
        return (days + self.timeline.today.weekday()) % 7

    def start(self, step: ArrayLike) -> Ints:
        """Return the first day of each step. It is negative for a period that is under way."""
        return self.of(self.timeline.calendar.start(self.timeline.origin + 1 + np.asarray(step)))

    def step(self, days: ArrayLike) -> Ints:
        """Return the step that contains each day."""
        return self.timeline.calendar.index(self.date(days)) - self.timeline.origin - 1

    def later(self, days: ArrayLike, periods: Ints | int) -> Ints:
        """Return the day that is a whole number of `periods` after each of `days`.

        A day keeps its position in the period. If the later period is too short for that, as a
        month may be, the result is that period's last day.
        """
        step = self.step(days)
        moved = np.add(days, self.start(step + periods) - self.start(step))
        return np.asarray(np.minimum(moved, self.start(step + periods + 1) - 1))

    def periods_until(self, days: Ints) -> Ints:
        """Return the time from today to each day in whole periods, rounded up."""
        step = self.step(days)
        return np.asarray(step + (self.later(0, step) < days))

    @cached_property
    def starts(self) -> Ints:
        """The first day of each of the horizon's periods and the next two, shape (horizon + 2,)."""
        return self.start(np.arange(self.timeline.horizon + 2))

    @cached_property
    def edges(self) -> Ints:
        """The boundaries of the horizon's periods, from today to `end`, shape (horizon + 1,)."""
        return self.starts[:-1].clip(0)

    @property
    def end(self) -> int:
        """The first day after the horizon."""
        return int(self.edges[-1])

    @property
    def limit(self) -> int:
        """The latest day that an order may have to last until.

        This is the last day of the period after the horizon. A lead time and review period that fit
        in the horizon on a period's first day then still fit on its last day.
        """
        return int(self.starts[-1]) - 1
