"""Holding tonight's tables against the last run's, before they are published."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import replace

import polars as pl

from cpfr_batch.core.findings import Finding
from cpfr_batch.reading.gates.feed import hold_back
from cpfr_batch.reading.gates.overnight import Night, doubts_about
from cpfr_batch.stages.work import Job
from cpfr_batch.store.runs import RunStore


def check_against_last_night(
    tables: Callable[[str], pl.LazyFrame | None], job: Job, store: RunStore
) -> list[Finding]:
    """A date that is run again passes if it is like its own last run, or like the one before."""
    if job.settings.skus is not None:
        return []
    now, doubts, series = Night(tables, job.timeline, sum(job.batch_sizes)), [], 0
    for as_of in sorted({*filter(None, [job.decided_in]), *job.earlier_runs[-1:]}, reverse=True):
        before = _night(store, as_of, job)
        doubts, series = doubts_about(now, before, job.settings.gates), before.series
        if not doubts:
            break
    return hold_back(job.settings.gates, [], doubts, series)


def _night(store: RunStore, as_of: dt.date, job: Job) -> Night:
    origin = job.timeline.calendar.last_ended_by(as_of)
    return Night(
        lambda name: store.scan(as_of, name) if store.has_table(as_of, name) else None,
        replace(job.timeline, as_of=as_of, origin=origin),
        store.manifest(as_of).counts.series,
    )
