"""Reading a set of weekdays from text, such as "Mon,Thu" or "Monday - Friday"."""

from __future__ import annotations

import re
from typing import Literal, get_args

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS: tuple[str, ...] = get_args(Weekday)
WEEKDAYS_RULE = 'weekdays, such as "Mon,Thu" or "Mon-Fri"'
_RANGES = {"daily": "mon-sun", "weekdays": "mon-fri"}


def weekdays_in(text: str) -> tuple[int, ...] | None:
    """Return the weekdays that a text names, sorted and with Monday as 0.

    A name may be cut to its first two letters or more, in any case. A range may wrap round the
    week's end. Returns None if the text names no day, or has any other word.
    """
    text = re.sub(r"\s*[-–]\s*|\s+to\s+", "-", text.casefold())
    days: set[int] = set()
    for part in re.findall(r"[^\s,;/|+&.]+", re.sub(r"\band\b", ",", text)):
        ends = [_weekday(word) for word in _RANGES.get(part, part).split("-")]
        first, last = ends[0], ends[-1]
        if first is None or last is None or len(ends) > 2:
            return None
        days.update((first + later) % 7 for later in range((last - first) % 7 + 1))
    return tuple(sorted(days)) or None


def _weekday(word: str) -> int | None:
    named = (day for day, name in enumerate(WEEKDAYS) if f"{name}s".startswith(word))
    return next(named, None) if len(word) >= 2 else None
