"""Working out a table's calendar from its dates."""

from __future__ import annotations

import datetime as dt

import numpy as np

from cpfr_batch.core.arrays import Bools, Ints
from cpfr_batch.core.periods.calendar import Calendar, Dates, calendar_through

# The share of rows that must fit a calendar. The other rows are then taken to be mistakes.
AGREEMENT = 0.8


def fitting_calendar(dates: Dates, rows: Ints, period: str, *, marks_end: bool) -> Calendar | None:
    """Return the calendar of this period whose labels match the most rows.

    Args:
        dates: The table's distinct dates, ascending.
        rows: How many rows have each date.
        period: "day", "week", "month" or "quarter".
        marks_end: Whether a date is its period's last day.

    Returns:
        None if no calendar matches at least the share AGREEMENT of the rows.
    """
    best = None
    best_rows = AGREEMENT * rows.sum() - 1e-9
    # Each of the commonest dates suggests a calendar.
    for date in dates[np.argsort(-rows, kind="stable")[:8]]:
        calendar = calendar_through(period, date.item(), marks_end=marks_end)
        fitting = rows[calendar.label(calendar.index(dates)) == dates].sum()
        if fitting > best_rows:
            best, best_rows = calendar, fitting
    return best


def infer_calendar(dates: Dates, rows: Ints, periods: list[str], *, marks_end: bool) -> Calendar:
    """Return the calendar of the first of `periods` that fits the dates, or else a daily one.

    A calendar must label at least two of the dates. The arguments are as for `fitting_calendar`.
    """
    for period in periods:
        calendar = fitting_calendar(dates, rows, period, marks_end=marks_end)
        if calendar and calendar.is_label(dates).sum() > 1:
            return calendar
    return Calendar("day", dates[0].item())


def standard_calendar(period: str, near: dt.date, week_start: int) -> Calendar:
    """Return a calendar of days, weeks or calendar months whose period 0 contains `near`.

    Args:
        week_start: The weekday on which weeks start, with Monday as 0.
    """
    if period == "week":
        return Calendar(period, near - dt.timedelta((near.weekday() - week_start) % 7))
    return Calendar(period, near.replace(day=1) if period == "month" else near)


def stray_dates(periods: Ints, rows: Ints) -> Bools:
    """Return a mask of the dates that lie so far outside the rest that they must be typos.

    Dates are stray if an unusually long gap separates them from the others, and they have very few
    rows. After a far longer gap, a single date is stray however many rows it has.

    Args:
        periods: Each distinct date's period, ascending.
        rows: How many rows have each date.
    """
    stray = np.zeros(len(periods), dtype=bool)
    if len(periods) < 5:
        return stray
    gaps = np.diff(periods)
    usual_rows = np.median(rows)
    usual_gap = np.quantile(np.sort(gaps)[:-1], 0.95, method="lower")
    # Where every period has many rows, even one empty period is suspicious. In a sparse table,
    # long gaps are normal.
    dense = usual_rows >= 10 and usual_gap <= 1
    max_gap = 1 if dense else 4 * max(usual_gap, 1) ** 1.5
    max_stray_rows = max(1, min(rows.sum() // 40, 3), usual_rows // 50)
    for index in np.flatnonzero(gaps > max_gap):
        for side in (slice(index + 1), slice(index + 1, None)):
            lone_date = len(rows[side]) == 1 and gaps[index] > max(8 * max_gap, len(periods))
            stray[side] |= rows[side].sum() <= max_stray_rows or lone_date
    return stray
