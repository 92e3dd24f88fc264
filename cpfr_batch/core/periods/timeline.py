"""When a run happens: its date, its origin and its horizon."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Ints
from cpfr_batch.core.periods.calendar import DAY, Calendar, Dates


@dataclass(frozen=True)
class Timeline:
    """When a run happens.

    Attributes:
        calendar: Numbered from the first period of history.
        origin: The last period that ended by `as_of`.
        hides_later: Whether the date was asked for, so that what was issued later is hidden.
    """

    calendar: Calendar
    as_of: dt.date
    origin: int
    horizon: int
    hides_later: bool

    @property
    def today(self) -> dt.date:
        """The morning on which the run happens."""
        return self.as_of + DAY

    def horizon_days(self, origin: int) -> tuple[dt.date, dt.date]:
        """The first and the last day that a forecast from `origin` covers."""
        return self.calendar.first_day(origin + 1), self.calendar.last_day(origin + self.horizon)

    @property
    def future(self) -> Ints:
        return self.origin + np.arange(1, self.horizon + 1)

    @property
    def dates(self) -> Dates:
        return self.calendar.label(self.future)
