"""Stage 1: scan the inputs, check them, and write batches."""

from __future__ import annotations

import hashlib
import json
import tempfile
import time
from pathlib import Path
from typing import Any

import polars as pl

from cpfr_batch import storage
from cpfr_batch.pipeline.gates import check_gates
from cpfr_batch.pipeline.inputs import Inputs, open_inputs
from cpfr_batch.pipeline.members import build_models
from cpfr_batch.pipeline.partition import assign_batches, chosen_batches, deal
from cpfr_batch.pipeline.rows import (
    BEFORE_HISTORY,
    history_chunks,
    list_series,
    other_tables,
    sales_rows,
)
from cpfr_batch.pipeline.timing import settle_dates
from cpfr_batch.settings import Settings
from cpfr_batch.store.earlier import earlier_runs
from cpfr_batch.store.runs import RunStore
from cpfr_batch.store.work import SAMPLE, Job, Work
from cpfr_batch.tables.findings import Findings
from cpfr_batch.tables.silence import silent_periods
from cpfr_batch.version import __version__


def prepare(settings: Settings) -> str:
    """Return the work folder, which is an unfinished run's if nothing has changed since."""
    started = time.perf_counter()
    build_models(settings)
    store = RunStore(settings.out)
    with tempfile.TemporaryDirectory(prefix="cpfr-") as scratch:
        inputs = open_inputs(settings, Path(scratch))
        described = inputs.describe()
        decisive = settings.model_dump(mode="json", exclude={"runner", "workers", "dask_address"})
        state = json.dumps([__version__, decisive, described, store.state()], sort_keys=True)
        path = store.work_folder(hashlib.sha256(state.encode()).hexdigest()[:16])
        work = Work(path)
        if not work.has("job"):
            storage.remove(work.folder)
            findings = Findings()
            job = _write_batches(work, settings, inputs, described, findings)
            work.save("findings", findings)
            work.save("prepare seconds", time.perf_counter() - started)
            work.save("job", job)
    return path


def _write_batches(
    work: Work, settings: Settings, inputs: Inputs, described: dict[str, Any], findings: Findings
) -> Job:
    dates = settle_dates(inputs.sales, settings, findings)
    timeline = dates.timeline
    sales = sales_rows(inputs, dates)
    series = list_series(inputs, sales, timeline, None if settings.plan.realised else inputs.plan)
    skus = assign_batches(series, timeline, settings.batch_size)
    sizes = skus.group_by("batch").agg(pl.col("stores").sum()).sort("batch")["stores"].to_list()
    deal(work, skus, "series", [series])
    deal(work, skus, "sales", history_chunks(inputs, sales, timeline, findings))
    for name, chunks in other_tables(settings, inputs, series, timeline, findings):
        deal(work, skus, name, chunks)
    findings.warn(*inputs.warnings())
    earlier, decided_in = earlier_runs(RunStore(settings.out), timeline, findings)
    files = [file for batch in range(len(sizes)) for file in work.input_files(batch, "sales")]
    history = storage.scan_parquet(*files)
    storage.write_parquet(work.folder / "silent.parquet", silent_periods(history, series, timeline))
    job = Job(
        settings=settings,
        timeline=timeline,
        drivers=inputs.drivers,
        batch_sizes=sizes,
        batches=chosen_batches(skus, settings.skus),
        sample=SAMPLE if skus["sampled"].any() else 0,
        last_reported=dates.last_reported,
        earlier_runs=earlier,
        decided_in=decided_in,
        inputs=described,
    )
    rejected = sum(rows.filter(table="sales").height for rows in findings.rejects)
    usable = history.select(pl.col("units").count()).collect().item()
    usable += findings.corrections[BEFORE_HISTORY]
    check_gates(job, history, rejected / max(rejected + usable, 1), findings)
    return job
