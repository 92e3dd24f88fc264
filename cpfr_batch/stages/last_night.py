"""Loading what earlier runs left about one batch, as plain values."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.core.arrays import Floats, Ints
from cpfr_batch.core.grid import KEY, Grid
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.planning.decisions.scoped_decisions import ON_ONE_SERIES
from cpfr_batch.planning.evaluation.past_run import PastRun
from cpfr_batch.planning.partners.alignment import issue_cutoff
from cpfr_batch.publishing.tables.building import BY_SERIES
from cpfr_batch.publishing.tables.by_series import partners, scoped_decisions
from cpfr_batch.stages.work import Job
from cpfr_batch.store.runs import RunStore


@dataclass(frozen=True)
class LastNight:
    """What tonight builds on.

    Attributes:
        published: The last run's forecasts, shape (series, horizon). None on the first night.
        before_override: The same, without the overrides.
        decisions: Those on single series that it carried.
        exceptions: Those of that run, and `grounds` its grounds for the overrides.
        snapshots: The partners' rows as they stood at the past origins.
        standby: By partner, the rows of its last good file.
        records: By partner, what it had said at the earlier origins.
    """

    published: Floats | None
    before_override: Floats | None
    decisions: pl.DataFrame
    exceptions: pl.DataFrame
    grounds: pl.DataFrame
    snapshots: pl.DataFrame
    standby: dict[str, pl.DataFrame]
    records: dict[str, pl.DataFrame]


def load_last_night(job: Job, grid: Grid, origins: Ints) -> LastNight:
    store, published, before = RunStore(job.store), None, None
    if job.earlier_runs:
        rows = _rows_for(store.scan(job.earlier_runs[-1], "consensus"), grid)
        published, before = grid.array(rows, "forecast"), grid.array(rows, "before_override")

    def carried(name: str) -> pl.LazyFrame:
        if job.decided_in and store.has_table(job.decided_in, name):
            return store.scan(job.decided_in, name)
        return BY_SERIES[name].empty().lazy()

    # A plain decision that a range replaced is gone, so one that is still there came later.
    decided = [carried("scoped_decisions").filter(ON_ONE_SERIES), carried("decisions")]
    decisions = pl.concat(
        [_rows_for(_issued_by_now(rows, job.timeline), grid) for rows in decided], how="diagonal"
    )
    accepted = carried("exceptions").filter(
        pl.col("id").is_in(decisions["id"].drop_nulls().implode())
    )
    standby, records = {}, {}
    for name, facts in job.partners.items():
        if good := facts.last_good:
            rows = _rows_for(
                storage.scan_parquet(store.snapshot_path(good.run)).filter(partner=name), grid
            )
            standby[name] = rows.sort("issued", maintain_order=True)
            if store.has_table(good.run, "partner_records"):
                records[name] = _rows_for(
                    store.scan(good.run, "partner_records").filter(partner=name), grid
                )
    snapshots = _snapshots(store, grid, origins) if job.partners else []
    return LastNight(
        published=published,
        before_override=before,
        decisions=decisions,
        exceptions=_rows_for(accepted, grid),
        grounds=_rows_for(carried("grounds"), grid),
        snapshots=pl.concat([partners.TABLE.empty(), *snapshots]),
        standby=standby,
        records=records,
    )


def load_published(job: Job, grid: Grid) -> Floats:
    """Each past period's last published forecast, shape (series, period). NaN where none was."""
    store, timeline = RunStore(job.store), job.timeline
    values = np.full((grid.shape[0], timeline.origin + 1), np.nan)
    for as_of, end in _spans(job).items():
        past = store.scan(as_of, "consensus").select(*KEY, "forecast")
        past = past.filter(pl.col("date") <= timeline.calendar.last_day(end))
        rows = grid.numbered(_rows_for(past, grid)).drop_nulls("series")
        periods = timeline.calendar.index_of(rows["date"])
        values[rows["series"].to_numpy(), periods] = rows["forecast"].to_numpy()
    return values


def _spans(job: Job) -> dict[dt.date, int]:
    """For each earlier run, the last past period for which no later run has a forecast."""
    origins = [*map(job.timeline.calendar.last_ended_by, job.earlier_runs), job.timeline.origin]
    return {
        run: end
        for run, start, end in zip(job.earlier_runs, origins, origins[1:], strict=False)
        if end > start
    }


def stored_scoped(store: RunStore, decided_in: dt.date | None, timeline: Timeline) -> pl.LazyFrame:
    """The scoped decisions that carry over."""
    if not decided_in or not store.has_table(decided_in, "scoped_decisions"):
        return scoped_decisions.TABLE.empty().lazy()
    return _issued_by_now(store.scan(decided_in, "scoped_decisions"), timeline)


def _issued_by_now(rows: pl.LazyFrame, timeline: Timeline) -> pl.LazyFrame:
    return rows.filter(pl.col("issued") <= timeline.today) if timeline.hides_later else rows


def load_collaborative_runs(job: Job, grid: Grid, units: Floats) -> list[PastRun]:
    """The earlier runs that had partners or overrides, each for the periods that it had last."""
    store = RunStore(job.store)
    return [
        load_past_run(store, as_of, grid, units[:, : end + 1], with_models=False)
        for as_of, end in _spans(job).items()
        if (manifest := store.manifest(as_of)).partners or manifest.counts.overrides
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
        blended=_rows_for(store.scan(as_of, "blended"), grid)
        if store.has_table(as_of, "blended")
        else None,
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
