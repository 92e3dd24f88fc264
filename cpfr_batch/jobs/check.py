"""Check: show how the inputs are understood, by preparing and loading them with no forecast."""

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
from cpfr_batch.planning.partners.rows_to_periods import align, in_force, located
from cpfr_batch.reading.inputs import RECORDS
from cpfr_batch.reading.tables.overrides import IS_ON_EXCEPTIONS
from cpfr_batch.stages.job import FEED_DOUBTS, INPUT_FINDINGS, JOB, SERIES_LIST, WIDE_DECISIONS, Job
from cpfr_batch.stages.loading import load_batch
from cpfr_batch.stages.prepare import prepared_apart
from cpfr_batch.store.runs import RunStore


@dataclass(frozen=True)
class CheckedInputs:
    """What preparing and loading the inputs found.

    Attributes:
        covered: For each table, how many series it says something about.
        attributes: For each attribute, how many distinct values it has.
        borrowing: How many series borrow a history, by its basis.
    """

    job: Job
    findings: list[Finding]
    covered: Counter[str]
    attributes: dict[str, int]
    borrowing: Counter[str]


def check(settings: Settings) -> CheckedInputs:
    """Prepare the inputs and load every batch, and return what that found.

    Nothing is written to the output folder, and a gate that fails only warns.
    """
    with prepared_apart(settings, earlier=RunStore(settings.out)) as work:
        job, findings, series = work.load(JOB), work.load(INPUT_FINDINGS), work.load(SERIES_LIST)
        findings += [Caution(str(doubt)) for doubt in work.load(FEED_DOUBTS)]
        covered, borrowing = Counter[str](), Counter[str]()
        scopes = {f"partners.{n}": feed.scopes for n, feed in job.partners.items() if feed.scopes}
        scopes["overrides"] = work.load(WIDE_DECISIONS).scopes
        missing = [name for name, feed in job.partners.items() if not feed.latest_issue]
        findings += [Caution(f"The file of the partner {name} is missing.") for name in missing]
        for index in job.batches:
            batch, found = load_batch(work, job, index)
            covered.update(_count_covered(batch, scopes, job.partners))
            borrowing.update(batch.links.unique(SERIES)["basis"])
            findings += found
    attributes = {
        name: series[name].drop_nulls().n_unique() for name in series.drop(SERIES).columns
    }
    return CheckedInputs(job, findings, covered, attributes, borrowing)


def _count_covered(
    batch: Batch, scopes: dict[str, Scopes], partners: Iterable[str]
) -> dict[str, int]:
    """Return how many of a batch's series each table and each partner says something about.

    Rows for past dates do not count, apart from acceptances.

    Args:
        batch: Has its own rows of each table.
        scopes: By table, the scopes of the rows that may span batches.
        partners: The names of those that forecast sales.
    """
    grid, timeline = batch.grid, batch.grid.timeline
    covered: dict[str, set[int]] = {}
    for name, rows in batch.tables.items():
        if "date" in rows.columns:
            ahead = pl.Series(timeline.calendar.index_of(rows["date"]) > timeline.origin)
            # The acceptance of an exception still counts once its date has passed.
            rows = rows.filter(ahead | IS_ON_EXCEPTIONS if "action" in rows else ahead)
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
