"""The numbers behind each scope's chart, summed over its members a chunk of rows at a time."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import coo_array, csc_array

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled
from cpfr_batch.core.grid import KEY, SERIES, Tables
from cpfr_batch.publishing.page.outline import Outline
from cpfr_batch.publishing.page.points import POINT
from cpfr_batch.store.manifest import Manifest

CHUNK_CELLS = 2_000_000
SETTLED_BY = "set_aside", "rule", "frozen", "override"
PLANNED = "demand", "receipts", "order", "projected_stock"
# A group's period is marked if this share of its series are, or if cleaning moved it by this share.
MOST, MOVED = 0.5, 0.02
# By name, a value for each scope: a list over periods, a list of periods, or None.
Columns = dict[str, list[Any]]


@dataclass(frozen=True)
class Lines:
    """Periods are counted from the first of the `past` ones that the run's history shows."""

    tables: Tables
    manifest: Manifest
    outline: Outline
    past: int

    def ahead(self, last_run: pl.LazyFrame | None) -> Columns:
        """Where a partner or the last run says nothing of a series, its line has our number."""
        consensus = self.tables("consensus")
        values = {
            n: pl.col(n) for n in ("forecast", "p10", "p90", "statistical", "before_override")
        }
        sums = self._by_date(consensus, values | {s: pl.col("source") == s for s in SETTLED_BY})
        alone = np.where(self._sizes == 1, 1, np.nan)
        columns = {name: _listed(sums[name] * (alone if name[0] == "p" else 1)) for name in values}
        columns |= {name: _places(sums[name] > 0) for name in SETTLED_BY}
        others = [
            (f"partner {n}", self.tables("members").filter(member=n), "before_override")
            for n in self.manifest.partners
        ]
        others += [] if last_run is None else [("last_run", last_run, "forecast")]
        for name, rows, ours in others:
            both = rows.select(*KEY, other="forecast").join(consensus.select(*KEY, ours), KEY)
            given = self._by_date(
                both, {"more": pl.col("other") - pl.col(ours), "series": pl.lit(1)}
            )
            columns[name] = _listed((sums[ours] + given["more"]).clip(0))
            columns[f"{name} covers"] = filled(given["series"]).max(axis=1).astype(int).tolist()
        return columns

    def plan(self) -> Columns:
        """A sum is unknown if any part of it is."""
        if "order_plan" not in self.manifest.series_tables:
            return {}
        values = {name: pl.col(name).fill_null(np.nan) for name in PLANNED}
        sums = self._by_date(self.tables("order_plan"), values)
        return {name: _listed(part) for name, part in sums.items()}

    def history(self, shut: pl.DataFrame) -> Columns:
        """`shut` has stores and dates."""
        sold, known = self._lists("units", self.past)
        every = self.past + len(self.manifest.dates)
        marked = {
            "promo": self._lists("promo", every)[0],
            "out_of_stock": self._lists("out_of_stock", self.past)[0],
            "shut": self._shut(shut, every),
        }
        cleaned = self.tables("cleaned").filter(pl.col("reason") != "shut", column="units")
        change = pl.col("used").fill_nan(None).fill_null(0) - pl.col("value")
        moved = filled(self._by_date(cleaned, {"change": change.abs()}, is_past=True)["change"])
        return {
            "sold": _listed(np.where(known > 0, sold, np.nan)),
            "cleaned": _places((moved > MOVED * np.abs(sold)) & (self._sizes > 1)),
            **{name: _places(counts >= MOST * self._sizes) for name, counts in marked.items()},
        }

    def period_of(self, dates: pl.Series) -> Ints:
        first = self.manifest.counts.periods_of_history - self.past
        periods: Ints = self.manifest.periods.index_of(dates) - first
        return periods

    @cached_property
    def _members(self) -> csc_array:
        return self.outline.members.tocsc()

    @cached_property
    def _sizes(self) -> Ints:
        sizes: Ints = np.diff(self.outline.members.indptr)
        return sizes[:, None]

    def _by_date(
        self, rows: pl.LazyFrame, values: dict[str, pl.Expr], *, is_past: bool = False
    ) -> dict[str, Floats]:
        """Each of shape (scope, period), by default of the horizon. NaN where there is no row."""
        first, count = (0, self.past) if is_past else (self.past, len(self.manifest.dates))
        values = values | {"rows": pl.lit(1)}
        sums = {name: np.zeros((len(self._sizes), count)) for name in values}
        rows = rows.select(*KEY, **{n: value.cast(pl.Float64) for n, value in values.items()})
        for chunk in self.outline.points.numbered(rows).collect_batches(
            chunk_size=CHUNK_CELLS // 4
        ):
            step = self.period_of(chunk["date"]) - first
            chunk, step = chunk.filter(inside := (step >= 0) & (step < count)), step[inside]
            points, row = np.unique(chunk[POINT].to_numpy(), return_inverse=True)
            members = self._members[:, points]
            for name, total in sums.items():
                cells = coo_array((chunk[name].to_numpy(), (row, step)), (len(points), count))
                total += members @ cells.toarray()
        has_rows = sums.pop("rows") > 0
        return {name: np.where(has_rows, total, np.nan) for name, total in sums.items()}

    def _lists(self, name: str, count: int) -> tuple[Floats, Floats]:
        """The sums of a column of `history` over its last periods, and how many were known."""
        sums, known = np.zeros((2, len(self._sizes), count))
        rows = self.outline.points.numbered(self.tables("history").select(*SERIES, name))
        for chunk in rows.collect_batches(chunk_size=CHUNK_CELLS // count):
            # After a backfill of some SKUs, the others' lists may be of another length.
            for part in chunk.with_columns(length=pl.col(name).list.len()).partition_by("length"):
                values = part[name].explode(empty_as_null=False).cast(pl.Float32).to_numpy()
                values = values.reshape(part.height, -1)[:, -count:]
                members, last = (
                    self._members[:, part[POINT].to_numpy()],
                    slice(-values.shape[1], None),
                )
                is_known = ~np.isnan(values)
                sums[:, last] += members @ np.where(is_known, values, 0).astype(float)
                if name == "units":
                    known[:, last] += members @ is_known.astype(np.float32)
        return sums, known

    def _shut(self, shut: pl.DataFrame, count: int) -> Floats:
        """How many of each scope's series are in a store that is shut."""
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


def short(values: Floats) -> list[Any]:
    """As lists, with None for NaN, and without digits that no one reads."""
    size = np.abs(values)
    scale = np.select([size < 100, size < 10_000], [100, 10], 1)
    rounded = np.round(values * scale) / scale
    is_whole = (rounded == np.trunc(rounded)) & (size < 2**53)
    cells = np.full(values.shape, None)
    cells[is_whole] = rounded[is_whole].astype(np.int64)
    has_decimals = ~is_whole & ~np.isnan(values)
    cells[has_decimals] = rounded[has_decimals]
    listed: list[Any] = cells.tolist()
    return listed


def _listed(values: Floats) -> list[Any]:
    return [None if row.count(None) == len(row) else row for row in short(values)]


def _places(marked: Bools) -> list[Any]:
    places: list[Any] = [None] * len(marked)
    for index in np.flatnonzero(marked.any(axis=1)):
        places[index] = np.flatnonzero(marked[index]).tolist()
    return places
