"""The decisions that stood in one run, and the forecasts that each of them bore on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, filled, sums_before
from cpfr_batch.core.grid import KEY, SERIES, Grid
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.scopes import members
from cpfr_batch.planning.decisions.overrides import wide_decisions
from cpfr_batch.planning.decisions.record import (
    EXCEPTION,
    FORECAST,
    IS_ON_ONE_SERIES,
    LAST_DATE,
    ORDER,
    SCOPE,
    from_stored,
    scope_of,
    to_stored,
)
from cpfr_batch.planning.decisions.resolver import overrides_by_period
from cpfr_batch.store.attributes import with_attributes
from cpfr_batch.store.stored_run import StoredRun


@dataclass(frozen=True)
class Decided:
    """One run's decisions. Each is known by its place among them, in the column `decision`."""

    run: StoredRun

    def rows(self) -> pl.DataFrame:
        """Return each decision as the run stores it, with the number `before` and `after` it.

        Those are the forecast's sums over its scope, in its periods of the horizon. For a firm
        order, they are what was wanted and what was ordered.
        """
        records = self._records
        sums = np.full((2, records.height), np.nan)
        if records.height:
            sums = np.where((records["target"] == ORDER).to_numpy(), self._orders(), self._sums())
            sums[:, (records["action"] == "withdraw").to_numpy()] = np.nan
        return to_stored(records, self.run.manifest.as_of).with_columns(
            records["decision"],
            self._last_days(),
            self._messages(),
            *(
                pl.Series(n, x, nan_to_null=True)
                for n, x in zip(("before", "after"), sums, strict=True)
            ),
        )

    def owners(self) -> pl.Series | pl.Expr:
        """Return the override that set each row of the consensus, or null."""
        overrides = self._records.filter(target=FORECAST)
        if overrides.is_empty():
            return pl.lit(None, pl.UInt32)
        grid = self._grid
        own = overrides_by_period(overrides.filter(IS_ON_ONE_SERIES), SERIES, grid.timeline)
        wide, _ = wide_decisions(
            overrides.filter(~IS_ON_ONE_SERIES).drop("decision"), None, grid.series, grid.timeline
        )
        numbers = overrides_by_period(overrides, SCOPE, grid.timeline).select(
            *SCOPE, "step", "decision"
        )
        cells = wide.cells.join(numbers, [*SCOPE, "step"], nulls_equal=True)
        by_scope = np.full((wide.scopes.rows.height, grid.shape[1]), np.nan)
        by_scope[cells["number"], cells["step"]] = cells["decision"].to_numpy()
        owner = filled(grid.array(own, "decision"), wide.scopes.spread(by_scope, grid.series))
        is_set = (
            self.run.scan("consensus").select(pl.col("source") == "override").collect()["source"]
        )
        return pl.Series(np.where(is_set, owner.ravel(), np.nan), nan_to_null=True).cast(pl.UInt32)

    @cached_property
    def _records(self) -> pl.DataFrame:
        """The records, less any override all of whose periods later ones have taken over."""
        names = [name for name in ("scoped_decisions", "decisions") if self.run.has(name)]
        rows = from_stored(*(self.run.scan(name).collect() for name in names))
        rows = rows.sort("issued", maintain_order=True).with_row_index("decision")
        in_force = overrides_by_period(rows, SCOPE, self._timeline)["decision"]
        is_void = ~pl.col("decision").is_in(in_force.implode()) & (pl.col("action") == "override")
        return rows.filter(~(is_void & (self.run.manifest.dates[-1] >= LAST_DATE)))

    @cached_property
    def _timeline(self) -> Timeline:
        manifest = self.run.manifest
        origin = int(manifest.periods.index(manifest.origin))
        return Timeline(manifest.periods, manifest.as_of, origin, len(manifest.dates), False)

    @cached_property
    def _scopes(self) -> pl.DataFrame:
        """Each record's codes and attributes, in a column each."""
        texts = self._records["scope"].drop_nulls().unique()
        values = [scope_of({"sku": None, "store": None, "scope": text}) for text in texts]
        names = dict.fromkeys(
            sorted({name for each in values for name in each} - {*SERIES}), pl.String
        )
        attributes = pl.DataFrame(
            [
                {n: x.get(n) for n in names} | {"scope": t}
                for x, t in zip(values, texts, strict=True)
            ],
            schema=names | {"scope": pl.String},
        )
        return (
            self._records.select(SCOPE)
            .join(attributes, "scope", "left", maintain_order="left")
            .drop("scope")
        )

    @cached_property
    def _grid(self) -> Grid:
        """The run's series, with the attributes that the decisions name."""
        series = self.run.scan("history").select(SERIES).collect()
        series = with_attributes(series, self.run.listings(), self._scopes.columns).sort(SERIES)
        lost = (pl.lit(None, pl.String).alias(n) for n in self._scopes.columns if n not in series)
        return Grid(series.with_columns(lost), self._timeline)

    def _messages(self) -> pl.Series:
        """Return the message of the exception or the topic that each record names, as `about`."""
        ids = self._records["id"]
        if not ids.count():
            return ids.alias("about")
        tables = (self.run.scan(name) for name in ("topics", "exceptions") if self.run.has(name))
        named = pl.concat(rows.select("id", "message") for rows in tables)
        found = named.filter(pl.col("id").is_in(ids.drop_nulls().implode())).unique("id").collect()
        return ids.replace_strict(
            found["id"], found["message"], default=None, return_dtype=pl.String
        ).alias("about")

    def _last_days(self) -> pl.Series:
        """Return the last day that each record is for."""
        records, calendar = self._records, self._timeline.calendar
        last = records.select(LAST_DATE).to_series().to_numpy()
        is_for_a_day = (records["target"] == ORDER).to_numpy()
        return pl.Series(
            "last_day", np.where(is_for_a_day, last, calendar.end(calendar.index(last))), pl.Date
        )

    def _sums(self) -> Floats:
        """Return each record's forecast before and after the overrides, shape (2, record)."""
        records, grid = self._records, self._grid
        dates = records["date"], records.select(LAST_DATE).to_series()
        first, last = (grid.timeline.calendar.index_of(x) - grid.timeline.origin for x in dates)
        start, end = (first - 1).clip(0, grid.shape[1]), last.clip(0, grid.shape[1])
        counts = records["target"].is_in([FORECAST, EXCEPTION]).to_numpy() & (end > start)
        pairs = members(
            self._scopes.with_row_index("row").filter(counts), grid.series, self._scopes.columns
        )
        row, series = pairs["row"].to_numpy(), pairs["series"].to_numpy()
        values = self.run.scan("consensus").select("before_override", "forecast").collect()
        sums = []
        for column in values:
            running = sums_before(column.to_numpy().reshape(grid.shape))
            sums.append(
                np.bincount(
                    row, running[series, end[row]] - running[series, start[row]], records.height
                )
            )
        return np.where(np.bincount(row, minlength=records.height) > 0, sums, np.nan)

    def _orders(self) -> Floats:
        """Return what was wanted and ordered on each record's date, shape (2, record)."""
        if not (self.run.has("order_lines") and ORDER in self._records["target"]):
            return np.full((2, self._records.height), np.nan)
        lines = self.run.scan("order_lines").select(
            *SERIES, "wanted", "quantity", date="order_date"
        )
        rows = self._records.lazy().select(KEY).join(lines, KEY, "left", maintain_order="left")
        return np.asarray(rows.select("wanted", "quantity").collect().to_numpy().T)
