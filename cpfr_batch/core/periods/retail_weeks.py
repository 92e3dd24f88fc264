"""The retail calendars that are known by name, whose years have 52 or 53 whole weeks."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass

SATURDAY, SUNDAY = 5, 6
FIRST_YEAR, LAST_YEAR = 1970, 2150
_WEEK = r"(?:w|wk|week|fw)"
# In order, these match labels such as "202405", "2024-W5", "FY24 W5", "W5 2024" and "12405".
_LABELS = [
    rf"(?P<fiscal>fy)?\s*(?P<year>\d{{4}})[\s/_-]*{_WEEK}?\s*(?P<week>\d\d)",
    rf"(?P<fiscal>fy)?\s*(?P<year>\d{{4}})[\s/_-]*(?:{_WEEK}\s*|[\s/_-])(?P<week>\d)",
    rf"(?P<fiscal>fy)\s*(?P<year>\d\d)[\s/_-]*{_WEEK}\s*(?P<week>\d\d?)",
    rf"{_WEEK}\s*(?P<week>\d\d?)[\s/,_-]+(?P<fiscal>fy)?\s*(?P<year>\d{{4}})",
    r"(?P<fiscal>)1(?P<year>\d\d)(?P<week>\d\d)",
]


@dataclass(frozen=True)
class RetailWeeks:
    """A retail calendar, which maps week labels such as "2024-W05" or "FY25 WK5" to dates.

    A retail year has the number of the calendar year in which it starts.

    Attributes:
        weekday: The weekday on which weeks start, with Monday as 0.
        earliest: The earliest day of January on which a year may start.
        fiscal_lead: How much higher a year's number is in a label with "FY".
    """

    weekday: int
    earliest: int
    fiscal_lead: int

    def __contains__(self, label: object) -> bool:
        """Return whether `label` has the form of a week label. The week need not exist."""
        return isinstance(label, str) and self._year_and_week(label) is not None

    def year_start(self, year: int) -> dt.date:
        """Return the first day of a retail year."""
        earliest = dt.date(year, 1, self.earliest)
        return earliest + dt.timedelta((self.weekday - earliest.weekday()) % 7)

    def get(self, label: str) -> dt.date | None:
        """Return the first day of the labelled week, or None if there is no such week."""
        year, week = self._year_and_week(label) or (0, 0)
        if not (week and FIRST_YEAR <= year <= LAST_YEAR):
            return None
        start = self.year_start(year) + dt.timedelta(weeks=week - 1)
        return start if start < self.year_start(year + 1) else None

    def _year_and_week(self, label: str) -> tuple[int, int] | None:
        """Parse a label into its retail year and week number, or return None."""
        text = label.strip().casefold().removesuffix(".0")
        for pattern in _LABELS:
            if found := re.fullmatch(pattern, text, re.ASCII):
                year = int(found["year"])
                if len(found["year"]) == 2:
                    year += 2000
                if found["fiscal"]:
                    year -= self.fiscal_lead
                return year, int(found["week"])
        return None


# The NRF's year ends on the Saturday nearest 31 January. Walmart's first week contains 1 February.
RETAIL_CALENDARS = {
    "nrf": RetailWeeks(SUNDAY, earliest=29, fiscal_lead=0),
    "walmart": RetailWeeks(SATURDAY, earliest=26, fiscal_lead=1),
}
