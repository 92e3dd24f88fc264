"""The series and future periods of a batch: where arrays and tables meet."""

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
# The unknown codes or scopes of a table that get a hint, as each costs a search.
MAX_HINTS = 50
# Judgement: codes with less in common than this are no help.
ALIKE = 0.5


@dataclass(frozen=True)
class Grid:
    """Sorted series, by the periods of a timeline's horizon."""

    series: pl.DataFrame
    timeline: Timeline

    @property
    def shape(self) -> tuple[int, int]:
        return self.series.height, self.timeline.horizon

    def rows(self, series: Ints, step: Ints | None = None, **columns: NDArray[Any]) -> pl.DataFrame:
        """A table of the given series and, if given, steps ahead from 0. NaN becomes null."""
        keys = self.series.select(pl.lit(self.timeline.as_of).alias("as_of"), *SERIES)[series]
        if step is not None:
            columns = {"date": self.timeline.dates[step], "horizon": step + 1, **columns}
        return keys.with_columns(
            pl.Series(name, values, nan_to_null=True) for name, values in columns.items()
        )

    def table(self, **columns: NDArray[Any]) -> pl.DataFrame:
        """A table of every series and period, from arrays of shape (series, horizon)."""
        series, step = np.indices(self.shape).reshape(2, -1)
        return self.rows(series, step, **{name: values.ravel() for name, values in columns.items()})

    def within(self, scope: Scope) -> Bools:
        """Shape (series, horizon)."""
        where = np.ones(self.shape, dtype=bool)
        for column, values in scope.values:
            where &= self.series[column].is_in(values).fill_null(False).to_numpy()[:, None]
        if scope.horizons is not None:
            where &= np.isin(np.arange(1, self.timeline.horizon + 1), scope.horizons)
        return where

    def numbered(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add `series`, null where there is none. A row with no store goes to all its SKU's."""
        on = [column for column in SERIES if column in rows.columns]
        known = self.series.select(on).with_row_index("series")
        return rows.join(known, on=on, how="left", maintain_order="left")

    def matched(self, rows: pl.DataFrame, table: str) -> WithFindings[pl.DataFrame]:
        """The `numbered` rows that have a series. The others are rejected."""
        rows = self.numbered(rows)
        if not rows["series"].has_nulls():
            return WithFindings(rows, [])
        unmatched = rows.filter(pl.col("series").is_null())
        reason = pl.format('sku "{}" in store "{}" matches no series', *SERIES)
        return WithFindings(rows.drop_nulls("series"), no_series(table, unmatched, reason))

    def by_series(self, rows: pl.DataFrame, column: str) -> Floats:
        """One column of a table with series, shape (series,). NaN elsewhere."""
        rows = self.numbered(rows.drop("series", strict=False)).drop_nulls("series")
        values = np.full(self.series.height, np.nan)
        values[rows["series"].to_numpy()] = rows[column].to_numpy()
        return values

    def array(self, rows: pl.DataFrame, column: str) -> Floats:
        """One column of a table with series and dates, shape (series, horizon). NaN elsewhere."""
        values = np.full(self.shape, np.nan)
        if rows.is_empty():
            return values
        rows = self.numbered(rows).drop_nulls("series")
        step = self.timeline.calendar.index_of(rows["date"]) - self.timeline.origin - 1
        inside = (step >= 0) & (step < self.timeline.horizon)
        values[rows["series"].to_numpy()[inside], step[inside]] = rows[column].to_numpy()[inside]
        return values


def no_series(table: str, rows: pl.DataFrame, reason: pl.Expr) -> list[Finding]:
    """The findings for input rows that match no series."""
    counted = Correction(f"{table}: rows that match no series", rows.height)
    return [rejection(table, rows, reason), counted]


def with_nearest(reason: pl.Expr, codes: pl.Series, known: pl.Series) -> pl.Expr:
    """The reason, and for the first few unknown codes the nearest known one."""
    first = codes.unique(maintain_order=True).head(MAX_HINTS)
    hints = {code: f". {hint}" for code in first if (hint := nearest_value(code, known, ALIKE))}
    return reason + pl.col(codes.name).replace_strict(hints, default="", return_dtype=pl.String)
