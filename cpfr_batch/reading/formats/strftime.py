"""Reading dates by a pattern that the user gives."""

from __future__ import annotations

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from cpfr_batch.reading.formats.date_text import FIRST_YEAR, LAST_YEAR

# Codes that strftime knows and Python's strptime does not read, with their equivalents.
_SHORTHANDS = {
    "%F": "%Y-%m-%d",
    "%D": "%m/%d/%y",
    "%x": "%m/%d/%y",
    "%c": "%a %b %d %H:%M:%S %Y",
    "%T": "%H:%M:%S",
    "%X": "%H:%M:%S",
    "%R": "%H:%M",
    "%r": "%I:%M:%S %p",
    "%e": "%d",
    "%h": "%b",
    "%k": "%H",
    "%l": "%I",
    "%P": "%p",
}
_TIME = r"[T\s,_]*(?:at\s+)?%[HI](?:.*%[MSfpzZ])?Z?"


@dataclass(frozen=True)
class DateFormat:
    """A strftime pattern, as `given` in the `date_format` setting."""

    given: str

    @cached_property
    def pattern(self) -> str:
        """The pattern for Python's strptime, with shorthands expanded and padding flags removed."""
        text = re.sub(r"%\.\d?f", ".%f", re.sub(r"%[-_#^:](?=[a-zA-Z])", "%", self.given))
        return re.sub("%.", lambda code: _SHORTHANDS.get(code[0], code[0]), text)

    def has(self, codes: str) -> bool:
        """Return whether the pattern has any of those one-letter codes, such as "Yy" for a year."""
        return any(f"%{code}" in self.pattern for code in codes)

    @property
    def period(self) -> str | None:
        """The period that the pattern names, "week" or "month", or None if it names a day."""
        if self.has("djs") or (self.has("VWU") and self.has("uwaA")):
            return None
        return "week" if self.has("VWU") else "month"

    def read(self, text: str) -> dt.date | None:
        """Return the date in a text, or None if it does not fit or the year is out of range.

        The pattern is tried first without its time of day, which the caller may have removed from
        the text. A week or a month gives its first day.
        """
        weekday_code = weekday = ""
        if self.period == "week":
            # strptime needs a weekday with a week. %U weeks start on Sunday, the others on Monday.
            weekday_code = " %w"
            weekday = " 0" if self.has("U") else " 1"
        whole = self.pattern.replace("%Y", "%G") if self.has("V") else self.pattern
        for pattern in (re.sub(_TIME, "", whole, count=1), whole):
            with suppress(ValueError, OverflowError, OSError, re.error):
                if pattern == "%s":
                    date = dt.datetime.fromtimestamp(float(text), dt.UTC).date()
                else:
                    date = dt.datetime.strptime(text + weekday, pattern + weekday_code).date()
                return date if FIRST_YEAR <= date.year <= LAST_YEAR else None
        return None
