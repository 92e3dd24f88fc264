"""The gates on the sales feed, which keep a broken feed from replacing a good run."""

from __future__ import annotations

import datetime as dt
from dataclasses import replace

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats
from cpfr_batch.core.findings import Caution, Finding, WithFindings, rejected_rows, some_of
from cpfr_batch.core.gates import Doubt
from cpfr_batch.core.periods.calendar import Calendar
from cpfr_batch.core.periods.feasts import public_holidays
from cpfr_batch.core.settings.model import Gates
from cpfr_batch.reading.demand.tallies import Tallies, comparable
from cpfr_batch.reading.rows.timing import SalesDates
from cpfr_batch.reading.tables.sales import OlderRows

# The numbers of periods back at which the same period of last year may lie.
A_YEAR_BEFORE = {"day": (364, 365, 366), "week": (52, 53), "month": (12,)}
# The days on which shops are shut in most countries, as month and day.
SHUT_DAYS = (12, 25), (12, 26), (1, 1)


def doubts_about_sales(
    gates: Gates,
    dates: SalesDates,
    sales: Tallies,
    *,
    findings: list[Finding],
    series: pl.DataFrame,
    last_night: tuple[dt.date, int] | None,
    country: str | None,
) -> WithFindings[list[Doubt]]:
    """Return the doubts about the sales feed, and warnings of what is odd but has an excuse.

    It looks broken if it ends early or has many rejected rows, or if its last period is thin, lacks
    SKUs or stores that always sell, or was loaded twice.

    Args:
        gates: The limits.
        dates: When the sales end.
        sales: The history's sums.
        findings: What reading the sales found.
        series: All series, with their `ends`.
        last_night: The date of the last run and its number of series, if there is one.
        country: Whose public holidays excuse a thin day.
    """
    timeline, last = dates.timeline, dates.last_reported
    calendar = timeline.calendar
    stale, remarks = [], []
    if (late := timeline.origin - last) > gates.late_periods:
        message = (
            f"The sales end on {calendar.label(last)}, {late} {calendar.period}s before "
            f"{timeline.as_of}."
        )
        stale.append(Doubt("late_sales", message, size=late))
    elif late:
        remarks.append(f"The last {late} {calendar.period}(s) have no sales rows at all.")
    expected = _still_expected(sales, series, calendar, last)
    thin, is_habit = _thin_period(expected, calendar, last, gates)
    gone = []
    series_before = 0
    if last_night:
        last_as_of, series_before = last_night
        gone = _gone(expected, calendar, last, calendar.last_ended_by(last_as_of), gates)
    excuse = None
    if _is_holiday(calendar, last, country):
        excuse = "It holds a public holiday."
    elif is_habit:
        excuse = "Such periods have been seen before."
    if excuse:
        remarks += [f"{doubt.message} {excuse}" for doubt in thin or gone]
        thin, gone = [], []
    doubts = thin + _many_rejected(sales, findings, gates.rejected_share)
    doubts = [replace(doubt, series=series.height) for doubt in doubts]
    compared = gone + _doubled(sales, calendar, last, series.height, gates)
    doubts += [replace(doubt, series=series_before) for doubt in compared]
    return WithFindings(stale + doubts, [*map(Caution, remarks)])


def _still_expected(sales: Tallies, series: pl.DataFrame, calendar: Calendar, last: int) -> Tallies:
    """Return the units by period of the stores and SKUs that should sell in the last period.

    That leaves out those listed to end before its last day, and stores said to be shut in it.
    """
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
    sales: Tallies, calendar: Calendar, last: int, gates: Gates
) -> tuple[list[Doubt], bool]:
    """Check whether the last period has under `gates.min_share` of the usual stores or units.

    Returns:
        A doubt for each of the two that is too low, and whether all of those are normal for the
        business.
    """
    totals = sales.stores.group_by("period").agg(stores=pl.len(), units=pl.sum("units"))
    doubts, habits, min_share = [], [], gates.min_share
    by_sku = _by_period(sales.skus.group_by("period").agg(pl.sum("units")), "units", last)
    for measure in ("stores", "units"):
        values = _by_period(totals, measure, last)
        share = _share_of_usual(values, last, calendar.period)
        # SKUs that have ended lower the stores' units, so the remaining SKUs must be thin too.
        if measure == "units" and not _share_of_usual(by_sku, last, calendar.period) < min_share:
            continue
        if share < min_share:
            message = (
                f"The {calendar.period} of {calendar.label(last)} has {values[last]:,.0f} "
                f"{measure}, {share:.0%} of the usual {_usual(values, last, calendar.period):,.0f}."
            )
            doubts.append(Doubt("thin_sales", message, size=1 / max(share, 0.01)))
            habits.append(_is_habit(values, last, calendar.period, gates))
    return doubts, bool(habits) and all(habits)


def _by_period(rows: pl.DataFrame, measure: str, last: int) -> Floats:
    """Return a column as an array over the periods 0 to `last`, with NaN where there is no row."""
    values = np.full(last + 1, np.nan)
    rows = rows.filter(pl.col("period") <= last)
    values[rows["period"].to_numpy()] = rows[measure].to_numpy()
    return values


def _usual(values: Floats, at: int, period: str) -> float:
    """Return the median of the periods that are comparable with period `at`, or NaN if none."""
    before = values[[index for index in comparable(at, period)[1:] if index >= 0]]
    return float(np.median(before[~np.isnan(before)])) if (~np.isnan(before)).any() else np.nan


def _share_of_usual(values: Floats, at: int, period: str) -> float:
    usual = _usual(values, at, period)
    return float(np.nan_to_num(values[at]) / usual) if usual > 0 else np.nan


def _is_habit(values: Floats, last: int, period: str, gates: Gates) -> bool:
    """Return whether periods as thin as the last came often of late, or at this time last year."""
    share = _share_of_usual(values, last, period)
    first = max(last - gates.habit_periods, 0)
    lately = [_share_of_usual(values, at, period) for at in range(first, last)]
    last_year = [
        _share_of_usual(values, last - n, period) for n in A_YEAR_BEFORE[period] if n < last
    ]
    alike = [share / gates.alike <= other <= share * gates.alike for other in lately]
    is_seasonal = any(other <= share * gates.alike for other in last_year)
    return sum(alike) >= gates.min_periods or is_seasonal


def _gone(
    sales: Tallies, calendar: Calendar, last: int, published: int, gates: Gates
) -> list[Doubt]:
    """Report the SKUs and stores that were sure to sell, but have nothing in the last period.

    Only periods up to `published`, the last run's origin, show what is sure to sell. A store that
    reports rows of zero has not gone. Nothing is reported unless `gates.gone_share` of them
    have.
    """
    before = [index for index in comparable(last, calendar.period)[1:] if 0 <= index <= published]
    doubts = []
    for code, name, rows in (("sku", "SKU", sales.skus), ("store", "store", sales.stores)):
        earlier = rows.filter(pl.col("period").is_in(before), pl.col("units") >= gates.few_units)
        periods = max(earlier["period"].n_unique(), gates.min_periods)
        sure = earlier.group_by(code).len().filter(pl.col("len") >= periods)
        present = rows.filter((pl.col("units") > 0) | (code == "store"), period=last)
        gone = sure.join(present, code, "anti")[code]
        codes = rows.filter(pl.col("period").is_in(before))[code].n_unique()
        # Where most codes sell only now and then, a few sell every time by chance.
        fewest = gates.min_gone if 2 * sure.height >= codes else gates.min_stocks
        if len(gone) >= max(fewest, gates.gone_share * sure.height) and present.height:
            message = (
                f"The {calendar.period} of {calendar.label(last)} has nothing for "
                f"{some_of(gone, name)}, {len(gone) / sure.height:.0%} of those that always sell."
            )
            doubts.append(Doubt("missing_sales", message, size=len(gone) / sure.height))
    return doubts


def _doubled(
    sales: Tallies, calendar: Calendar, last: int, series: int, gates: Gates
) -> list[Doubt]:
    """Report a date in the last period with far more rows than series, if that is new."""
    rows = sales.stores.group_by("period", "date").agg(pl.sum("rows"))
    now = rows.filter(pl.col("period") == last)["rows"]
    before = rows.filter(pl.col("period") != last)["rows"]
    is_new = len(before) >= gates.min_periods and not (before > series).any()
    if not is_new or not (now > gates.alike * series).any():
        return []
    most = int(now.to_numpy().max())
    message = (
        f"The {calendar.period} of {calendar.label(last)} has {most:,} rows for a date, and there "
        f"are {series:,} series. Was it loaded twice?"
    )
    return [Doubt("doubled_sales", message, size=most / series)]


def _many_rejected(sales: Tallies, findings: list[Finding], max_share: float) -> list[Doubt]:
    """Report if over `max_share` of the sales rows were rejected."""
    rejected = rejected_rows(findings)
    usable = int(sales.stores["usable"].sum())
    usable += sum(int(found.count) for found in findings if isinstance(found, OlderRows))
    if (share := rejected.height / max(rejected.height + usable, 1)) <= max_share:
        return []
    first = "Row {}: {}".format(*rejected["row", "reason"].row(0))
    message = f"{share:.0%} of the sales rows were rejected. {first}."
    return [Doubt("rejected_sales", message, size=share)]


def _is_holiday(calendar: Calendar, period: int, country: str | None) -> bool:
    """Return whether the period is a day, and a public holiday or one of the SHUT_DAYS."""
    day: dt.date = calendar.first_day(period)
    is_public = bool(country and public_holidays(country, day, day))
    return calendar.period == "day" and (is_public or (day.month, day.day) in SHUT_DAYS)
