"""Calendars: numbered periods of days, weeks, months or quarters."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from cpfr_batch.core.arrays import Ints

Dates = NDArray[np.datetime64]
DAY = dt.timedelta(days=1)
DAYS = {"day": 1, "week": 7}
MONTHS = {"month": 1, "quarter": 3}
PERIODS = [*DAYS, *MONTHS]


@dataclass(frozen=True)
class Calendar:
    """An endless sequence of periods, in which period 0 starts on `first`.

    Attributes:
        period: "day", "week", "month" or "quarter".
        marks_end: Whether a period is labelled by its last day instead of its first.
    """

    period: str
    first: dt.date
    marks_end: bool = False

    def start(self, index: ArrayLike) -> Dates:
        """Return the first day of each period."""
        number: Any = np.asarray(index, dtype=np.int64)
        if self.period in DAYS:
            return np.asarray(np.datetime64(self.first) + number * DAYS[self.period])
        month = np.datetime64(self.first, "M") + number * MONTHS[self.period]
        return np.asarray(month.astype("datetime64[D]") + self.first.day - 1)

    def end(self, index: ArrayLike) -> Dates:
        """Return the last day of each period."""
        return np.asarray(self.start(np.asarray(index) + 1) - 1)

    def first_day(self, index: int) -> dt.date:
        return cast(dt.date, self.start(index).item())

    def last_day(self, index: int) -> dt.date:
        return self.first_day(index + 1) - DAY

    def label(self, index: ArrayLike) -> Dates:
        """Return the date that labels each period: its last day if `marks_end`, else its first."""
        return self.end(index) if self.marks_end else self.start(index)

    def index(self, dates: Dates | dt.date) -> Ints:
        """Return the number of the period that contains each date."""
        days = np.asarray(dates, dtype="datetime64[D]")
        if self.period in DAYS:
            return np.asarray((days - np.datetime64(self.first)).astype(int) // DAYS[self.period])
        months = (days - (self.first.day - 1)).astype("datetime64[M]")
        elapsed = (months - np.datetime64(self.first, "M")).astype(int)
        return np.asarray(elapsed // MONTHS[self.period])

    def index_of(self, dates: pl.Series) -> Ints:
        """Return the number of the period that contains each date of a polars column."""
        return self.index(dates.to_numpy())

    def is_label(self, dates: Dates) -> NDArray[np.bool_]:
        """Return which dates label a period. For months and quarters, either end counts."""
        index = self.index(dates)
        if self.period in MONTHS:
            return np.asarray((dates == self.start(index)) | (dates == self.end(index)))
        return np.asarray(dates == self.label(index))

    def last_ended_by(self, day: dt.date) -> int:
        """Return the number of the last period that ends on or before `day`."""
        return int(self.index(day + DAY)) - 1

    def renumbered(self, index: int) -> Calendar:
        """Return the same calendar, renumbered so that period `index` becomes period 0."""
        return replace(self, first=self.first_day(index))

    def days_within(self, first: Dates, last: Dates, index: Ints) -> Ints:
        """Return how many days of each date range fall in each period.

        Args:
            first: The first day of each range, shape (range,).
            last: The last day of each range, inclusive, shape (range,).
            index: Period numbers, shape (period,).

        Returns:
            Shape (range, period).
        """
        start = np.maximum(first[:, None], self.start(index))
        end = np.minimum(last[:, None], self.end(index))
        days: Ints = ((end - start).astype(int) + 1).clip(0)
        return days

    def days(self, index: ArrayLike) -> Ints:
        """Return the length of each period, in days."""
        return np.asarray((self.end(index) - self.start(index)).astype(int) + 1)


def calendar_through(period: str, date: dt.date, *, marks_end: bool) -> Calendar:
    """Return the calendar in which `date` is the first day of a period, or the last if `marks_end`.

    For months and quarters, the first or last day of a month always gives whole calendar months,
    whatever `marks_end` says. Any day after the 28th counts as a month's last.
    """
    if period in DAYS:
        first = date - DAY * (DAYS[period] - 1) if marks_end else date
        return Calendar(period, first, marks_end)
    if date.day == 1:
        return Calendar(period, date)
    if date.day > 28 or (date + DAY).day == 1 or (marks_end and date.day == 28):
        after = (date.replace(day=28) + 4 * DAY).replace(day=1)
        return Calendar(period, after, marks_end=True)
    return Calendar(period, date + DAY if marks_end else date, marks_end)
