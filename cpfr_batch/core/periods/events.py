"""Recurring calendar patterns (weekdays, days of the month, feasts) on a run's periods."""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints
from cpfr_batch.core.periods.calendar import Calendar, Dates
from cpfr_batch.core.periods.feasts import Feast, feasts
from cpfr_batch.core.periods.recurrence import Recurrence
from cpfr_batch.core.periods.timeline import Timeline

# Judgement: how many periods, from the feast's own onwards, may each have an effect of their own.
PERIODS_FROM_FEAST = {"day": 4, "week": 2, "month": 0}
# Judgement: a month's last days are also counted from its end, since months differ in length.
MONTH_END_DAYS = 3
# Judgement: weeks are classed by their place in the month, in bins of this many days.
WEEK_PHASE_DAYS = 3
# Judgement: a pattern of the month must have occurred this often, since so many are tried.
MIN_MONTHS = 3
# Judgement: a new weekday pattern takes over within about two months.
RECENT_WEEKDAYS_MEMORY = 28


def weekday_terms(timeline: Timeline) -> Floats:
    """Return the regression terms for the weekdays, shape (term, period + horizon).

    Days have one term for each weekday: its indicator, centred on zero. Months have one term: the
    log of their share of days from Monday to Friday, over the usual 5/7. Weeks have none.
    """
    calendar, periods = timeline.calendar, np.arange(timeline.origin + 1 + timeline.horizon)
    days = calendar.start(periods)
    if calendar.period == "day":
        return np.array([(days.astype(int) % 7 == day) - 1 / 7 for day in range(7)])
    if calendar.period == "week":
        return np.zeros((0, len(periods)))
    working = np.busday_count(days, calendar.start(periods + 1))
    return np.log(working / calendar.days(periods) * 7 / 5)[None]


def recurrences(timeline: Timeline, country: str | None) -> list[Recurrence]:
    """Return the calendar patterns that occur in the history or the horizon.

    They come in the order in which their effects are estimated: the commonest and widest first.
    """
    calendar = timeline.calendar
    count = timeline.origin + 1 + timeline.horizon
    days = calendar.start(np.arange(count))
    found: list[Recurrence] = []
    if calendar.period == "day":
        found = _daily_patterns(days)
    elif calendar.period == "week":
        found = _weekly_patterns(days)
    by_name = feasts(country, calendar.first.year - 1, calendar.last_day(count).year + 1)
    for name, feast in by_name.items():
        found += _feast_patterns(name, feast, calendar, count)
    if calendar.period == "day":
        found.append(_recurrence_from_labels("date", date_in_year(days)))
    return [recurrence for recurrence in found if len(recurrence.periods)]


def date_in_year(days: Dates) -> Ints:
    """Return a number for each date's month and day, the same in leap years as in others."""
    return np.asarray(31 * (days.astype("datetime64[M]").astype(int) % 12) + _day_of_month(days))


def _daily_patterns(days: Dates) -> list[Recurrence]:
    """Return the patterns of the week and the month, for daily periods."""
    to_end = ((days.astype("datetime64[M]") + 1).astype("datetime64[D]") - days).astype(int) - 1
    is_last_workday = np.busday_offset(days + to_end, 0, roll="backward") == days
    return [
        _recurrence_from_labels(
            "recent weekdays", days.astype(int) % 7, memory=RECENT_WEEKDAYS_MEMORY
        ),
        _recurrence_from_labels(
            "month end", np.where(to_end < MONTH_END_DAYS, to_end, -1), MIN_MONTHS
        ),
        _recurrence_from_labels("last working day", np.where(is_last_workday, 0, -1), MIN_MONTHS),
        _recurrence_from_labels("day of the month", _day_of_month(days), MIN_MONTHS),
    ]


def _weekly_patterns(first_days: Dates) -> list[Recurrence]:
    """Return the patterns of the month, for weekly periods that start on `first_days`."""
    # Counted from the week's last day, so that the weeks with a month's first days come first.
    phase = _day_of_month(first_days + 6)
    return [
        _recurrence_from_labels("first week of the month", np.where(phase < 7, 0, -1), MIN_MONTHS),
        _recurrence_from_labels(
            "week of the month", np.minimum(phase, 29) // WEEK_PHASE_DAYS, MIN_MONTHS
        ),
    ]


def _feast_patterns(name: str, feast: Feast, calendar: Calendar, count: int) -> list[Recurrence]:
    """Return a feast's two patterns over the calendar's first `count` periods.

    The first has one class for the whole run-up. The second has a class for each period at a given
    offset from the feast.
    """
    days = np.array(feast.days, dtype="datetime64[D]")
    min_occurrences = 1 if feast.is_kept_here else 2
    periods = np.arange(count)
    run_up = calendar.days_within(days - feast.run_up, days - 1, periods).sum(axis=0)
    run_up_periods = np.flatnonzero(run_up)
    if calendar.period == "month":
        # One year cannot separate a feast's effect from the season's.
        min_occurrences = 3
        # A run-up that always falls in the same month is just part of the season.
        if len(set(run_up_periods % 12)) <= 1:
            run_up_periods = run_up_periods[:0]
    share = run_up[run_up_periods] / (
        feast.run_up if calendar.period == "month" else calendar.days(run_up_periods)
    )
    label = np.full(count, -1)
    before = feast.weeks_before * {"day": 7, "week": 1, "month": 0}[calendar.period]
    feast_periods = calendar.index(days)
    for number, offset in enumerate(range(-before, PERIODS_FROM_FEAST[calendar.period])):
        shifted = feast_periods + offset
        label[shifted[(shifted >= 0) & (shifted < count)]] = number
    return [
        Recurrence(
            f"before {name}", run_up_periods, np.zeros_like(run_up_periods), share, min_occurrences
        ),
        _recurrence_from_labels(f"around {name}", label, min_occurrences),
    ]


def _recurrence_from_labels(
    name: str, label: Ints, min_occurrences: int = 2, memory: int | None = None
) -> Recurrence:
    """Build a recurrence from each period's class label, which is negative for no class."""
    periods = np.flatnonzero(label >= 0)
    return Recurrence(name, periods, label[periods], np.ones(len(periods)), min_occurrences, memory)


def _day_of_month(days: Dates) -> Ints:
    """Return each date's day of the month, counted from 0."""
    return np.asarray((days - days.astype("datetime64[M]")).astype(int))
