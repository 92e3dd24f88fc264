"""Calendar effects that hold for every series: weekdays and public holidays."""

from __future__ import annotations

import datetime as dt
from collections import Counter

import numpy as np

from cpfr_batch.arrays import Floats
from cpfr_batch.errors import InputError
from cpfr_batch.periods.timeline import Timeline

MAX_NAMED = 16
# Shoppers stock up for this many days before a holiday.
RUN_UP = {"day": 2, "week": 7}


def public_holidays(country: str, first: dt.date, last: dt.date) -> dict[dt.date, str]:
    """Names by date, for a code such as "DE", or "DE-BY" for a region."""
    import holidays

    code, _, region = country.upper().partition("-")
    years = range(first.year, last.year + 1)
    try:
        days = holidays.country_holidays(code, region or None, years, observed=False)
    except NotImplementedError:
        raise InputError(
            f'There are no holidays for country = "{country}". Use a code such as "US" or "DE-BY".'
        ) from None
    return {day: name for day, name in sorted(days.items()) if first <= day <= last}


def calendar_events(timeline: Timeline, country: str | None) -> Floats:
    """Shape (event, period + horizon). Months hold too many days for a holiday to show."""
    calendar, periods = timeline.calendar, np.arange(timeline.origin + 1 + timeline.horizon)
    events: list[Floats] = []
    if calendar.period == "day":
        weekday = calendar.start(periods).astype(int) % 7
        events += [(weekday == day) - 1 / 7 for day in range(7)]
    names = (
        public_holidays(country, calendar.first, calendar.last_day(len(periods))) if country else {}
    )
    if names and calendar.period in RUN_UP:
        dates = np.array(list(names), dtype="datetime64[D]")
        common = [name for name, _ in Counter(names.values()).most_common(MAX_NAMED)]
        groups = [dates[[found == name for found in names.values()]] for name in common]
        groups.append(
            np.concatenate([dates - days for days in range(1, RUN_UP[calendar.period] + 1)])
        )
        groups.append(dates + calendar.days(0))
        events += [np.isin(periods, calendar.index(group)).astype(float) for group in groups]
    return np.array(events).reshape(-1, len(periods))
