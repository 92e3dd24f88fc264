"""Working out a run's calendar, date and origin from the dates of its sales."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Ints
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Caution, Finding, WithFindings
from cpfr_batch.core.periods.calendar import PERIODS, Calendar, Dates
from cpfr_batch.core.periods.cycles import (
    fitting_calendar,
    infer_calendar,
    standard_calendar,
    stray_dates,
)
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.settings import Settings
from cpfr_batch.core.weekdays import WEEKDAYS
from cpfr_batch.core.workers.spreading import HERE, Spread
from cpfr_batch.reading.formats.table import Table

# The most periods of history that are used, unless the settings say otherwise.
HISTORY = {"day": 1150, "week": 270, "month": 120}
MARKS_END = 'If a date marks its period\'s end, set date_marks = "end" under [sales].'


@dataclass(frozen=True)
class SalesDates:
    """The run's timeline, and how the dates of the sales fit it.

    Attributes:
        mistakes: Each `date` that is off the calendar or far from the others, with the `mistake` in
            words.
        last_reported: The last period of history that has any row.
        own: The calendar that the rows are kept in, which may be finer than the run's.
        last_day: The end of the last day, week or month that has rows and that the run may see.
    """

    timeline: Timeline
    mistakes: pl.DataFrame
    last_reported: int
    own: Calendar
    last_day: dt.date

    @property
    def sums_days(self) -> bool:
        """Whether daily rows are summed to longer periods."""
        return self.own.period == "day" and self.timeline.calendar.period != "day"

    @property
    def splits_weeks(self) -> bool:
        """Whether weekly rows are summed to months, so that some lie in two of them."""
        return self.own.period == "week" and self.timeline.calendar.period == "month"


def settle_dates(
    sales: Table, settings: Settings, spread: Spread = HERE
) -> WithFindings[SalesDates]:
    """Work out the run's calendar, `as_of` date, origin and length of history from the sales.

    Without `as_of` in the settings, the run is dated at the end of the last whole period of sales.
    With it, rows dated later take no part in this, so they cannot change a run.
    """
    dates, rows = _visible_dates(sales, settings.as_of, spread)
    own = _sales_calendar(sales, dates, rows, settings)
    off_calendar = ~own.is_label(dates)
    stray = stray_dates(own.index(dates), rows)
    reasons = np.where(
        stray, "is far outside the other dates", f"is not on the calendar of {own.period}s"
    )
    mistakes = pl.DataFrame({"date": dates, "mistake": reasons}).filter(stray | off_calendar)
    dates = dates[~stray & ~off_calendar]
    calendar = _run_calendar(sales, own, dates, settings)
    last_own = int(own.index(dates[-1]))
    covered_to = own.last_day(last_own)
    findings: list[Finding] = []
    if (
        not settings.as_of
        and own.first_day(last_own) <= (now := today(settings.timezone)) <= covered_to
    ):
        covered_to = own.last_day(last_own - 1)
        under_way = (
            f"Sales dated {dates[-1]} are left out, as their {own.period} has not ended by {now}."
        )
        if own.period == "week" and not sales.marks_end:
            under_way += f" {MARKS_END}"
        findings.append(Caution(under_way))
    origin = calendar.last_ended_by(settings.as_of or covered_to)
    as_of = settings.as_of or calendar.last_day(origin)
    last_day = min(covered_to, own.last_day(own.last_ended_by(settings.as_of or covered_to)))
    starts = dates if calendar == own else own.start(own.index(dates))
    periods = calendar.index(starts)
    first = int(periods[0])
    # Skip a first period that finer rows cover only in part, as it would look like a slump.
    if calendar != own and first < origin and starts[0] - calendar.start(first) >= own.days(0):
        first += 1
    if periods[0] > origin:
        raise InputError(
            f"{sales.options.path} has no whole {calendar.period} of sales by {as_of}. "
            "Give more history, a later --as-of or a shorter --period."
        )
    if settings.as_of and own.period != "day" and periods[-1] > origin and not sales.marks_end:
        hidden = (
            f"Sales dated {dates[-1]} are hidden, as their {calendar.period} ends after {as_of}. "
            + MARKS_END
        )
        findings.append(Caution(hidden))
    last = int(periods[periods <= origin][-1])
    first = min(max(first, origin + 1 - (settings.history or HISTORY[calendar.period])), last)
    timeline = Timeline(
        calendar.renumbered(first), as_of, origin - first, settings.horizon, bool(settings.as_of)
    )
    return WithFindings(SalesDates(timeline, mistakes, last - first, own, last_day), findings)


def today(timezone: str | None) -> dt.date:
    """Return today's date in the business's time zone, or else in the machine's."""
    return dt.datetime.now(ZoneInfo(timezone) if timezone else None).date()


def _visible_dates(sales: Table, as_of: dt.date | None, spread: Spread) -> tuple[Dates, Ints]:
    """Return the sorted distinct dates up to `as_of`, and the number of usable rows on each."""
    counts = sales.gather(
        lambda rows: rows.filter(pl.col("fault").is_null()).group_by("date").len(), spread
    )
    counts = counts.group_by("date").agg(pl.col("len").cast(pl.Int64).sum()).sort("date")
    if counts.is_empty():
        first = sales.collect(sales.scan().select("row", "fault").head(1))
        cause = "Row {}: {}.".format(*first.row(0)) if first.height else "It has only a header."
        raise InputError(f"{sales.options.path} has no usable rows. {cause} Check the export.")
    visible = counts.filter(pl.col("date") <= as_of) if as_of else counts
    if visible.is_empty():
        raise InputError(
            f"{sales.options.path} starts on {counts['date'][0]}, after {as_of}. "
            "Give a later --as-of."
        )
    return visible["date"].to_numpy(), visible["len"].to_numpy().astype(np.int64)


def _sales_calendar(sales: Table, dates: Dates, rows: Ints, settings: Settings) -> Calendar:
    """Return the calendar that the sales are kept in: the stated one, or else one that fits.

    If the dates leave the period unclear, they are refused unless the settings give one.
    """
    if sales.period == "quarter":
        raise InputError(f"{sales.options.path} is by quarter. Give sales by day, week or month.")
    stated = sales.period or (settings.period if len(dates) == 1 else None)
    if stated in ("day", "week", "month"):
        calendar = fitting_calendar(dates, rows, stated, marks_end=sales.marks_end)
        if calendar:
            return calendar
    calendar = infer_calendar(dates, rows, ["month", "week"], marks_end=sales.marks_end)
    index = calendar.index(dates[calendar.is_label(dates)])
    steps = np.diff(index)
    if len(dates) == 1:
        doubt = f"has only one date, {dates[0]}"
    elif len(steps) >= 6 and steps.min() == steps.max() > 1 and rows.min() > 1:
        doubt = f"has a date every {steps[0]} {calendar.period}s"
    elif calendar.period == "day" and len(steps) >= 6 and np.median(steps) >= 20:
        doubt = "has dates about a month apart, on no fixed day"
    elif calendar.period == "day" and len(steps) >= 8 and len(set(index % 7)) <= 2:
        doubt = "has dates on only two weekdays"
    else:
        return calendar
    if settings.period:
        return calendar
    raise InputError(
        f"{sales.options.path} {doubt}, so its period is unclear. Give --period day, week or month."
    )


def _run_calendar(sales: Table, own: Calendar, dates: Dates, settings: Settings) -> Calendar:
    """Return the calendar to forecast in: the sales' `own`, or a coarser one if that is set."""
    period = settings.period or own.period
    if period == own.period:
        return own
    if PERIODS.index(period) > PERIODS.index(own.period):
        return standard_calendar(period, dates[0].item(), WEEKDAYS.index(settings.week_start))
    raise InputError(
        f"{sales.options.path} has one date a {own.period}, which cannot be split into {period}s. "
        f"Leave out --period, or give sales by {period}."
    )
