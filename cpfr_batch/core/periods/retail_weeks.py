"""The retail calendars that are known by name, whose years have 52 or 53 whole weeks."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass

SATURDAY, SUNDAY = 5, 6
FIRST_YEAR, LAST_YEAR = 1970, 2150
_WEEK = r"(?:w|wk|week|fw)"
_LABELS = [
    rf"(?P<fiscal>fy)?\s*(?P<year>\d{{4}})[\s/_-]*{_WEEK}?\s*(?P<week>\d\d)",
    rf"(?P<fiscal>fy)?\s*(?P<year>\d{{4}})[\s/_-]*(?:{_WEEK}\s*|[\s/_-])(?P<week>\d)",
    rf"(?P<fiscal>fy)\s*(?P<year>\d\d)[\s/_-]*{_WEEK}\s*(?P<week>\d\d?)",
    rf"{_WEEK}\s*(?P<week>\d\d?)[\s/,_-]+(?P<fiscal>fy)?\s*(?P<year>\d{{4}})",
    r"(?P<fiscal>)1(?P<year>\d\d)(?P<week>\d\d)",
]


@dataclass(frozen=True)
class RetailWeeks:
    """A week is labelled by the year in which its year starts.

    Attributes:
        weekday: On which a week starts.
        earliest: The first day of January on which a year may start.
        fiscal_lead: How far ahead a year's number is after "FY".
    """

    weekday: int
    earliest: int
    fiscal_lead: int

    def __contains__(self, label: object) -> bool:
        return isinstance(label, str) and self._parts(label) is not None

    def year_start(self, year: int) -> dt.date:
        earliest = dt.date(year, 1, self.earliest)
        return earliest + dt.timedelta((self.weekday - earliest.weekday()) % 7)

    def get(self, label: str) -> dt.date | None:
        """A week's first day. None if its year has no such week."""
        year, week = self._parts(label) or (0, 0)
        if not (week and FIRST_YEAR <= year <= LAST_YEAR):
            return None
        start = self.year_start(year) + dt.timedelta(weeks=week - 1)
        return start if start < self.year_start(year + 1) else None

    def _parts(self, label: str) -> tuple[int, int] | None:
        text = label.strip().casefold().removesuffix(".0")
        for found in filter(None, (re.fullmatch(pattern, text, re.ASCII) for pattern in _LABELS)):
            year = int(found["year"]) + 2000 * (len(found["year"]) == 2)
            return year - self.fiscal_lead * bool(found["fiscal"]), int(found["week"])
        return None


# The NRF's year ends on the Saturday nearest 31 January. Walmart's first week has 1 February.
RETAIL_CALENDARS = {
    "nrf": RetailWeeks(SUNDAY, earliest=29, fiscal_lead=0),
    "walmart": RetailWeeks(SATURDAY, earliest=26, fiscal_lead=1),
}
