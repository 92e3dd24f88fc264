"""Publish: join the batches' parts, check them, and move the run into place."""

from __future__ import annotations

import datetime as dt
import time
import uuid
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.core.findings import Finding, corrections, rejected_rows, warnings
from cpfr_batch.core.gates import STOCK_GATES
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.secrets import redacted
from cpfr_batch.core.settings import Settings
from cpfr_batch.core.version import __version__
from cpfr_batch.core.workers.spreading import HERE, Spread
from cpfr_batch.planning.partners.profiles import Partners
from cpfr_batch.publishing.page.run_page import Surroundings, run_page
from cpfr_batch.publishing.summary import counted_warnings
from cpfr_batch.publishing.tables import orders
from cpfr_batch.publishing.tables.building import summary_tables
from cpfr_batch.publishing.tables.counts import count_tables
from cpfr_batch.publishing.tables.forecasts import check_sound
from cpfr_batch.publishing.workbook import worklist
from cpfr_batch.stages.gating import pass_tables
from cpfr_batch.stages.job import (
    FEED_DOUBTS,
    INPUT_FINDINGS,
    IS_BACKFILL,
    JOB,
    LISTED,
    REUSED_BATCHES,
    SHUT,
    Job,
    seconds_of,
)
from cpfr_batch.stages.joining import joined_levels, joined_tables, skus_held, with_topics
from cpfr_batch.stages.learn import SHARED_MODELS, SharedModels
from cpfr_batch.stages.passes.forecast import FORECAST, Finished
from cpfr_batch.stages.passes.partners import load_partners
from cpfr_batch.stages.work import Slot, Work
from cpfr_batch.store.access import FAILURE
from cpfr_batch.store.ledger.recording import is_behind, record_runs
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
# The manifest of the run that `assemble` has written, and that `publish` moves into place.
STAGED = Slot[Manifest]("staged")


@dataclass(frozen=True)
class _StagedTables:
    """What the later steps of `assemble` need to know of the tables that were written.

    Attributes:
        by_sku: The names of those that were joined from the batches' parts, sorted.
        for_gates: The names of those that the gates may read: all but the summaries.
        profit: The summary of that name, if the run has it.
    """

    by_sku: list[str]
    for_gates: set[str]
    rejected_rows: int
    profit: pl.DataFrame | None


def assemble(path: str, spread: Spread = HERE) -> None:
    """Write the run's tables and reports to `staged` in the work folder, and save its manifest.

    Raises:
        HeldBackError: If the tables differ from the last run's by more than a gate allows.
    """
    started = time.perf_counter()
    work = Work(path)
    job, shared, finished = work.load(JOB), work.load(SHARED_MODELS), work.load(FORECAST.whole)
    partners, on_partners = load_partners(work, job)
    findings = work.load(INPUT_FINDINGS) + shared.findings + on_partners + finished.findings
    _check_consensus(work, job)
    staged = work.folder / "staged"
    storage.remove(staged)
    tables = _stage_tables(work, job, finished, partners, findings, staged=staged, spread=spread)
    passed = pass_tables(
        job, work.load(FEED_DOUBTS), lambda n: _scan(staged, n) if n in tables.for_gates else None
    )
    manifest = _manifest(
        job,
        shared,
        partners,
        findings + passed.findings,
        counts=_counts(work, job, staged, tables.rejected_rows),
        series_tables=tables.by_sku,
    )
    is_backfill = work.has(IS_BACKFILL) and work.load(IS_BACKFILL)
    manifest = manifest.model_copy(
        update={
            "gates": passed.gates,
            "stock_measures": passed.stock_measures,
            "is_backfill": is_backfill,
        }
    )
    manifest = _with_orders_kept(manifest, job, staged) if is_backfill else manifest
    manifest.warnings.extend(counted_warnings(manifest.counts) + _on_staying(manifest, job))
    manifest.timings.update(
        prepare=round(work.load(seconds_of("prepare")), 3),
        learn=round(work.load(seconds_of("learn")), 3),
        forecast=round(finished.seconds, 3),
        publish=round(time.perf_counter() - started, 3),
    )
    if job.settings.report:
        around = _surroundings(work, job, tables.profit)
        manifest.timings["report"] = _write_reports(staged, manifest, around)
    work.save(STAGED, manifest)


def publish(path: str) -> Manifest:
    """Move the run that `assemble` staged into the output folder, and return its manifest."""
    work = Work(path)
    store = work.load(JOB).history.store
    return store.publish(
        work.folder / "staged", work.load(STAGED), work.folder / "snapshot.parquet"
    )


def record(settings: Settings, *, only_if_behind: bool = False) -> list[str]:
    """Bring the ledger up to date with the published runs, and return a message if that fails.

    A fault here stops no run, as the next one records what is missing. `only_if_behind` skips the
    work unless the ledger lacks the latest run.
    """
    store = RunStore(settings.out)
    try:
        if not only_if_behind or is_behind(store):
            record_runs(store, settings.keep_ledger_days)
    except Exception as fault:
        return [f"The ledger could not be written, so no run is pruned: {fault!r}."]
    return []


def tidy(path: str, settings: Settings, manifest: Manifest, *, prunes: bool) -> list[str]:
    """Delete the work folder, any record of an earlier failure, and the runs beyond `keep_runs`.

    The run is already published, so a fault here is not raised. The next run tries again.

    Returns:
        A message for each thing that could not be deleted.
    """
    store = RunStore(settings.out)
    try:
        storage.remove(store.root / FAILURE)
        storage.remove(Work(path).folder)
        if prunes and settings.keep_runs and manifest.as_of == store.latest():
            return store.prune(settings.keep_runs)
    except Exception as fault:
        return [f"The run is published, but old files could not be cleared: {fault!r}."]
    return []


def _check_consensus(work: Work, job: Job) -> None:
    """Raise unless the batches have a sound forecast for every series and period."""
    check_sound(
        storage.scan_parquet(*(work.part_path(index, "consensus") for index in job.batches)),
        list(job.settings.quantile_columns),
        sum(job.batch_sizes[index] for index in job.batches) * job.timeline.horizon,
    )


def _stage_tables(
    work: Work,
    job: Job,
    finished: Finished,
    partners: Partners | None,
    findings: list[Finding],
    *,
    staged: Path,
    spread: Spread,
) -> _StagedTables:
    """Write every table of the run to `staged`, and the partners' snapshot beside that folder."""
    as_of = pl.lit(job.timeline.as_of).alias("as_of")
    by_sku = joined_tables(work, job, finished.tables)
    by_sku, topics = with_topics(by_sku, work, job, partners)
    if "partners" in by_sku:
        storage.write_parquet(work.folder / "snapshot.parquet", by_sku.pop("partners"))
    summaries = {
        name: rows.select(as_of, pl.all()) for name, rows in summary_tables(finished.sums).items()
    }
    rejected = rejected_rows(findings)
    run_wide: dict[str, pl.DataFrame | pl.LazyFrame] = {
        "levels": joined_levels(work, job, finished.levels, by_sku["consensus"]),
        "listings": work.load(LISTED).select(as_of, *SERIES, "column", "value"),
        "topics": topics,
        "rejected": rejected,
    }
    tables = {**by_sku, **summaries, **run_wide, **job.history.other_periods_decisions()}
    files = [(staged / f"{name}.parquet", rows) for name, rows in tables.items()]
    (spread if len(job.batches) >= SPREAD_FROM else HERE).map(_write, files)
    return _StagedTables(
        by_sku=sorted(by_sku),
        for_gates={*by_sku, *run_wide},
        rejected_rows=rejected.height,
        profit=summaries.get("profit"),
    )


def _counts(work: Work, job: Job, staged: Path, rejected: int) -> Counts:
    return Counts(
        **count_tables(partial(_scan, staged), has_orders="inventory" in job.inputs),
        periods_of_history=job.timeline.origin + 1,
        batches=len(job.batch_sizes),
        rejected_rows=rejected,
        reused_batches=work.load(REUSED_BATCHES),
    )


def _manifest(
    job: Job,
    shared: SharedModels,
    partners: Partners | None,
    findings: list[Finding],
    *,
    counts: Counts,
    series_tables: list[str],
) -> Manifest:
    """Return the run's manifest, with a new id. Its timings are left for the caller to fill in."""
    timeline, as_of, address = job.timeline, job.timeline.as_of, job.settings.dask_address
    return Manifest(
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
        series_tables=series_tables,
        models=list(shared.models),
        partners=_partner_summaries(partners, as_of) if partners else {},
        drivers=job.drivers,
        power=shared.combiner.power,
        corrections=corrections(findings),
        warnings=warnings(findings),
        inputs=job.inputs,
        downloads=job.downloads,
        settings=job.settings.model_dump(mode="json")
        | {"dask_address": address and redacted(address)},
        timings={},
        path=f"runs/{as_of}",
    )


def _with_orders_kept(manifest: Manifest, job: Job, staged: Path) -> Manifest:
    """Keep the orders of the run that a backfill replaces, if the backfill itself has fewer."""
    published = job.history.own_date()
    if not published or not manifest.loses_orders_of(old := published.manifest):
        return manifest
    kept = {table.name for table in orders.TABLES}.intersection(old.series_tables)
    for name in kept:
        storage.write_parquet(staged / f"{name}.parquet", published.tables[name])
    counted = old.counts.model_dump(include={"orders", "units_ordered", "series_without_inventory"})
    warning = f"The orders of {old.as_of} are kept as they were, as the backfill has less stock."
    return manifest.model_copy(
        update={
            "series_tables": sorted({*manifest.series_tables, *kept}),
            "counts": manifest.counts.model_copy(update=counted),
            "inputs": manifest.inputs | {"inventory": old.inputs["inventory"]},
            "gates": [gate for gate in old.gates if gate.name in STOCK_GATES],
            "stock_measures": old.stock_measures,
            "warnings": [*manifest.warnings, warning],
        }
    )


def _on_staying(manifest: Manifest, job: Job) -> list[str]:
    """Return a warning if latest.json is damaged, or will not name a run that is no backfill's."""
    store = job.history.store
    if store.has_damaged_pointer():
        return ["latest.json was damaged."]
    latest, reason = store.latest(), store.reason_to_stay(manifest)
    if not (latest and reason) or latest == manifest.as_of:
        return []
    is_usual = manifest.is_backfill and manifest.as_of < latest
    return [] if is_usual else [f"latest.json still names the run of {latest}, as {reason}."]


def _write(table: tuple[Path, pl.DataFrame | pl.LazyFrame]) -> None:
    storage.write_parquet(*table)


def _scan(staged: Path, name: str) -> pl.LazyFrame:
    return storage.scan_parquet(staged / f"{name}.parquet")


def _surroundings(work: Work, job: Job, profit: pl.DataFrame | None) -> Surroundings:
    """Gather what the report needs beside the run's own tables."""
    shut = work.load(SHUT)
    shut = shut.select("store", date=job.timeline.calendar.label(shut["period"].to_numpy()))
    return Surroundings(job.levels, shut, job.history.last_run(), profit)


def _write_reports(staged: Path, manifest: Manifest, around: Surroundings) -> float:
    """Write report.html and exceptions.xlsx, and return the seconds that this took."""
    started, tables = time.perf_counter(), partial(_scan, staged)
    storage.write_bytes(staged / "report.html", run_page(tables, manifest, around))
    storage.write_bytes(staged / "exceptions.xlsx", worklist(tables, manifest))
    return round(time.perf_counter() - started, 3)


def _partner_summaries(partners: Partners, as_of: dt.date) -> dict[str, PartnerSummary]:
    """Return the manifest's entry for each partner that forecasts sales."""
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
