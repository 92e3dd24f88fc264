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
    """Periods numbered from the one that starts on `first`.

    Attributes:
        marks_end: Whether a period goes by its last day, and not its first.
    """

    period: str
    first: dt.date
    marks_end: bool = False

    def start(self, index: ArrayLike) -> Dates:
        """The first day of each period."""
        number: Any = np.asarray(index, dtype=np.int64)
        if self.period in DAYS:
            return np.asarray(np.datetime64(self.first) + number * DAYS[self.period])
        month = np.datetime64(self.first, "M") + number * MONTHS[self.period]
        return np.asarray(month.astype("datetime64[D]") + self.first.day - 1)

    def end(self, index: ArrayLike) -> Dates:
        """The last day of each period."""
        return np.asarray(self.start(np.asarray(index) + 1) - 1)

    def first_day(self, index: int) -> dt.date:
        return cast(dt.date, self.start(index).item())

    def last_day(self, index: int) -> dt.date:
        return self.first_day(index + 1) - DAY

    def label(self, index: ArrayLike) -> Dates:
        """The date that each period goes by."""
        return self.end(index) if self.marks_end else self.start(index)

    def index(self, dates: Dates | dt.date) -> Ints:
        """The period that holds each date."""
        days = np.asarray(dates, dtype="datetime64[D]")
        if self.period in DAYS:
            return np.asarray((days - np.datetime64(self.first)).astype(int) // DAYS[self.period])
        months = (days - (self.first.day - 1)).astype("datetime64[M]")
        elapsed = (months - np.datetime64(self.first, "M")).astype(int)
        return np.asarray(elapsed // MONTHS[self.period])

    def index_of(self, dates: pl.Series) -> Ints:
        return self.index(dates.to_numpy())

    def is_label(self, dates: Dates) -> NDArray[np.bool_]:
        """Which dates name a period: a month may go by either of its ends."""
        index = self.index(dates)
        if self.period in MONTHS:
            return np.asarray((dates == self.start(index)) | (dates == self.end(index)))
        return np.asarray(dates == self.label(index))

    def last_ended_by(self, day: dt.date) -> int:
        return int(self.index(day + DAY)) - 1

    def renumbered(self, index: int) -> Calendar:
        """The same periods, numbered from the one that is now `index`."""
        return replace(self, first=self.first_day(index))

    def days_within(self, first: Dates, last: Dates, index: Ints) -> Ints:
        """How many days of each span fall in each period, shape (span, period)."""
        start = np.maximum(first[:, None], self.start(index))
        end = np.minimum(last[:, None], self.end(index))
        days: Ints = ((end - start).astype(int) + 1).clip(0)
        return days

    def days(self, index: ArrayLike) -> Ints:
        """The length of each period."""
        return np.asarray((self.end(index) - self.start(index)).astype(int) + 1)


def calendar_through(period: str, date: dt.date, *, marks_end: bool) -> Calendar:
    """The calendar in which `date` names a period.

    The first or the last day of a month names that calendar month, whichever end dates mark.
    """
    if period in DAYS:
        return Calendar(period, date - DAY * (DAYS[period] - 1) * marks_end, marks_end)
    if date.day == 1:
        return Calendar(period, date)
    if date.day > 28 or (date + DAY).day == 1 or (marks_end and date.day == 28):
        after = (date.replace(day=28) + 4 * DAY).replace(day=1)
        return Calendar(period, after, marks_end=True)
    return Calendar(period, date + DAY * marks_end, marks_end)
