"""The calendar's patterns, on a run's periods."""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints
from cpfr_batch.core.periods.calendar import Calendar, Dates
from cpfr_batch.core.periods.feasts import Feast, feasts
from cpfr_batch.core.periods.recurrence import Recurrence
from cpfr_batch.core.periods.timeline import Timeline

# Judgement: a feast's own period and those after it that may each have an effect of their own.
FROM_A_FEAST = {"day": 4, "week": 2, "month": 0}
# Judgement: a month's last days are also counted from its end, since months differ in length.
MONTH_END_DAYS = 3
# Judgement: weeks that start within this many days of the month of each other are alike.
WEEK_PHASE_DAYS = 3
# Judgement: a pattern of the month must have shown this often, as there are so many to try.
MIN_MONTHS = 3
# Judgement: a new weekday pattern takes over within about two months.
RECENT_WEEKDAYS_MEMORY = 28


def weekday_terms(timeline: Timeline) -> Floats:
    """Regression terms of shape (term, period + horizon). Only days have any."""
    days = timeline.calendar.start(np.arange(timeline.origin + 1 + timeline.horizon))
    weekdays = range(7 if timeline.calendar.period == "day" else 0)
    return np.array([(days.astype(int) % 7 == day) - 1 / 7 for day in weekdays]).reshape(
        -1, len(days)
    )


def recurrences(timeline: Timeline, country: str | None) -> list[Recurrence]:
    """In the order in which their effects are estimated: the commonest and widest first."""
    calendar, count = timeline.calendar, timeline.origin + 1 + timeline.horizon
    days = calendar.start(np.arange(count))
    found = (
        []
        if calendar.period == "month"
        else {"day": _of_days, "week": _of_weeks}[calendar.period](days)
    )
    by_name = feasts(country, calendar.first.year - 1, calendar.last_day(count).year + 1)
    for name, feast in by_name.items():
        found += _of_feast(name, feast, calendar, count)
    if calendar.period == "day":
        found.append(_classes("date", date_in_year(days)))
    return [recurrence for recurrence in found if len(recurrence.periods)]


def date_in_year(days: Dates) -> Ints:
    """A number for each month and day, the same in leap years."""
    return np.asarray(31 * (days.astype("datetime64[M]").astype(int) % 12) + _day_of_month(days))


def _of_days(days: Dates) -> list[Recurrence]:
    to_end = ((days.astype("datetime64[M]") + 1).astype("datetime64[D]") - days).astype(int) - 1
    is_last_workday = np.busday_offset(days + to_end, 0, roll="backward") == days
    return [
        _classes("recent weekdays", days.astype(int) % 7, memory=RECENT_WEEKDAYS_MEMORY),
        _classes("month end", np.where(to_end < MONTH_END_DAYS, to_end, -1), MIN_MONTHS),
        _classes("last working day", is_last_workday - 1, MIN_MONTHS),
        _classes("day of the month", _day_of_month(days), MIN_MONTHS),
    ]


def _of_weeks(first_days: Dates) -> list[Recurrence]:
    # Counted from the week's last day, so that the weeks with a month's first days come first.
    phase = _day_of_month(first_days + 6)
    return [
        _classes("first week of the month", (phase < 7) - 1, MIN_MONTHS),
        _classes("week of the month", np.minimum(phase, 29) // WEEK_PHASE_DAYS, MIN_MONTHS),
    ]


def _of_feast(name: str, feast: Feast, calendar: Calendar, count: int) -> list[Recurrence]:
    days = np.array(feast.days, dtype="datetime64[D]")
    needed, periods = 1 if feast.is_kept_here else 2, np.arange(count)
    run_up = calendar.days_within(days - feast.run_up, days - 1, periods).sum(axis=0)
    inside = np.flatnonzero(run_up)
    if calendar.period == "month":
        # What keeps to its month is part of the season. One year cannot tell the two apart.
        needed, inside = 3, inside if len(set(inside % 12)) > 1 else inside[:0]
    share = run_up[inside] / (feast.run_up if calendar.period == "month" else calendar.days(inside))
    label = np.full(count, -1)
    before = feast.weeks_before * {"day": 7, "week": 1, "month": 0}[calendar.period]
    own = calendar.index(days)
    for number, offset in enumerate(range(-before, FROM_A_FEAST[calendar.period])):
        shifted = own + offset
        label[shifted[(shifted >= 0) & (shifted < count)]] = number
    return [
        Recurrence(f"before {name}", inside, np.zeros_like(inside), share, needed),
        _classes(f"around {name}", label, needed),
    ]


def _classes(
    name: str, label: Ints, min_occurrences: int = 2, memory: int | None = None
) -> Recurrence:
    """From a label for every period, which is negative for those in no class."""
    periods = np.flatnonzero(label >= 0)
    return Recurrence(name, periods, label[periods], np.ones(len(periods)), min_occurrences, memory)


def _day_of_month(days: Dates) -> Ints:
    """From 0."""
    return np.asarray((days - days.astype("datetime64[M]")).astype(int))
