"""Checks that keep a broken feed from replacing a good run."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.errors import InputError
from cpfr_batch.periods.events import public_holidays
from cpfr_batch.store.work import Job
from cpfr_batch.tables.findings import Findings

COMPARABLE = 8


def check_gates(job: Job, sales: pl.LazyFrame, rejected_share: float, findings: Findings) -> None:
    """Raise InputError at a gate that fails, or warn if the run is forced or small."""
    gates, timeline = job.settings.gates, job.timeline
    stale, doubts = [], _thin_last_period(job, sales)
    if (late := timeline.origin - job.last_reported) > gates.late_periods:
        last = timeline.calendar.label(job.last_reported)
        stale.append(
            f"The sales end on {last}, {late} {timeline.calendar.period}s before {timeline.as_of}."
        )
    elif late:
        findings.warn(f"The last {late} {timeline.calendar.period}(s) have no sales rows at all.")
    if doubts and _is_holiday(job):
        findings.warn(*(f"{doubt} It holds a public holiday." for doubt in doubts))
        doubts = []
    if rejected_share > gates.rejected_share:
        first = "Row {}: {}".format(
            *findings.rejected().filter(table="sales")["row", "reason"].row(0)
        )
        doubts.append(f"{rejected_share:.0%} of the sales rows were rejected. {first}.")
    fatal = stale + (doubts if sum(job.batch_sizes) >= gates.min_series else [])
    if fatal and not gates.force:
        raise InputError(
            f"{' '.join(fatal)} Nothing was published, so the last run stands. Mend the feed, "
            "or publish anyway with --ignore-gates."
        )
    findings.warn(*stale, *doubts)


def _thin_last_period(job: Job, sales: pl.LazyFrame) -> list[str]:
    """Days are compared with the same weekday."""
    calendar, last = job.timeline.calendar, job.last_reported
    periods = (last - (7 if calendar.period == "day" else 1) * np.arange(COMPARABLE + 1)).tolist()
    by_store = sales.filter(pl.col("period").is_in(periods)).group_by("period", "store")
    totals = by_store.agg(pl.col("units").clip(0).sum()).group_by("period")
    rows = totals.agg(stores=pl.len(), units=pl.sum("units")).collect()
    now, before = rows.filter(period=last), rows.filter(pl.col("period") < last)
    doubts = []
    for measure in ("stores", "units") if now.height and before.height else ():
        found, usual = now[measure][0], np.median(before[measure].to_numpy())
        if found < job.settings.gates.min_share * usual:
            doubts.append(
                f"The {calendar.period} of {calendar.label(last)} has {found:,.0f} {measure}, "
                f"{found / usual:.0%} of the usual {usual:,.0f}."
            )
    return doubts


def _is_holiday(job: Job) -> bool:
    calendar, country = job.timeline.calendar, job.settings.country
    day = calendar.first_day(job.last_reported)
    return bool(country and calendar.period == "day" and public_holidays(country, day, day))
