"""Work out which days each row of the plan is for.

A row with `until` is for the days from its `date` to that, and any other is for one day. But a date
that is a period's label stands for the whole period. A period that some row covers only in part is
planned day by day: all its rows are repeated for each of their days.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools
from cpfr_batch.core.periods.calendar import Calendar, Dates
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.reading.formats.table import Table, also_reject
from cpfr_batch.reading.rows.timing import SalesDates
from cpfr_batch.reading.rows.usable import in_horizon

# The share of its period that a row is for, and the days that its source row has in that period.
SHARE, DAYS = "share of period", "days in period"
# Whether a row with a period's label is one of several single rows there, and so is not for it all.
_IS_ONE_OF_SEVERAL = "is one of several"
_SPAN = ["date", "until", _IS_ONE_OF_SEVERAL]


def by_period_or_day(rows: pl.LazyFrame, table: Table, dates: SalesDates) -> pl.LazyFrame:
    """Return the rows for the horizon, each for one period or one day, with SHARE and DAYS.

    A plan that has nothing but periods' labels gets neither column.
    """
    timeline, until = dates.timeline, pl.col("until")
    if "until" not in table.columns:
        rows = in_horizon(rows, timeline)
        given = table.collect(rows.select(pl.col("date").drop_nulls().unique()))["date"]
        if _names_period(given.to_numpy(), dates).all():
            return rows
        rows = rows.with_columns(until=pl.lit(None, pl.Date))
    reason = pl.format("until {} is before the date", until)
    rows = also_reject(rows, until < pl.col("date"), reason)
    faulty = in_horizon(rows.filter(pl.col("fault").is_not_null()), timeline)
    first, last = timeline.horizon_days(timeline.origin)
    rows = rows.filter(
        pl.col("fault").is_null(), pl.col("date") <= last, pl.coalesce(until, "date") >= first
    )
    rows = _with_company(rows, table, timeline)
    spans = table.collect(rows.select(_SPAN).unique()).sort(_SPAN)
    pieces = _pieces(spans, *_first_and_last_days(spans, table, dates), timeline)
    rows = rows.join(pieces.lazy(), _SPAN, nulls_equal=True, maintain_order="left")
    rows = rows.with_columns(date="its date").drop("its date", _IS_ONE_OF_SEVERAL)
    return pl.concat([faulty, rows], how="diagonal").drop("until")


def shortest_first(rows: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """Keep, of the rows of one issue for a key, those from the shortest range. Drop DAYS.

    So a weekend's promotion wins over the row for its whole week.
    """
    if DAYS not in rows.columns:
        return rows
    key = [name for name in (*key, "issued") if name in rows.columns]
    return rows.filter(pl.col(DAYS) == pl.min(DAYS).over(key)).drop(DAYS)


def _with_company(rows: pl.LazyFrame, table: Table, timeline: Timeline) -> pl.LazyFrame:
    """Mark the single rows whose scope has one for another day of the period, or the next day."""
    scope, date = [name for name in table.schema.row_names if name in table.columns], pl.col("date")
    starts = pl.lit(pl.Series(timeline.calendar.start(timeline.future)))
    days = rows.filter(pl.col("until").is_null()).select(*scope, "date").unique().sort("date")
    days = days.with_columns(period=starts.search_sorted(date, "right"), everything=0)

    def is_beside(step: int) -> pl.Expr:
        is_near = (date - date.shift(step)).abs() == pl.duration(days=1)
        return is_near | (pl.col("period") == pl.col("period").shift(step))

    has_company = (is_beside(1) | is_beside(-1)).over(*scope, "everything")
    company = days.select(*scope, "date", has_company.alias(_IS_ONE_OF_SEVERAL))
    rows = rows.join(company, [*scope, "date"], "left", nulls_equal=True, maintain_order="left")
    return rows.with_columns(
        pl.col(_IS_ONE_OF_SEVERAL).fill_null(False) & pl.col("until").is_null()
    )


def _names_period(days: Dates, dates: SalesDates) -> Bools:
    """Return which days stand for their period. A week's date does not name a month by its end."""
    calendar = dates.timeline.calendar
    is_week = dates.splits_weeks & dates.own.is_label(days)
    return np.where(is_week, days == calendar.label(calendar.index(days)), calendar.is_label(days))


def _first_and_last_days(
    spans: pl.DataFrame, table: Table, dates: SalesDates
) -> tuple[Dates, Dates]:
    """Return the days that each distinct `date` and `until` stand for, and note what is guessed."""
    calendar, period = dates.timeline.calendar, dates.timeline.calendar.period
    date, until = spans["date"].to_numpy(), spans["until"].fill_null(spans["date"]).to_numpy()
    is_single = spans["until"].is_null().to_numpy()
    is_alone = is_single & ~spans[_IS_ONE_OF_SEVERAL].to_numpy()
    own_period, final_period = calendar.index(date), calendar.index(until)
    start, end = calendar.start(own_period), calendar.end(final_period)

    is_whole = is_alone & _names_period(date, dates)
    inside = is_alone & ~is_whole & (dates.own.period == period)
    if inside.any() and (inside == is_single).all() and _are_periods_dates(date[inside], calendar):
        is_whole = is_single
        guess = f"each date stands for its whole {period}. For one day, give it as until too"
        table.note_guess(guess, doubtful=True)
    elif inside.any():
        table.note_guess(
            f"a date inside a {period}, such as {date[inside][0]}, is for that day alone. For the "
            f"whole {period}, give {calendar.label(own_period[inside])[0]}",
            doubtful=True,
        )
    from_label = ~is_single & (date == calendar.label(own_period))
    to_label = ~is_single & (until == calendar.label(final_period))
    first = np.where(is_whole | from_label, start, date)
    last = np.where(is_whole | to_label, end, until)
    is_stretched = ~is_single & (
        (first != date) & (last != end) | (last != until) & (first != start)
    )
    for row in np.flatnonzero(is_stretched)[:1]:
        table.note_guess(
            f"{date[row]} until {until[row]} is taken as {first[row]} until {last[row]}, since a "
            f"{period}'s label stands for all of it. To avoid that, give a row for each day",
            doubtful=True,
        )
    if dates.splits_weeks:
        week, is_week = dates.own.index(date), is_single & ~is_whole & dates.own.is_label(date)
        first = np.where(is_week, dates.own.start(week), first)
        last = np.where(is_week, dates.own.end(week), last)
    return first, last


def _are_periods_dates(days: Dates, calendar: Calendar) -> bool:
    """Return whether some days look like another way to date periods, such as by their last day."""
    period = calendar.index(days)
    if len(days) < 2 or len({*(days - calendar.start(period))}) > 1:
        return False
    return len(days) > 2 or bool((days == calendar.end(period)).all())


def _pieces(spans: pl.DataFrame, first: Dates, last: Dates, timeline: Timeline) -> pl.DataFrame:
    """Return a row for each span and each period or day of the horizon in it, with `its date`."""
    calendar, periods = timeline.calendar, timeline.future
    covered, lengths = calendar.days_within(first, last, periods), calendar.days(periods)
    is_by_day = np.asarray(((covered > 0) & (covered < lengths)).any(axis=0))
    span, step = np.nonzero(covered)
    count = np.where(is_by_day[step], covered[span, step], 1)
    offset = np.arange(count.sum()) - np.repeat(count.cumsum() - count, count)
    span, step = np.repeat(span, count), np.repeat(step, count)
    day = np.maximum(first[span], calendar.start(periods)[step]) + offset
    columns = {
        "its date": np.where(is_by_day[step], day, timeline.dates[step]),
        SHARE: np.where(is_by_day, 1 / lengths, 1.0)[step],
        DAYS: covered[span, step],
    }
    return spans[span].with_columns(pl.Series(name, values) for name, values in columns.items())
