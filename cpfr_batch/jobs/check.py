"""How the inputs are understood: Prepare and the loading of each batch, with no forecast."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.findings import Caution, Finding
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.scopes import Scopes
from cpfr_batch.core.settings import Settings
from cpfr_batch.planning.batch import Batch
from cpfr_batch.planning.partners.alignment import align, in_force, located
from cpfr_batch.reading.inputs import RECORDS
from cpfr_batch.stages.job import INPUT_FINDINGS, JOB, SERIES_LIST, WIDE_DECISIONS, Job
from cpfr_batch.stages.loading import load_batch
from cpfr_batch.stages.prepare import prepared_apart
from cpfr_batch.store.runs import RunStore


@dataclass(frozen=True)
class CheckedInputs:
    """What Prepare found out.

    Attributes:
        covered: For each table, the series that it says something about.
        attributes: How many values each has.
        borrowing: How many series borrow a history, by its basis.
    """

    job: Job
    findings: list[Finding]
    covered: Counter[str]
    attributes: dict[str, int]
    borrowing: Counter[str]


def check(settings: Settings) -> CheckedInputs:
    """Nothing is written to the output folder, and a gate only warns."""
    with prepared_apart(settings, earlier=RunStore(settings.out)) as work:
        job, findings, covered = work.load(JOB), work.load(INPUT_FINDINGS), Counter[str]()
        borrowing, series = Counter[str](), work.load(SERIES_LIST)
        scopes = {f"partners.{n}": feed.scopes for n, feed in job.partners.items() if feed.scopes}
        scopes["overrides"] = work.load(WIDE_DECISIONS).scopes
        missing = [name for name, feed in job.partners.items() if not feed.latest_issue]
        findings += [Caution(f"The file of the partner {name} is missing.") for name in missing]
        for index in job.batches:
            batch, found = load_batch(work, job, index)
            covered.update(_covered(batch, scopes, job.partners))
            borrowing.update(batch.links.unique(SERIES)["basis"])
            findings += found
    attributes = {
        name: series[name].drop_nulls().n_unique() for name in series.drop(SERIES).columns
    }
    return CheckedInputs(job, findings, covered, attributes, borrowing)


def _covered(batch: Batch, scopes: dict[str, Scopes], partners: Iterable[str]) -> dict[str, int]:
    grid, timeline = batch.grid, batch.grid.timeline
    covered: dict[str, set[int]] = {}
    for name, rows in batch.tables.items():
        if "date" in rows.columns:
            ahead = pl.Series(timeline.calendar.index_of(rows["date"]) > timeline.origin)
            # An acceptance outlasts its date.
            rows = rows.filter(ahead | (rows["action"] == "accept") if "action" in rows else ahead)
        if RECORDS[name].at_centres:
            rows = grid.numbered(rows.drop("series")).drop_nulls("series")
        covered[name] = set(rows["series"])
    for name in partners:
        rows = in_force(located(batch.partners[name], grid), timeline, timeline.origin)
        values, _ = align(rows, grid, batch.panel.sku, timeline.origin, np.ones(grid.shape))
        covered[f"partners.{name}"] = set(np.flatnonzero((~np.isnan(values)).any(axis=1)).tolist())
    for name in scopes.keys() & covered.keys():
        covered[name].update(*(member.tolist() for _, member in scopes[name].layers(grid.series)))
    return {name: len(series) for name, series in covered.items()}
