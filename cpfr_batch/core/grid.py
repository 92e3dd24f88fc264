"""Conversion between tables and arrays of shape (series, horizon)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Bools, Floats, Ints
from cpfr_batch.core.findings import Correction, Finding, WithFindings, rejection
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.scopes import nearest_value
from cpfr_batch.core.settings.section import Scope

SERIES = ["sku", "store"]
KEY = [*SERIES, "date"]
# Scans one of a run's tables by name.
Tables = Callable[[str], pl.LazyFrame]
# Only this many unknown codes or scopes of a table get a hint, since each hint costs a search.
MAX_HINTS = 50
# Judgement: a known code that is less similar than this, from 0 to 1, is no help as a hint.
MIN_HINT_SIMILARITY = 0.5


@dataclass(frozen=True)
class Grid:
    """A set of series and the periods of the horizon: the two axes of a forecast array.

    Attributes:
        series: One row for each series, sorted, with `sku`, `store` and any attributes. A series'
            number is its position here.
    """

    series: pl.DataFrame
    timeline: Timeline

    @property
    def shape(self) -> tuple[int, int]:
        return self.series.height, self.timeline.horizon

    def rows(self, series: Ints, step: Ints | None = None, **columns: NDArray[Any]) -> pl.DataFrame:
        """Build a table with one row for each entry of `series`, keyed by `as_of`, SKU and store.

        Args:
            series: Series numbers, shape (row,).
            step: Each row's period of the horizon, counted from 0. If given, the table also gets
                the columns `date` and `horizon`, which counts from 1.
            columns: Further columns, each of shape (row,). NaN becomes null.
        """
        keys = self.series.select(pl.lit(self.timeline.as_of).alias("as_of"), *SERIES)[series]
        if step is not None:
            columns = {"date": self.timeline.dates[step], "horizon": step + 1, **columns}
        return keys.with_columns(
            pl.Series(name, values, nan_to_null=True) for name, values in columns.items()
        )

    def table(self, **columns: NDArray[Any]) -> pl.DataFrame:
        """Build a table with a row for every series and period, from (series, horizon) arrays."""
        series, step = np.indices(self.shape).reshape(2, -1)
        return self.rows(series, step, **{name: values.ravel() for name, values in columns.items()})

    def within(self, scope: Scope) -> Bools:
        """Return a mask, shape (series, horizon), of the cells that a scope covers."""
        where = np.ones(self.shape, dtype=bool)
        for column, values in scope.values:
            where &= self.series[column].is_in(values).fill_null(False).to_numpy()[:, None]
        if scope.horizons is not None:
            where &= np.isin(np.arange(1, self.timeline.horizon + 1), scope.horizons)
        return where

    def numbered(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add the column `series`: each row's series number, or null if it matches none.

        If the table has no `store` column, each row is repeated for every series of its SKU.
        """
        on = [column for column in SERIES if column in rows.columns]
        known = self.series.select(on).with_row_index("series")
        return rows.join(known, on=on, how="left", maintain_order="left")

    def matched(self, rows: pl.DataFrame, table: str) -> WithFindings[pl.DataFrame]:
        """Add the column `series` as `numbered` does, and reject the rows that match no series.

        Args:
            table: The input table's name, for the findings.
        """
        rows = self.numbered(rows)
        if not rows["series"].has_nulls():
            return WithFindings(rows, [])
        unmatched = rows.filter(pl.col("series").is_null())
        reason = pl.format('sku "{}" in store "{}" matches no series', *SERIES)
        return WithFindings(rows.drop_nulls("series"), no_series(table, unmatched, reason))

    def by_series(self, rows: pl.DataFrame, column: str) -> Floats:
        """Return a column as an array of shape (series,), with NaN for series that have no row."""
        rows = self.numbered(rows.drop("series", strict=False)).drop_nulls("series")
        values = np.full(self.series.height, np.nan)
        values[rows["series"].to_numpy()] = rows[column].to_numpy()
        return values

    def array(self, rows: pl.DataFrame, column: str) -> Floats:
        """Return a column as an array of shape (series, horizon), with NaN where there is no row.

        Rows are placed by their series and `date`. Those outside the grid are ignored.
        """
        return self.arrays(rows, [column])[0]

    def arrays(self, rows: pl.DataFrame, columns: list[str]) -> list[Floats]:
        """Return several columns, each as `array` does."""
        values = np.full((len(columns), *self.shape), np.nan)
        if rows.height:
            rows = self.numbered(rows).drop_nulls("series")
            step = self.timeline.calendar.index_of(rows["date"]) - self.timeline.origin - 1
            inside = (step >= 0) & (step < self.timeline.horizon)
            cells = rows["series"].to_numpy()[inside], step[inside]
            for array, name in zip(values, columns, strict=True):
                array[cells] = rows[name].to_numpy()[inside]
        return [*values]


def no_series(table: str, rows: pl.DataFrame, reason: pl.Expr) -> list[Finding]:
    """Return the findings for input rows that match no series: their rejection and their count."""
    counted = Correction(f"{table}: rows that match no series", rows.height)
    return [rejection(table, rows, reason), counted]


def with_nearest(reason: pl.Expr, codes: pl.Series, known: pl.Series) -> pl.Expr:
    """Append the nearest known code to a rejection's reason, for the first few unknown codes.

    Args:
        reason: The reason, as an expression on the rejected rows.
        codes: The rejected rows' column of unknown codes, under its name in those rows.
        known: The valid codes.
    """
    first = codes.unique(maintain_order=True).head(MAX_HINTS)
    hints = {
        code: f". {hint}"
        for code in first
        if (hint := nearest_value(code, known, MIN_HINT_SIMILARITY))
    }
    return reason + pl.col(codes.name).replace_strict(hints, default="", return_dtype=pl.String)
