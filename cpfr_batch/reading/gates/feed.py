"""Checks that keep a broken feed from replacing a good run."""

from __future__ import annotations

import datetime as dt

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats
from cpfr_batch.core.errors import HeldBackError
from cpfr_batch.core.findings import Caution, Finding, rejected_rows, some_of
from cpfr_batch.core.periods.calendar import Calendar
from cpfr_batch.core.periods.feasts import public_holidays
from cpfr_batch.core.settings.model import Gates
from cpfr_batch.reading.demand.tallies import Tallies, comparable
from cpfr_batch.reading.rows.timing import SalesDates
from cpfr_batch.reading.tables.sales import OlderRows

A_YEAR_BEFORE = {"day": (364, 365, 366), "week": (52, 53), "month": (12,)}
# Judgement: a thin period is a habit if this many of the last were as thin, within this factor.
HABIT_TIMES, HABIT_SPAN, AS_THIN = 3, 56, 1.5
# The days on which shops are shut in most countries, as month and day.
SHUT_DAYS = (12, 25), (12, 26), (1, 1)
# Judgement: what sold this much in each period, of at least so many, is sure to sell.
SURE_UNITS, SURE_PERIODS = 3, 3
# Judgement: fewer than this many that have gone are the exceptions' business.
MIN_GONE = 2


def hold_back(gates: Gates, fatal: list[str], doubts: list[str], series: int) -> list[Finding]:
    """Raise HeldBackError, or warn if the run is forced. With few `series`, doubts only warn."""
    holding = fatal + doubts * (series >= gates.min_series)
    if holding and not gates.force:
        raise HeldBackError(
            f"{' '.join(holding)} Nothing was published, so the last run stands. Mend the feed, "
            "or publish anyway with --ignore-gates."
        )
    return [Caution(message) for message in (*fatal, *doubts)]


def check_gates(
    gates: Gates,
    dates: SalesDates,
    sales: Tallies,
    *,
    findings: list[Finding],
    series: pl.DataFrame,
    last_night: tuple[dt.date, int] | None,
    country: str | None,
) -> list[Finding]:
    """Hold the last period of the sales against those before it.

    Args:
        gates: The limits.
        dates: When the sales end.
        sales: The history's sums.
        findings: What reading the sales found.
        series: All, with their `ends`.
        last_night: The date of the last run and its number of series, if there is one.
        country: Whose public holidays excuse a thin day.
    """
    timeline, last = dates.timeline, dates.last_reported
    calendar, stale, remarks = timeline.calendar, [], []
    if (late := timeline.origin - last) > gates.late_periods:
        stale.append(
            f"The sales end on {calendar.label(last)}, {late} {calendar.period}s before "
            f"{timeline.as_of}."
        )
    elif late:
        remarks.append(f"The last {late} {calendar.period}(s) have no sales rows at all.")
    expected = _still_expected(sales, series, calendar, last)
    thin, is_habit = _thin_period(expected, calendar, last, gates.min_share)
    gone, seen = [], 0
    if last_night:
        seen = last_night[1]
        gone = _gone(
            expected, calendar, last, calendar.last_ended_by(last_night[0]), gates.gone_share
        )
    if excuse := "It holds a public holiday." * _is_holiday(calendar, last, country) or (
        "Such periods have been seen before." * is_habit
    ):
        remarks += [f"{doubt} {excuse}" for doubt in thin or gone]
        thin, gone = [], []
    doubts = thin + _many_rejected(sales, findings, gates.rejected_share)
    held = hold_back(gates, stale, doubts, series.height)
    return [
        *map(Caution, remarks),
        *held,
        *hold_back(gates, [], gone + _doubled(sales, calendar, last, series.height), seen),
    ]


def _still_expected(sales: Tallies, series: pl.DataFrame, calendar: Calendar, last: int) -> Tallies:
    """Without what is listed to end by the last period's end, or is said to be shut in it."""
    has_ended = (pl.col("ends") < calendar.last_day(last)).fill_null(False).all()
    ended = {
        code: series.group_by(code).agg(over=has_ended).filter("over") for code in ("sku", "store")
    }
    shut = sales.stores.filter(~pl.col("open"), period=last)
    stores = sales.stores.join(ended["store"], "store", "anti").join(shut, "store", "anti")
    return Tallies(
        stores.group_by("store", "period").agg(pl.sum("units")),
        sales.skus.join(ended["sku"], "sku", "anti"),
    )


def _thin_period(
    sales: Tallies, calendar: Calendar, last: int, min_share: float
) -> tuple[list[str], bool]:
    """What is thin, and whether the business has such periods anyway."""
    totals = sales.stores.group_by("period").agg(stores=pl.len(), units=pl.sum("units"))
    doubts, habits = [], []
    by_sku = _totals(sales.skus.group_by("period").agg(pl.sum("units")), "units", last)
    for measure in ("stores", "units"):
        values = _totals(totals, measure, last)
        share = _share_of_usual(values, last, calendar.period)
        # SKUs that have ended take their units with them.
        if measure == "units" and not _share_of_usual(by_sku, last, calendar.period) < min_share:
            continue
        if share < min_share:
            doubts.append(
                f"The {calendar.period} of {calendar.label(last)} has {values[last]:,.0f} "
                f"{measure}, {share:.0%} of the usual {_usual(values, last, calendar.period):,.0f}."
            )
            habits.append(_is_habit(values, last, calendar.period))
    return doubts, bool(habits) and all(habits)


def _totals(rows: pl.DataFrame, measure: str, last: int) -> Floats:
    """By period, and NaN where there is no row."""
    values, rows = np.full(last + 1, np.nan), rows.filter(pl.col("period") <= last)
    values[rows["period"].to_numpy()] = rows[measure].to_numpy()
    return values


def _usual(values: Floats, at: int, period: str) -> float:
    before = values[[index for index in comparable(at, period)[1:] if index >= 0]]
    return float(np.median(before[~np.isnan(before)])) if (~np.isnan(before)).any() else np.nan


def _share_of_usual(values: Floats, at: int, period: str) -> float:
    usual = _usual(values, at, period)
    return float(np.nan_to_num(values[at]) / usual) if usual > 0 else np.nan


def _is_habit(values: Floats, last: int, period: str) -> bool:
    share = _share_of_usual(values, last, period)
    lately = [_share_of_usual(values, at, period) for at in range(max(last - HABIT_SPAN, 0), last)]
    last_year = [
        _share_of_usual(values, last - n, period) for n in A_YEAR_BEFORE[period] if n < last
    ]
    alike = [share / AS_THIN <= other <= share * AS_THIN for other in lately]
    return sum(alike) >= HABIT_TIMES or any(other <= share * AS_THIN for other in last_year)


def _gone(
    sales: Tallies, calendar: Calendar, last: int, published: int, max_share: float
) -> list[str]:
    """Those that were sure to sell by the last run, and did not. A store's zero is no gap."""
    before = [index for index in comparable(last, calendar.period)[1:] if 0 <= index <= published]
    doubts = []
    for code, name, rows in (("sku", "SKU", sales.skus), ("store", "store", sales.stores)):
        earlier = rows.filter(pl.col("period").is_in(before), pl.col("units") >= SURE_UNITS)
        periods = max(earlier["period"].n_unique(), SURE_PERIODS)
        sure = earlier.group_by(code).len().filter(pl.col("len") >= periods)
        present = rows.filter((pl.col("units") > 0) | (code == "store"), period=last)
        gone = sure.join(present, code, "anti")[code]
        if len(gone) >= MIN_GONE and len(gone) >= max_share * sure.height and present.height:
            doubts.append(
                f"The {calendar.period} of {calendar.label(last)} has nothing for "
                f"{some_of(gone, name)}, {len(gone) / sure.height:.0%} of those that always sell."
            )
    return doubts


def _doubled(sales: Tallies, calendar: Calendar, last: int, series: int) -> list[str]:
    """More rows for a date than there are series, in a feed that has never had that."""
    rows = sales.stores.group_by("period", "date").agg(pl.sum("rows"))
    now, before = (
        rows.filter((pl.col("period") == last) == flag)["rows"] for flag in (True, False)
    )
    if len(before) < SURE_PERIODS or (before > series).any() or not (now > AS_THIN * series).any():
        return []
    return [
        f"The {calendar.period} of {calendar.label(last)} has {now.to_numpy().max():,} rows for a "
        f"date, and there are {series:,} series. Was it loaded twice?"
    ]


def _many_rejected(sales: Tallies, findings: list[Finding], max_share: float) -> list[str]:
    rejected = rejected_rows(findings)
    usable = int(sales.stores["usable"].sum())
    usable += sum(int(found.count) for found in findings if isinstance(found, OlderRows))
    if (share := rejected.height / max(rejected.height + usable, 1)) <= max_share:
        return []
    first = "Row {}: {}".format(*rejected["row", "reason"].row(0))
    return [f"{share:.0%} of the sales rows were rejected. {first}."]


def _is_holiday(calendar: Calendar, period: int, country: str | None) -> bool:
    day: dt.date = calendar.first_day(period)
    is_public = bool(country and public_holidays(country, day, day))
    return calendar.period == "day" and (is_public or (day.month, day.day) in SHUT_DAYS)
