"""The numbers of one export."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, Ints
from cpfr_batch.core.periods.calendar import Calendar

# The `status` of an order, from the least binding to the most.
COMMITMENTS = "proposed", "frozen", "firm"


@dataclass(frozen=True)
class FixedUnits:
    """How far an order plan is firm or frozen. Arrays have shape (series, period).

    Attributes:
        units: The sum of the firm and frozen orders, or NaN where there is none.
        commitment: The index in COMMITMENTS of the period's least binding order.
    """

    units: Floats
    commitment: Ints


@dataclass(frozen=True)
class Quantities:
    """The forecast or order plan that one export writes.

    Attributes:
        series: `sku` and `store`, sorted.
        units: Shape (series, period). NaN where unknown, but each series has at least one number.
        dates: The date that labels each period in the `calendar`.
        issued: The day after the run's as-of date.
        are_orders: True for an order plan, and False for a forecast.
        has_stores: False if the run's sales name no stores.
        fixed: None unless some of its orders are firm or frozen.
    """

    series: pl.DataFrame
    units: Floats
    dates: list[dt.date]
    calendar: Calendar
    issued: dt.date
    are_orders: bool
    has_stores: bool
    fixed: FixedUnits | None = None

    @property
    def codes(self) -> pl.DataFrame:
        """The columns that identify a series to a partner: `sku`, and `store` if there are any."""
        return self.series if self.has_stores else self.series.select("sku")

    @property
    def spans(self) -> list[tuple[dt.date, dt.date]]:
        """The first and the last day of each period."""
        index = self.calendar.index(np.array(self.dates, "datetime64[D]"))
        first, last = self.calendar.start(index).tolist(), self.calendar.end(index).tolist()
        return [*zip(first, last, strict=True)]

    @property
    def horizon(self) -> tuple[dt.date, dt.date]:
        """The first day of the first period, and the last day of the last one that has a number.

        Later periods are left out, so that a partner does not read their unknowns as zero.
        """
        known = np.flatnonzero(~np.isnan(self.units).all(axis=0))
        return self.spans[0][0], self.spans[known[-1]][1]

    def by_commitment(self, rows: slice) -> tuple[Floats, Floats]:
        """Split some series' whole units into the fixed and the proposed, or NaN for none."""
        units = self.units[rows]
        if self.fixed is None:
            return np.full_like(units, np.nan), units
        is_all_fixed = self.fixed.commitment[rows] > 0
        fixed = np.where(is_all_fixed, units, np.minimum(self.fixed.units[rows].round(), units))
        return fixed, np.where(is_all_fixed, np.nan, units - np.nan_to_num(fixed))

    def skus(self) -> Iterator[slice]:
        """Return the slice of rows that each SKU has in `series` and `units`."""
        starts = self.series["sku"].is_first_distinct().arg_true().to_list()
        return (slice(*ends) for ends in pairwise([*starts, self.series.height]))
