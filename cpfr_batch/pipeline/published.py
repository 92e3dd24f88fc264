"""A published run's forecasts, on the series of a later batch."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cpfr_batch.arrays import Floats
from cpfr_batch.evaluation.value_added import value_sums
from cpfr_batch.pipeline.batch import Batch
from cpfr_batch.pipeline.store import RunStore
from cpfr_batch.tables.grid import Grid


def rows_for(rows: pl.LazyFrame, grid: Grid) -> pl.DataFrame:
    """A stored table's rows for a batch's SKUs. Tables are sorted, so only those are read."""
    skus = grid.series["sku"]
    in_range = pl.col("sku").is_between(pl.lit(skus[0]), pl.lit(skus[-1]))
    return rows.filter(in_range, pl.col("sku").is_in(skus.unique().implode())).collect()


@dataclass(frozen=True)
class PastRun:
    """An earlier run, with what has happened since.

    Attributes:
        grid: The batch's series, by that run's horizon.
        history: Demand up to its origin, shape (series, period).
        actuals: Shape (series, horizon). NaN where still unknown.
    """

    grid: Grid
    consensus: pl.DataFrame
    members: pl.DataFrame
    partners: list[str]
    history: Floats
    actuals: Floats

    def column(self, name: str) -> Floats:
        return self.grid.array(self.consensus, name)

    def by_member(self, column: str) -> dict[str, Floats]:
        groups = self.members.sort("member").partition_by("member", as_dict=True)
        return {name: self.grid.array(rows, column) for (name,), rows in groups.items()}

    def value_sums(self) -> list[pl.DataFrame]:
        """What each partner, and the overrides, did to the errors."""
        final, before = self.column("forecast"), self.column("before_override")
        overridden = self.grid.array(self.consensus.filter(source="override"), "forecast")
        sums = [value_sums("overrides", overridden, final, before, self.actuals)]
        for name in self.partners:
            rows = self.members.filter(member=name)
            sent, without = (self.grid.array(rows, column) for column in ("forecast", "without"))
            sums.append(value_sums(name, sent, before, without, self.actuals))
        return sums


def published_value_sums(batch: Batch) -> list[pl.DataFrame]:
    """Value added in the earlier runs that had partners or overrides, where actuals have come."""
    store, sums = RunStore(batch.job.settings.out), []
    for as_of in batch.job.earlier_runs:
        manifest = store.manifest(as_of)
        if manifest["partners"] or manifest["counts"]["overrides"]:
            sums += past_run(store, as_of, batch, with_models=False).value_sums()
    return sums


def past_run(store: RunStore, as_of: dt.date, batch: Batch, *, with_models: bool = True) -> PastRun:
    """Read a run of the same calendar."""
    manifest, timeline = store.manifest(as_of), batch.job.timeline
    horizon, partners = len(manifest["dates"]), list(manifest["partners"])
    origin = timeline.calendar.last_ended_by(as_of)
    grid = Grid(batch.grid.series, replace(timeline, as_of=as_of, origin=origin, horizon=horizon))
    consensus, members = (
        rows_for(store.scan(as_of, "consensus"), grid),
        store.scan(as_of, "members"),
    )
    if not with_models:
        members = members.filter(
            pl.col("member").is_in(pl.Series(partners, dtype=pl.String).implode())
        )
    units = np.pad(batch.panel.units, ((0, 0), (0, horizon)), constant_values=np.nan)
    history, actuals = units[:, : origin + 1], units[:, grid.timeline.future]
    return PastRun(grid, consensus, rows_for(members, grid), partners, history, actuals)
