"""The numbers behind each scope's chart, summed over its series a chunk of rows at a time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import coo_array, csc_array

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled
from cpfr_batch.core.grid import KEY, SERIES, Tables
from cpfr_batch.planning.components import COMPONENTS
from cpfr_batch.publishing.page.outline import Outline
from cpfr_batch.publishing.page.points import POINT
from cpfr_batch.store.manifest import Manifest

CHUNK_CELLS = 2_000_000
# The values of the consensus table's `source` that the chart marks.
SETTLED_BY = "set_aside", "rule", "frozen", "override"
PLANNED = "demand", "receipts", "order", "lost_sales", "projected_stock"
# A group's period is marked as promoted, out of stock or shut if this share of its series are.
MIN_MARKED_SHARE = 0.5
# It is marked as cleaned if cleaning changed more than this share of its sales.
MIN_CLEANED_SHARE = 0.02
# By name, one entry for each scope: a value for each period, the marked periods, a count, or None.
Columns = dict[str, list[Any]]


@dataclass(frozen=True)
class Lines:
    """The chart data of all the scopes of an outline.

    Attributes:
        past: How many periods of history the page shows. Period 0 is the first of them.
    """

    tables: Tables
    manifest: Manifest
    outline: Outline
    past: int

    def ahead(self, last_run: pl.LazyFrame | None) -> Columns:
        """Return each scope's forecast lines over the horizon, and the steps that SETTLED_BY marks.

        `p10` and `p90` are given only for a scope of one series, as quantiles do not add up.

        Each partner has a line, and so has `last_run`, the consensus table of the run before. A
        series that such a line does not cover counts at this run's number, so that the sums can be
        compared. "NAME covers" is the most series that it covers in any period.
        """
        consensus = self.tables("consensus")
        values = {
            n: pl.col(n) for n in ("forecast", "p10", "p90", "statistical", "before_override")
        }
        sums = self._sum_by_date(consensus, values | {s: pl.col("source") == s for s in SETTLED_BY})
        alone = np.where(self._sizes == 1, 1, np.nan)
        for quantile in ("p10", "p90"):
            sums[quantile] *= alone
        columns = {name: _lists_by_scope(sums[name]) for name in values}
        columns["total"] = compact_lists(sums["forecast"].sum(axis=1))
        columns |= {name: _marked_periods(sums[name] > 0) for name in SETTLED_BY}
        others = [
            (f"partner {n}", self.tables("members").filter(member=n), "before_override")
            for n in self.manifest.partners
        ]
        if last_run is not None:
            others.append(("last_run", last_run, "forecast"))
        for name, rows, ours in others:
            both = rows.select(*KEY, other="forecast").join(consensus.select(*KEY, ours), KEY)
            given = self._sum_by_date(
                both, {"more": pl.col("other") - pl.col(ours), "series": pl.lit(1)}
            )
            columns[name] = _lists_by_scope((sums[ours] + given["more"]).clip(0))
            columns[f"{name} covers"] = filled(given["series"]).max(axis=1).astype(int).tolist()
        return columns

    def components(self, last_run: pl.LazyFrame | None) -> Columns:
        """Return each scope's components over the horizon, without those that are zero throughout.

        With `last_run`, the components table of the run before, `moved` has how far each has moved
        in sum, over the series and periods that both runs forecast.
        """
        rows = self.tables("components")
        sums = self._sum_by_date(rows, {name: pl.col(name) for name in COMPONENTS})
        columns = {
            name: _lists_by_scope(np.where(part.any(axis=1, keepdims=True), part, np.nan))
            for name, part in sums.items()
        }
        if last_run is None:
            return columns
        changes = {name: pl.col(name) - pl.col(f"{name}_right") for name in COMPONENTS}
        moved = np.stack([*self._sum_by_date(rows.join(last_run, KEY), changes).values()], axis=1)
        totals = np.where(np.isnan(moved).all(axis=2), np.nan, np.nansum(moved, axis=2))
        return columns | {"moved": _lists_by_scope(totals)}

    def plan(self) -> Columns:
        """Return each scope's order plan, if the run has one. A sum is unknown if any part is."""
        if "order_plan" not in self.manifest.series_tables:
            return {}
        values = {name: pl.col(name).fill_null(np.nan) for name in PLANNED}
        sums = self._sum_by_date(self.tables("order_plan"), values)
        if "waste" in self.manifest.series_tables:
            sums |= self._sum_by_date(
                self.tables("waste"), {"waste": pl.col("units").fill_null(np.nan)}
            )
        return {name: _lists_by_scope(part) for name, part in sums.items()}

    def history(self, shut: pl.DataFrame) -> Columns:
        """Return each scope's demand, and its cleaned, promoted, out-of-stock and shut periods.

        Promoted and shut periods go on through the horizon. `shut` has a row for each `store` and
        `date` on which it is shut.
        """
        sold, known = self._sum_history("units", self.past)
        every = self.past + len(self.manifest.dates)
        marked = {
            "promo": self._sum_history("promo", every)[0],
            "out_of_stock": self._sum_history("out_of_stock", self.past)[0],
            "shut": self._count_shut(shut, every),
        }
        cleaned = self.tables("cleaned").filter(pl.col("reason") != "shut", column="units")
        change = pl.col("used").fill_nan(None).fill_null(0) - pl.col("value")
        moved = filled(self._sum_by_date(cleaned, {"change": change.abs()}, is_past=True)["change"])
        return {
            "sold": _lists_by_scope(np.where(known > 0, sold, np.nan)),
            "cleaned": _marked_periods(
                (moved > MIN_CLEANED_SHARE * np.abs(sold)) & (self._sizes > 1)
            ),
            **{
                name: _marked_periods(counts >= MIN_MARKED_SHARE * self._sizes)
                for name, counts in marked.items()
            },
        }

    def period_of(self, dates: pl.Series) -> Ints:
        """Return each date's period on the page, which is negative before the history shown."""
        first = self.manifest.counts.periods_of_history - self.past
        periods: Ints = self.manifest.periods.index_of(dates) - first
        return periods

    @cached_property
    def _members(self) -> csc_array:
        """The outline's (scope, point) matrix, stored so that points can be selected quickly."""
        return self.outline.members.tocsc()

    @cached_property
    def _sizes(self) -> Ints:
        """How many points each scope has, shape (scope, 1)."""
        sizes: Ints = np.diff(self.outline.members.indptr)
        return sizes[:, None]

    def _sum_by_date(
        self, rows: pl.LazyFrame, values: dict[str, pl.Expr], *, is_past: bool = False
    ) -> dict[str, Floats]:
        """Sum each of the `values` by scope and period, over rows that have a series and a date.

        Returns:
            By name, shape (scope, period), with NaN where there is no row. The periods are those of
            the horizon or, with `is_past`, of the history.
        """
        first, count = (0, self.past) if is_past else (self.past, len(self.manifest.dates))
        values = values | {"rows": pl.lit(1)}
        sums = {name: np.zeros((len(self._sizes), count)) for name in values}
        rows = rows.select(*KEY, **{n: value.cast(pl.Float64) for n, value in values.items()})
        for chunk in self.outline.points.numbered(rows).collect_batches(
            chunk_size=CHUNK_CELLS // 4
        ):
            step = self.period_of(chunk["date"]) - first
            inside = (step >= 0) & (step < count)
            chunk, step = chunk.filter(inside), step[inside]
            points, row = np.unique(chunk[POINT].to_numpy(), return_inverse=True)
            members = self._members[:, points]
            for name, total in sums.items():
                cells = coo_array((chunk[name].to_numpy(), (row, step)), (len(points), count))
                total += members @ cells.toarray()
        has_rows = sums.pop("rows") > 0
        return {name: np.where(has_rows, total, np.nan) for name, total in sums.items()}

    def _sum_history(self, name: str, count: int) -> tuple[Floats, Floats]:
        """Sum a list column of the `history` table by scope, over its last `count` periods.

        Returns:
            The sums, and how many series had a known value, both of shape (scope, period). The
            latter is counted only for "units".
        """
        sums, known = np.zeros((2, len(self._sizes), count))
        rows = self.outline.points.numbered(self.tables("history").select(*SERIES, name))
        for chunk in rows.collect_batches(chunk_size=CHUNK_CELLS // count):
            # After a backfill of some SKUs, the others' lists may be of another length.
            for part in chunk.with_columns(length=pl.col(name).list.len()).partition_by("length"):
                values = part[name].explode(empty_as_null=False).cast(pl.Float32).to_numpy()
                values = values.reshape(part.height, -1)[:, -count:]
                members = self._members[:, part[POINT].to_numpy()]
                last = slice(-values.shape[1], None)
                is_known = ~np.isnan(values)
                sums[:, last] += members @ np.where(is_known, values, 0).astype(float)
                if name == "units":
                    known[:, last] += members @ is_known.astype(np.float32)
        return sums, known

    def _count_shut(self, shut: pl.DataFrame, count: int) -> Floats:
        """Return how many of each scope's series are in a shut store, shape (scope, period)."""
        stores = self.outline.points.rows["store"]
        codes = stores.unique().sort()
        shut = shut.filter(pl.col("store").is_in(codes.implode()))
        step = self.period_of(shut["date"])
        is_shut = np.zeros((len(codes), count))
        is_shut[codes.search_sorted(shut["store"]).to_numpy()[step >= 0], step[step >= 0]] = 1
        cells = np.arange(len(stores)), codes.search_sorted(stores).to_numpy()
        in_store = coo_array((np.ones(len(stores)), cells), (len(stores), len(codes)))
        counts: Floats = (self._members @ in_store) @ is_shut
        return counts


def compact_lists(values: Floats) -> list[Any]:
    """Return the values as lists for JSON, rounded to keep the page small, with None for NaN.

    A value keeps two decimals below 100, one below 10,000, and none from there on. The
    page rounds again, so one that would become a half in the page's last digit keeps more.
    """
    size = np.abs(values)
    scale = np.select([size < 100, size < 10_000], [100, 10], 1)
    rounded = np.round(values * scale) / scale
    last_digit = np.select([size < 1, size < 10], [0.01, 0.1], 1)
    is_half = np.isclose(np.abs(rounded) / last_digit % 1, 0.5)
    rounded = np.where(is_half, np.round(values, 6), rounded)
    is_whole = (rounded == np.trunc(rounded)) & (size < 2**53)
    cells = np.full(values.shape, None)
    cells[is_whole] = rounded[is_whole].astype(np.int64)
    has_decimals = ~is_whole & ~np.isnan(values)
    cells[has_decimals] = rounded[has_decimals]
    listed: list[Any] = cells.tolist()
    return listed


def _lists_by_scope(values: Floats) -> list[Any]:
    """Return a list for each row of (scope, period) values, or None for one that is all NaN."""
    return [None if row.count(None) == len(row) else row for row in compact_lists(values)]


def _marked_periods(marked: Bools) -> list[Any]:
    """Return the marked periods of each row of a (scope, period) mask, or None if it has none."""
    places: list[Any] = [None] * len(marked)
    for index in np.flatnonzero(marked.any(axis=1)):
        places[index] = np.flatnonzero(marked[index]).tolist()
    return places
