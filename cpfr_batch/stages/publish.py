"""Publish: join the batches' parts, check them, and move the run into place."""

from __future__ import annotations

import datetime as dt
import time
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path

import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.core.findings import Finding, corrections, rejected_rows, warnings
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.settings import Settings
from cpfr_batch.core.version import __version__
from cpfr_batch.core.workers.spreading import HERE, Spread
from cpfr_batch.planning.partners.profiles import Partners
from cpfr_batch.publishing.page.run_page import Surroundings, run_page
from cpfr_batch.publishing.tables.building import summary_tables
from cpfr_batch.publishing.tables.counts import count_tables
from cpfr_batch.publishing.tables.forecasts import check_sound
from cpfr_batch.publishing.workbook import worklist
from cpfr_batch.reading.gates.feed import hold_back
from cpfr_batch.reading.gates.overnight import Night, doubts_about
from cpfr_batch.stages.job import INPUT_FINDINGS, JOB, LISTED, REUSED_BATCHES, SHUT, Job, seconds_of
from cpfr_batch.stages.joining import joined_levels, joined_tables, skus_held, with_topics
from cpfr_batch.stages.learn import SHARED_MODELS
from cpfr_batch.stages.passes.forecast import FORECAST
from cpfr_batch.stages.passes.partners import load_partners
from cpfr_batch.stages.work import Slot, Work
from cpfr_batch.store.access import FAILURE
from cpfr_batch.store.manifest import (
    FORMAT_VERSION,
    CalendarStart,
    Counts,
    Manifest,
    PartnerSummary,
)
from cpfr_batch.store.runs import RunStore

# With fewer batches, a table takes less time to write than to hand to a worker.
SPREAD_FROM = 8
STAGED = Slot[Manifest]("staged")


def assemble(path: str, spread: Spread = HERE) -> None:
    """Write the whole run beside the work, unless a gate holds it back."""
    work, started = Work(path), time.perf_counter()
    job, shared, finished = work.load(JOB), work.load(SHARED_MODELS), work.load(FORECAST.whole)
    partners, on_partners = load_partners(work, job)
    settings, timeline, as_of = job.settings, job.timeline, job.timeline.as_of
    findings = work.load(INPUT_FINDINGS) + shared.findings + on_partners + finished.findings
    check_sound(
        storage.scan_parquet(*(work.part_path(index, "consensus") for index in job.batches)),
        list(settings.quantile_columns),
        sum(job.batch_sizes[index] for index in job.batches) * timeline.horizon,
    )
    staged = work.folder / "staged"
    storage.remove(staged)
    tables = joined_tables(work, job, finished.tables)
    tables, topics = with_topics(tables, work, job, partners)
    snapshot = work.folder / "snapshot.parquet"
    if "partners" in tables:
        storage.write_parquet(snapshot, tables.pop("partners"))
    summaries = {
        name: rows.select(pl.lit(as_of).alias("as_of"), pl.all())
        for name, rows in summary_tables(finished.sums).items()
    }
    rejected = rejected_rows(findings)
    whole: dict[str, pl.DataFrame | pl.LazyFrame] = {
        "levels": joined_levels(work, job, finished.levels, tables["consensus"]),
        "listings": work.load(LISTED).select(
            pl.lit(as_of).alias("as_of"), *SERIES, "column", "value"
        ),
        "topics": topics,
        "rejected": rejected,
    }
    every = {staged / f"{n}.parquet": rows for n, rows in {**tables, **summaries, **whole}.items()}
    (spread if len(job.batches) >= SPREAD_FROM else HERE).map(_write, [*every.items()])
    findings += _check_against_last_night(
        lambda name: _scan(staged, name) if name in {*tables, *whole} else None, job
    )
    counts = Counts(
        **count_tables(partial(_scan, staged), has_orders="inventory" in job.inputs),
        periods_of_history=timeline.origin + 1,
        batches=len(job.batch_sizes),
        rejected_rows=rejected.height,
        reused_batches=work.load(REUSED_BATCHES),
    )
    manifest = Manifest(
        format_version=FORMAT_VERSION,
        version=__version__,
        run_id=uuid.uuid4().hex,
        created=dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
        as_of=as_of,
        period=timeline.calendar.period,
        calendar=CalendarStart(
            first=timeline.calendar.first, marks_end=timeline.calendar.marks_end
        ),
        origin=timeline.calendar.label([timeline.origin]).tolist()[0],
        dates=timeline.dates.tolist(),
        counts=counts,
        only_skus=skus_held(job),
        series_tables=sorted(tables),
        models=list(shared.models),
        partners=_partner_summaries(partners, as_of) if partners else {},
        drivers=job.drivers,
        power=shared.combiner.power,
        corrections=corrections(findings),
        warnings=warnings(findings),
        inputs=job.inputs,
        settings=settings.model_dump(mode="json"),
        timings={
            "prepare": round(work.load(seconds_of("prepare")), 3),
            "learn": round(work.load(seconds_of("learn")), 3),
            "forecast": round(finished.seconds, 3),
            "publish": round(time.perf_counter() - started, 3),
        },
        path=f"runs/{as_of}",
    )
    if settings.report:
        around = _surroundings(work, job, summaries.get("profit"))
        manifest.timings["report"] = _write_reports(staged, manifest, around)
    work.save(STAGED, manifest)


def publish(path: str) -> Manifest:
    work = Work(path)
    store = work.load(JOB).history.store
    return store.publish(
        work.folder / "staged", work.load(STAGED), work.folder / "snapshot.parquet"
    )


def tidy(path: str, settings: Settings, manifest: Manifest) -> list[str]:
    """The run is out, so a fault here is only told of. The next run tries again."""
    store = RunStore(settings.out)
    try:
        storage.remove(store.root / FAILURE)
        storage.remove(Work(path).folder)
        if settings.keep_runs and manifest.as_of == store.latest():
            return store.prune(settings.keep_runs)
    except Exception as fault:
        return [f"The run is published, but old files could not be cleared: {fault!r}."]
    return []


def _write(table: tuple[Path, pl.DataFrame | pl.LazyFrame]) -> None:
    storage.write_parquet(*table)


def _scan(staged: Path, name: str) -> pl.LazyFrame:
    return storage.scan_parquet(staged / f"{name}.parquet")


def _surroundings(work: Work, job: Job, profit: pl.DataFrame | None) -> Surroundings:
    shut = work.load(SHUT)
    shut = shut.select("store", date=job.timeline.calendar.label(shut["period"].to_numpy()))
    last = job.history.last_run()
    last_run = (last.timeline.as_of, last.table("consensus")) if last else None
    return Surroundings(job.levels, shut, last_run, profit)


def _write_reports(staged: Path, manifest: Manifest, around: Surroundings) -> float:
    """Return the seconds taken."""
    started, tables = time.perf_counter(), partial(_scan, staged)
    storage.write_bytes(staged / "report.html", run_page(tables, manifest, around))
    storage.write_bytes(staged / "exceptions.xlsx", worklist(tables, manifest))
    return round(time.perf_counter() - started, 3)


def _check_against_last_night(
    tables: Callable[[str], pl.LazyFrame | None], job: Job
) -> list[Finding]:
    """Hold tonight's tables against the last run's, and raise if a gate holds them back.

    A date that is run again passes if it is like its own last run, or like the one before.
    """
    if job.settings.skus is not None:
        return []
    tonight = Night(tables, job.timeline, sum(job.batch_sizes))
    doubts, series = [], 0
    for before in job.history.runs_to_compare():
        doubts, series = doubts_about(tonight, before, job.settings.gates), before.series
        if not doubts:
            break
    return hold_back(job.settings.gates, [], doubts, series)


def _partner_summaries(partners: Partners, as_of: dt.date) -> dict[str, PartnerSummary]:
    biases, earned = partners.blender.biases, partners.blender.earned
    if biases is None or earned is None:
        return {}
    summaries = {}
    for index, (name, profile) in enumerate(partners.profiles.items()):
        earlier = profile.feed.last_good.received if profile.feed.last_good else None
        summaries[name] = PartnerSummary(
            coverage=profile.coverage,
            bias_factor=biases[index],
            record=earned[index],
            received=as_of if profile.check.uses == "file" else earlier,
        )
    return summaries
