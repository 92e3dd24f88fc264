"""The numbers of one export."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats
from cpfr_batch.core.periods.calendar import Calendar


@dataclass(frozen=True)
class Quantities:
    """A forecast or an order plan.

    Attributes:
        series: `sku` and `store`, sorted.
        units: Shape (series, period). NaN where unknown, but each series has a number.
        dates: What each period goes by in the `calendar`.
        has_stores: False if the run's sales name none.
    """

    series: pl.DataFrame
    units: Floats
    dates: list[dt.date]
    calendar: Calendar
    issued: dt.date
    are_orders: bool
    has_stores: bool

    @property
    def codes(self) -> pl.DataFrame:
        """The columns that name a series to a partner."""
        return self.series if self.has_stores else self.series.select("sku")

    @property
    def spans(self) -> list[tuple[dt.date, dt.date]]:
        """The first and the last day of each period."""
        index = self.calendar.index(np.array(self.dates, "datetime64[D]"))
        first, last = self.calendar.start(index).tolist(), self.calendar.end(index).tolist()
        return [*zip(first, last, strict=True)]

    @property
    def horizon(self) -> tuple[dt.date, dt.date]:
        """It ends with the last number, lest the unknown periods after it be read as zero."""
        known = np.flatnonzero(~np.isnan(self.units).all(axis=0))
        return self.spans[0][0], self.spans[known[-1]][1]

    def skus(self) -> Iterator[slice]:
        """The series of each SKU."""
        starts = self.series["sku"].is_first_distinct().arg_true().to_list()
        return (slice(*ends) for ends in pairwise([*starts, self.series.height]))
