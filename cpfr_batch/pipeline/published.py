"""A published run's forecasts, on the series of a later batch."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cpfr_batch.arrays import Floats
from cpfr_batch.pipeline.batch import Batch
from cpfr_batch.store.runs import RunStore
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
    weights: pl.DataFrame
    partners: list[str]
    history: Floats
    actuals: Floats

    def column(self, name: str) -> Floats:
        return self.grid.array(self.consensus, name)

    def by_member(self, column: str) -> dict[str, Floats]:
        groups = self.members.sort("member").partition_by("member", as_dict=True)
        return {name: self.grid.array(rows, column) for (name,), rows in groups.items()}

    def error(self, column: str, **where: str) -> Floats:
        """One of the weights' past errors, shape (series,)."""
        return self.grid.by_series(self.weights.filter(**where) if where else self.weights, column)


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
    weights = rows_for(store.scan(as_of, "weights"), grid)
    return PastRun(grid, consensus, rows_for(members, grid), weights, partners, history, actuals)
