"""Time in days from this morning."""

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
    """Day 0 is today, and step 0 is the period that holds it."""

    timeline: Timeline

    def of(self, dates: Dates) -> Ints:
        return np.asarray((dates - np.datetime64(self.timeline.today)).astype(np.int64))

    def date(self, days: ArrayLike) -> Dates:
        return np.asarray(np.datetime64(self.timeline.today) + np.asarray(days, dtype=np.int64))

    def start(self, step: ArrayLike) -> Ints:
        """Below zero for a period that is under way."""
        return self.of(self.timeline.calendar.start(self.timeline.origin + 1 + np.asarray(step)))

    def step(self, days: ArrayLike) -> Ints:
        return self.timeline.calendar.index(self.date(days)) - self.timeline.origin - 1

    def later(self, days: ArrayLike, periods: Ints | int) -> Ints:
        """As far into a later period, or else on its last day."""
        step = self.step(days)
        moved = np.add(days, self.start(step + periods) - self.start(step))
        return np.asarray(np.minimum(moved, self.start(step + periods + 1) - 1))

    def periods_until(self, days: Ints) -> Ints:
        """Rounded up."""
        step = self.step(days)
        return np.asarray(step + (self.later(0, step) < days))

    @cached_property
    def starts(self) -> Ints:
        """Of the horizon's periods, and of the two after it."""
        return self.start(np.arange(self.timeline.horizon + 2))

    @cached_property
    def edges(self) -> Ints:
        """Between the horizon's periods, from today to its end."""
        return self.starts[:-1].clip(0)

    @property
    def end(self) -> int:
        return int(self.edges[-1])

    @property
    def limit(self) -> int:
        """How far an order may cover. What fits on a period's first day then fits on its last."""
        return int(self.starts[-1]) - 1
