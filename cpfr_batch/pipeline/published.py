"""A published run's forecasts, on the series of a later batch."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cpfr_batch.arrays import Floats
from cpfr_batch.pipeline.batch import Batch
from cpfr_batch.pipeline.store import RunStore
from cpfr_batch.tables.grid import Grid


def batch_rows(
    store: RunStore, as_of: dt.date, table: str, grid: Grid, *conditions: pl.Expr
) -> pl.DataFrame | None:
    """A published table's rows for a batch. Tables are sorted, so only those are read."""
    rows = store.scan(as_of, table)
    first, last = (pl.lit(grid.series["sku"][index]) for index in (0, -1))
    if rows is None:
        return None
    return rows.filter(pl.col("sku").is_between(first, last), *conditions).collect()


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
    history: Floats
    actuals: Floats

    def column(self, name: str) -> Floats:
        return self.grid.array(self.consensus, name)

    def by_member(self, column: str) -> dict[str, Floats]:
        groups = self.members.sort("member").partition_by("member", as_dict=True)
        return {name: self.grid.array(rows, column) for (name,), rows in groups.items()}


def past_run(store: RunStore, as_of: dt.date, batch: Batch, *conditions: pl.Expr) -> PastRun:
    """Read a run of the same calendar. `conditions` choose among its members."""
    timeline, horizon = batch.job.timeline, len(store.manifest(as_of)["dates"])
    origin = timeline.calendar.last_ended_by(as_of)
    grid = Grid(batch.grid.series, replace(timeline, as_of=as_of, origin=origin, horizon=horizon))
    consensus = batch_rows(store, as_of, "consensus", grid)
    members = batch_rows(store, as_of, "members", grid, *conditions)
    assert consensus is not None and members is not None
    units = np.pad(batch.panel.units, ((0, 0), (0, horizon)), constant_values=np.nan)
    return PastRun(grid, consensus, members, units[:, : origin + 1], units[:, grid.timeline.future])
