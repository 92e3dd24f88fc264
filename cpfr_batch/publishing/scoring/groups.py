"""Numbering the series of many files alike, and summing over their groups.

A year's ledger has too many rows to join by their codes. But its files list nearly the same series
in the same order, so each list is numbered once, and the rest is arithmetic on arrays.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, Ints
from cpfr_batch.core.grid import SERIES
from cpfr_batch.store.attributes import with_attributes

# The lists that are remembered: of the forecasts, the sales, the stock and the orders.
_REMEMBERED = 4


class SeriesGroups:
    """Gives each series a number, and each group of them another, as they are met.

    Attributes:
        groups: The values of each group's columns, in the order of their numbers.
        group_of: Each series' group, shape (series,).
    """

    def __init__(self, listings: pl.DataFrame, columns: list[str]) -> None:
        self._listings, self._columns = listings, columns
        self._series = pl.DataFrame(schema=dict.fromkeys(SERIES, pl.String))
        self._seen: list[tuple[pl.DataFrame, Ints]] = []
        self.groups = pl.DataFrame(schema=dict.fromkeys(columns, pl.String))
        self.group_of: Ints = np.zeros(0, np.int64)

    def numbers(self, rows: pl.DataFrame) -> Ints:
        """Return the number of each row's series."""
        keys = rows.select(SERIES)
        for known, numbers in self._seen:
            if known.equals(keys):
                return numbers
        self._series, numbers = _numbered(self._series, keys)
        if (new := self._series[len(self.group_of) :]).height:
            self.group_of = np.r_[self.group_of, self._groups_of(new)]
        self._seen = [(keys, numbers), *self._seen][:_REMEMBERED]
        return numbers

    def by_series(self, rows: pl.DataFrame, column: str) -> Floats:
        """Return a column's sum for each series, shape (series,). NaN where it has no value."""
        numbers, values = self.numbers(rows), rows[column].to_numpy()
        sums = np.bincount(numbers, values, len(self.group_of))
        return np.where(np.bincount(numbers, minlength=len(sums)) > 0, sums, np.nan)

    def _groups_of(self, series: pl.DataFrame) -> Ints:
        if not self._columns:
            return np.zeros(series.height, np.int64)
        described = with_attributes(series, self._listings, self._columns)
        self.groups, numbers = _numbered(self.groups, described.select(self._columns))
        return numbers


def at(values: Floats, numbers: Ints) -> Floats:
    """Return the values of some series, with NaN for any that was numbered after them."""
    missing = max(int(numbers.max(initial=0)) + 1 - len(values), 0)
    return (np.r_[values, np.full(missing, np.nan)] if missing else values)[numbers]


def _numbered(known: pl.DataFrame, rows: pl.DataFrame) -> tuple[pl.DataFrame, Ints]:
    """Add the new rows to the `known` ones. Return those, and each row's place among them."""

    def places() -> pl.Series:
        numbered = known.with_row_index("its place")
        found = rows.join(numbered, rows.columns, "left", nulls_equal=True, maintain_order="left")
        return found["its place"]

    if (found := places()).has_nulls():
        known = pl.concat([known, rows.filter(found.is_null()).unique(maintain_order=True)])
        found = places()
    return known, found.to_numpy().astype(np.int64)
