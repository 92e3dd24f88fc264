"""Loading what earlier runs left about one batch, as plain values."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace

import polars as pl

from cpfr_batch import storage
from cpfr_batch.arrays import Floats, Ints
from cpfr_batch.collaboration.alignment import issue_cutoff
from cpfr_batch.collaboration.scoped_decisions import ON_ONE_SERIES
from cpfr_batch.evaluation.past_run import PastRun
from cpfr_batch.grid import Grid
from cpfr_batch.outputs.tables import partners, scoped_decisions
from cpfr_batch.periods.timeline import Timeline
from cpfr_batch.store.runs import RunStore
from cpfr_batch.store.work import Job


@dataclass(frozen=True)
class LastNight:
    """What tonight builds on.

    Attributes:
        published: The last run's forecasts, shape (series, horizon). None on the first night.
        before_override: The same, without the overrides.
        decisions: Those on single series that it carried.
        snapshots: The partners' rows as they stood at the past origins.
    """

    published: Floats | None
    before_override: Floats | None
    decisions: pl.DataFrame
    snapshots: pl.DataFrame


def load_last_night(job: Job, grid: Grid, origins: Ints) -> LastNight:
    store, published, before = RunStore(job.settings.out), None, None
    if job.earlier_runs:
        rows = _rows_for(store.scan(job.earlier_runs[-1], "consensus"), grid)
        published, before = grid.array(rows, "forecast"), grid.array(rows, "before_override")
    # A plain decision that a range replaced is gone, so one that is still there came later.
    decided = [stored_scoped(store, job.decided_in, job.timeline).filter(ON_ONE_SERIES)]
    if job.decided_in:
        decided.append(_issued_by_now(store.scan(job.decided_in, "decisions"), job.timeline))
    decisions = pl.concat([_rows_for(rows, grid) for rows in decided], how="diagonal")
    snapshots = _snapshots(store, grid, origins) if job.settings.partners else []
    return LastNight(published, before, decisions, pl.concat([partners.TABLE.empty(), *snapshots]))


def stored_scoped(store: RunStore, decided_in: dt.date | None, timeline: Timeline) -> pl.LazyFrame:
    """The scoped decisions that carry over."""
    if not decided_in or not store.has_table(decided_in, "scoped_decisions"):
        return scoped_decisions.TABLE.empty().lazy()
    return _issued_by_now(store.scan(decided_in, "scoped_decisions"), timeline)


def _issued_by_now(rows: pl.LazyFrame, timeline: Timeline) -> pl.LazyFrame:
    return rows.filter(pl.col("issued") <= timeline.today) if timeline.hides_later else rows


def load_collaborative_runs(job: Job, grid: Grid, units: Floats) -> list[PastRun]:
    """The earlier runs that had partners or overrides."""
    store = RunStore(job.settings.out)
    return [
        load_past_run(store, manifest.as_of, grid, units, with_models=False)
        for manifest in map(store.manifest, job.earlier_runs)
        if manifest.partners or manifest.counts.overrides
    ]


def load_past_run(
    store: RunStore, as_of: dt.date, grid: Grid, units: Floats, *, with_models: bool = True
) -> PastRun:
    """A run of the same calendar, beside the demand in `units`."""
    manifest, origin = store.manifest(as_of), grid.timeline.calendar.last_ended_by(as_of)
    timeline = replace(grid.timeline, as_of=as_of, origin=origin, horizon=len(manifest.dates))
    names, members = list(manifest.partners), store.scan(as_of, "members")
    if not with_models:
        members = members.filter(
            pl.col("member").is_in(pl.Series(names, dtype=pl.String).implode())
        )
    return PastRun(
        grid=Grid(grid.series, timeline),
        consensus=_rows_for(store.scan(as_of, "consensus"), grid),
        members=_rows_for(members, grid),
        weights=_rows_for(store.scan(as_of, "weights"), grid),
        partners=names,
        units=units,
    )


def _snapshots(store: RunStore, grid: Grid, origins: Ints) -> list[pl.DataFrame]:
    """For each past origin, the last snapshot that was taken by then."""
    taken, needed = store.snapshot_dates(), set()
    for origin in origins[:-1]:
        needed |= set([date for date in taken if date < issue_cutoff(grid.timeline, origin)][-1:])
    return [_rows_for(storage.scan_parquet(store.snapshot_path(d)), grid) for d in sorted(needed)]


def _rows_for(rows: pl.LazyFrame, grid: Grid) -> pl.DataFrame:
    """A stored table's rows for a batch's SKUs. Tables are sorted, so only those are read."""
    skus = grid.series["sku"]
    in_range = pl.col("sku").is_between(pl.lit(skus[0]), pl.lit(skus[-1]))
    return rows.filter(in_range, pl.col("sku").is_in(skus.unique().implode())).collect()
