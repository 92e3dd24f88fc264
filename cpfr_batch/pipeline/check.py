"""How the inputs are understood: Prepare and the loading of each batch, with no forecast."""

from __future__ import annotations

import tempfile
from collections import Counter
from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.collaboration.alignment import align, in_force, located
from cpfr_batch.findings import Finding
from cpfr_batch.pipeline.batch import Batch, load_batch
from cpfr_batch.pipeline.prepare import prepare
from cpfr_batch.settings import Settings
from cpfr_batch.store.work import INPUT_FINDINGS, JOB, Job, Work


@dataclass(frozen=True)
class CheckedInputs:
    """`covered` counts, for each table, the series that it says something about."""

    job: Job
    findings: list[Finding]
    covered: Counter[str]


def check(settings: Settings) -> CheckedInputs:
    """Nothing is written to the output folder, and a gate only warns."""
    with tempfile.TemporaryDirectory(prefix="cpfr-") as scratch:
        gates = settings.gates.model_copy(update={"force": True})
        work = Work(prepare(settings.model_copy(update={"out": scratch, "gates": gates})))
        job, findings, covered = work.load(JOB), work.load(INPUT_FINDINGS), Counter[str]()
        for index in job.batches:
            batch, found = load_batch(work, job, index)
            covered.update(_covered(batch))
            findings += found
    return CheckedInputs(job, findings, covered)


def _covered(batch: Batch) -> dict[str, int]:
    grid, timeline = batch.grid, batch.grid.timeline
    covered = {}
    for name, rows in batch.tables.items():
        if "date" in rows.columns:
            ahead = pl.Series(timeline.calendar.index_of(rows["date"]) > timeline.origin)
            # An acceptance outlasts its date.
            rows = rows.filter(ahead | (rows["action"] == "accept") if "action" in rows else ahead)
        covered[name] = rows["series"].n_unique()
    for name, rows in batch.partners.items():
        rows = in_force(located(rows, grid), timeline, timeline.origin)
        values, _ = align(rows, grid, batch.panel.sku, timeline.origin, np.ones(grid.shape))
        covered[f"partners.{name}"] = int((~np.isnan(values)).any(axis=1).sum())
    return covered
