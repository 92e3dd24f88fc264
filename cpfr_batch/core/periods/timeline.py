"""When a run happens: its date, its origin and its horizon."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Ints
from cpfr_batch.core.periods.calendar import DAY, Calendar, Dates


@dataclass(frozen=True)
class Timeline:
    """A run's position in time: its date, its history and its horizon.

    Attributes:
        calendar: The periods, numbered so that the first period of history is 0.
        as_of: The run's date: the last day that has ended when it runs.
        origin: The number of the last period that ended by `as_of`.
        horizon: The number of periods to forecast.
        hides_later: Whether `as_of` was given explicitly. If so, input that was issued later is
            ignored.
    """

    calendar: Calendar
    as_of: dt.date
    origin: int
    horizon: int
    hides_later: bool

    @property
    def today(self) -> dt.date:
        """The day after `as_of`, on whose morning the run happens."""
        return self.as_of + DAY

    def horizon_days(self, origin: int) -> tuple[dt.date, dt.date]:
        """Return the first and the last day that a forecast from `origin` covers."""
        return self.calendar.first_day(origin + 1), self.calendar.last_day(origin + self.horizon)

    @property
    def future(self) -> Ints:
        """The numbers of the horizon's periods, shape (horizon,)."""
        return self.origin + np.arange(1, self.horizon + 1)

    @property
    def dates(self) -> Dates:
        """The dates that label the horizon's periods, shape (horizon,)."""
        return self.calendar.label(self.future)
