"""How the inputs are understood: Prepare and the loading of each batch, with no forecast."""

from __future__ import annotations

import tempfile
from collections import Counter
from dataclasses import dataclass

import numpy as np

from cpfr_batch.collaboration.alignment import align, in_force
from cpfr_batch.pipeline.agreement import current_decisions
from cpfr_batch.pipeline.batch import Batch, load_batch
from cpfr_batch.pipeline.ordering import receipts_due
from cpfr_batch.pipeline.partners import todays_rows
from cpfr_batch.pipeline.prepare import prepare
from cpfr_batch.settings import Settings
from cpfr_batch.store.work import Job, Work
from cpfr_batch.tables.findings import Findings


@dataclass(frozen=True)
class Checked:
    """`covered` counts, for each table, the series that it says something about."""

    job: Job
    findings: Findings
    covered: Counter[str]


def check(settings: Settings) -> Checked:
    """Nothing is written to the output folder, and a gate only warns."""
    with tempfile.TemporaryDirectory(prefix="cpfr-") as scratch:
        gates = settings.gates.model_copy(update={"force": True})
        work = Work(prepare(settings.model_copy(update={"out": scratch, "gates": gates})))
        checked = Checked(work.job(), work.findings(), Counter())
        for index in checked.job.batches:
            batch = load_batch(work, index)
            checked.covered.update(_covered(batch))
            checked.findings.add(batch.findings)
    return checked


def _covered(batch: Batch) -> dict[str, int]:
    grid, timeline, settings = batch.grid, batch.job.timeline, batch.job.settings
    covered = {}
    for name in settings.partners:
        rows = in_force(todays_rows(batch, name), timeline, timeline.origin)
        values, _ = align(rows, grid, batch.panel.sku, timeline.origin, np.ones(grid.shape))
        covered[f"partners.{name}"] = int((~np.isnan(values)).any(axis=1).sum())
    if settings.overrides.path:
        covered["overrides"] = current_decisions(batch).n_unique(["sku", "store"])
    if batch.stock is not None:
        covered["inventory"] = batch.stock.height
    if settings.receipts.path:
        covered["receipts"] = int(receipts_due(batch).any(axis=1).sum())
    return covered
