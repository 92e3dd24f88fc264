"""Backtest: make real runs from past origins, and score them against what was then sold."""

from __future__ import annotations

import datetime as dt
import json
import tempfile
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import (
    Caution,
    Finding,
    Rejection,
    WithFindings,
    corrections,
    rejected_rows,
    warnings,
)
from cpfr_batch.core.groups import Groups, merged
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.settings import Settings
from cpfr_batch.core.settings.files import File
from cpfr_batch.core.settings.model import MAX_HISTORY, Gates
from cpfr_batch.jobs.replay import for_replay
from cpfr_batch.jobs.run import Progress, no_progress, run
from cpfr_batch.jobs.runner import Runner
from cpfr_batch.planning.evaluation.level_scores import level_sums, sold_by_group
from cpfr_batch.planning.evaluation.sums import (
    Sums,
    accuracy_sums,
    collaboration_sums,
    margin_prices,
)
from cpfr_batch.publishing.page.backtest_page import backtest_page
from cpfr_batch.publishing.tables.building import summary_tables
from cpfr_batch.stages.job import INPUT_FINDINGS, JOB, Job
from cpfr_batch.stages.loading import load_batch
from cpfr_batch.stages.opened import opening
from cpfr_batch.stages.prepare import prepare
from cpfr_batch.stages.work import Work
from cpfr_batch.store.history import past_run
from cpfr_batch.store.manifest import FORMAT_VERSION, BacktestManifest
from cpfr_batch.store.runs import RunStore


@dataclass(frozen=True)
class Backtest:
    """A backtest's result: its tables by name, and its manifest."""

    tables: dict[str, pl.DataFrame]
    manifest: BacktestManifest


def backtest(
    settings: Settings,
    runner: Runner,
    origins: int,
    step: int | None = None,
    progress: Progress = no_progress,
) -> Backtest:
    """Run from past origins, score the runs, and write the result to OUT/backtest.

    Args:
        settings: Those of every run, apart from the date.
        runner: Decides where the stages and batches run.
        origins: How many to run from. The last is the latest whose whole horizon is past.
        step: The number of periods between origins. By default, the horizon.
        progress: Is called before each origin, and before the scoring.
    """
    # No gate may stop a run, since bad weeks must be scored too. The runs are thrown away, so they
    # need no reports.
    fixed = {"gates": Gates(force=True), "skus": None, "keep_runs": None, "report": False}
    settings = settings.model_copy(update=fixed)
    with _scratch_folder(settings) as scratch, opening(settings, None) as opened:
        replayed = for_replay(settings, opened.inputs, realise_absent_plan=True)
        # The actual demand comes from preparing the inputs once more, with the longest history.
        changes: dict[str, Any] = {"out": f"{scratch}/truth", "history": MAX_HISTORY}
        changes |= {"partners": {}, "overrides": File(), "receipts": File()}
        truth = Work(runner.stage(prepare, settings.model_copy(update=changes)))
        job, findings = truth.load(JOB), truth.load(INPUT_FINDINGS)
        dates = _origin_dates(job.timeline, origins, step or settings.horizon)
        store = RunStore(f"{scratch}/runs")
        for done, as_of in enumerate(dates):
            progress("Origin", done, len(dates))
            changes = {"out": f"{scratch}/runs", "as_of": as_of}
            made = run(replayed.model_copy(update=changes), runner, opened=opened, is_kept=False)
            findings += map(Caution, made.warnings)
            findings.append(Rejection(store.scan(as_of, "rejected").collect()))
        progress("Scoring", 0, 1)
        sums, found = _score(store, truth, job)
        findings += found
        tables = summary_tables(sums) | {"rejected": rejected_rows(findings)}
    manifest = BacktestManifest(
        format_version=FORMAT_VERSION,
        origins=dates,
        period=job.timeline.calendar.period,
        series=sum(job.batch_sizes),
        corrections=corrections(findings),
        rejected_rows=tables["rejected"].height,
        warnings=warnings(findings),
        settings=replayed.model_dump(mode="json"),
    )
    folder = storage.locate(settings.out) / "backtest"
    storage.remove(folder)
    for name, table in tables.items():
        storage.write_parquet(folder / f"{name}.parquet", table)
    storage.write_bytes(folder / "manifest.json", json.dumps(manifest.as_json(), indent=2).encode())
    storage.write_bytes(folder / "report.html", backtest_page(tables, manifest))
    return Backtest(tables, manifest)


def _score(store: RunStore, truth: Work, job: Job) -> WithFindings[list[Sums]]:
    """Return the sums that score every run in `store`: each batch's, and then the levels'.

    Args:
        store: Has the runs from the past origins.
        truth: A prepared work folder, whose batches have the actual demand.
        job: Describes `truth`.
    """
    quantiles = job.settings.quantile_columns
    sums: list[Sums] = []
    findings: list[Finding] = []
    sold: dict[tuple[str, dt.date], list[Groups]] = defaultdict(list)
    for index in job.batches:
        batch, found = load_batch(truth, job, index)
        runs = [past_run(store, date, batch.grid, batch.panel.units) for date in store.dates()]
        prices = margin_prices(
            batch.tables.get("prices"), batch.tables.get("inventory"), batch.grid
        )
        scores = [part for past in runs for part in accuracy_sums(past, quantiles)]
        # For value added and profit, each period counts only for the last run before it.
        ends = [*(past.grid.timeline.origin for past in runs[1:]), job.timeline.origin]
        disjoint = [
            replace(past, units=past.units[:, : end + 1])
            for past, end in zip(runs, ends, strict=True)
        ]
        sums.append(collaboration_sums(disjoint, prices) | {"scores": scores})
        for (level, columns), past in product(job.levels.items(), runs):
            sold[level, past.grid.timeline.as_of].append(sold_by_group(past, columns))
        findings += found
    by_level = [
        level_sums(
            level,
            store.scan(as_of, "levels").filter(level=level).collect(),
            merged(parts),
            quantiles,
        )
        for (level, as_of), parts in sold.items()
    ]
    return WithFindings([*sums, {"level_scores": by_level}], findings)


@contextmanager
def _scratch_folder(settings: Settings) -> Iterator[str]:
    """Yield a folder for the runs, and delete it afterwards.

    With Dask it lies in the output folder, since workers on other machines must reach it.
    """
    if settings.chosen_runner != "dask":
        with tempfile.TemporaryDirectory(prefix="cpfr-") as folder:
            yield folder
        return
    shared = storage.locate(settings.out) / f".backtest-{uuid.uuid4().hex}"
    try:
        yield str(shared)
    finally:
        storage.remove(shared)


def _origin_dates(timeline: Timeline, origins: int, step: int) -> list[dt.date]:
    """Return the last day of each origin, ascending. Raise if the history is too short."""
    last = timeline.origin - timeline.horizon
    room = max((last - 1) // step + 1, 0)
    if origins > room:
        raise InputError(
            f"{timeline.origin + 1} {timeline.calendar.period}s of sales leave room for {room} "
            f"origins, {step} apart, at a horizon of {timeline.horizon}. "
            "Lower --origins, --step or --horizon."
        )
    return [timeline.calendar.last_day(last - step * back) for back in reversed(range(origins))]
