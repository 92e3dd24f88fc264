"""Checks that keep a broken feed from replacing a good run."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.errors import InputError
from cpfr_batch.findings import Caution, Finding, rejected_rows
from cpfr_batch.inputs.tables.sales import OlderRows
from cpfr_batch.inputs.timing import SalesDates
from cpfr_batch.periods.calendar import Calendar
from cpfr_batch.periods.feasts import public_holidays
from cpfr_batch.settings.model import Gates

# The last period is held against this many earlier ones.
COMPARABLE = 8


def check_gates(
    gates: Gates,
    dates: SalesDates,
    sales: pl.LazyFrame,
    *,
    findings: list[Finding],
    series: int,
    country: str | None,
) -> list[Finding]:
    """Raise InputError at a gate that fails, or warn if the run is forced or small.

    Args:
        gates: The limits.
        dates: When the sales end.
        sales: The history's rows, with `period`.
        findings: What reading the sales found.
        series: How many there are.
        country: Whose public holidays excuse a thin day.
    """
    timeline, last = dates.timeline, dates.last_reported
    calendar, stale, remarks = timeline.calendar, [], []
    doubts = _thin_period(sales, calendar, last, gates.min_share)
    if (late := timeline.origin - last) > gates.late_periods:
        stale.append(
            f"The sales end on {calendar.label(last)}, {late} {calendar.period}s before "
            f"{timeline.as_of}."
        )
    elif late:
        remarks.append(f"The last {late} {calendar.period}(s) have no sales rows at all.")
    if doubts and _is_holiday(calendar, last, country):
        remarks += [f"{doubt} It holds a public holiday." for doubt in doubts]
        doubts = []
    doubts += _many_rejected(sales, findings, gates.rejected_share)
    fatal = stale + (doubts if series >= gates.min_series else [])
    if fatal and not gates.force:
        raise InputError(
            f"{' '.join(fatal)} Nothing was published, so the last run stands. Mend the feed, "
            "or publish anyway with --ignore-gates."
        )
    return [Caution(message) for message in (*remarks, *stale, *doubts)]


def _thin_period(sales: pl.LazyFrame, calendar: Calendar, last: int, min_share: float) -> list[str]:
    """Days are compared with the same weekday."""
    periods = (last - (7 if calendar.period == "day" else 1) * np.arange(COMPARABLE + 1)).tolist()
    by_store = sales.filter(pl.col("period").is_in(periods)).group_by("period", "store")
    totals = by_store.agg(pl.col("units").clip(0).sum()).group_by("period")
    rows = totals.agg(stores=pl.len(), units=pl.sum("units")).collect()
    now, before = rows.filter(period=last), rows.filter(pl.col("period") < last)
    doubts = []
    for measure in ("stores", "units") if now.height and before.height else ():
        found, usual = now[measure][0], np.median(before[measure].to_numpy())
        if found < min_share * usual:
            doubts.append(
                f"The {calendar.period} of {calendar.label(last)} has {found:,.0f} {measure}, "
                f"{found / usual:.0%} of the usual {usual:,.0f}."
            )
    return doubts


def _many_rejected(sales: pl.LazyFrame, findings: list[Finding], max_share: float) -> list[str]:
    rejected = rejected_rows(findings)
    usable = sales.select(pl.col("units").count()).collect().item()
    usable += sum(int(found.count) for found in findings if isinstance(found, OlderRows))
    if (share := rejected.height / max(rejected.height + usable, 1)) <= max_share:
        return []
    first = "Row {}: {}".format(*rejected["row", "reason"].row(0))
    return [f"{share:.0%} of the sales rows were rejected. {first}."]


def _is_holiday(calendar: Calendar, period: int, country: str | None) -> bool:
    day = calendar.first_day(period)
    return bool(country and calendar.period == "day" and public_holidays(country, day, day))
