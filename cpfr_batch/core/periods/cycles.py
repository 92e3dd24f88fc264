"""Working out a table's calendar from its dates."""

from __future__ import annotations

import datetime as dt

import numpy as np

from cpfr_batch.core.arrays import Bools, Ints
from cpfr_batch.core.periods.calendar import Calendar, Dates, calendar_through

# The share of rows that must fit a calendar. The rest are then mistakes.
AGREEMENT = 0.8


def fitting_calendar(dates: Dates, rows: Ints, period: str, *, marks_end: bool) -> Calendar | None:
    """The calendar of this period whose dates nearly all rows have, if there is one.

    Args:
        dates: Distinct, ascending.
        rows: How many rows have each.
        period: "day", "week", "month" or "quarter".
        marks_end: Whether a date is its period's last day.
    """
    best, best_rows = None, AGREEMENT * rows.sum() - 1e-9
    for date in dates[np.argsort(-rows, kind="stable")[:8]]:
        calendar = calendar_through(period, date.item(), marks_end=marks_end)
        fitting = rows[calendar.label(calendar.index(dates)) == dates].sum()
        if fitting > best_rows:
            best, best_rows = calendar, fitting
    return best


def infer_calendar(dates: Dates, rows: Ints, periods: list[str], *, marks_end: bool) -> Calendar:
    """The first of `periods` that fits the dates, or else days."""
    for period in periods:
        calendar = fitting_calendar(dates, rows, period, marks_end=marks_end)
        if calendar and calendar.is_label(dates).sum() > 1:
            return calendar
    return Calendar("day", dates[0].item())


def standard_calendar(period: str, near: dt.date, week_start: int) -> Calendar:
    """Calendar months, or weeks from weekday number `week_start`."""
    if period == "week":
        return Calendar(period, near - dt.timedelta((near.weekday() - week_start) % 7))
    return Calendar(period, near.replace(day=1) if period == "month" else near)


def stray_dates(periods: Ints, rows: Ints) -> Bools:
    """Dates that a slip of the hand has put far outside the rest.

    Args:
        periods: Each distinct date's period, ascending.
        rows: How many rows have each date.
    """
    stray = np.zeros(len(periods), dtype=bool)
    if len(periods) < 5:
        return stray
    gaps, usual_rows = np.diff(periods), np.median(rows)
    usual_gap = np.quantile(np.sort(gaps)[:-1], 0.95, method="lower")
    # Where every period has many rows, one empty period is telling. Sparse tables have long gaps.
    dense = usual_rows >= 10 and usual_gap <= 1
    far = 1 if dense else 4 * max(usual_gap, 1) ** 1.5
    few = max(1, min(rows.sum() // 40, 3), usual_rows // 50)
    for index in np.flatnonzero(gaps > far):
        for side in (slice(index + 1), slice(index + 1, None)):
            lone_date = len(rows[side]) == 1 and gaps[index] > max(8 * far, len(periods))
            stray[side] |= rows[side].sum() <= few or lone_date
    return stray
