"""Work out which days each row of the plan is for.

A row with `until` is for the days from its `date` to that, and any other is for one day. But a date
that is a period's label stands for the whole period. A period that some row covers only in part is
planned day by day: all its rows are repeated for each of their days.
"""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.periods.calendar import Dates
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
        if timeline.calendar.is_label(given.to_numpy()).all():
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
    """Mark the single rows whose scope has a single row for another day of the same period."""
    starts = pl.Series(timeline.calendar.start(timeline.future))
    is_single = pl.col("until").is_null()
    rows = rows.with_columns(
        pl.when(is_single)
        .then(pl.lit(starts).search_sorted(pl.col("date"), "right"))
        .alias("period")
    )
    key = [*(name for name in table.schema.row_names if name in table.columns), "period"]
    company = (
        rows.filter(is_single)
        .group_by(key)
        .agg((pl.min("date") != pl.max("date")).alias(_IS_ONE_OF_SEVERAL))
    )
    rows = rows.join(company, key, "left", nulls_equal=True, maintain_order="left")
    return rows.with_columns(pl.col(_IS_ONE_OF_SEVERAL).fill_null(False)).drop("period")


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

    is_whole = is_alone & calendar.is_label(date)
    inside = is_alone & ~is_whole & (dates.own.period == period)
    if (
        inside.sum() > 1
        and (inside == is_single).all()
        and len({*own_period[inside]}) == inside.sum()
    ):
        is_whole = is_single
        table.note_guess(f"each date stands for the whole {period} that it is in", doubtful=True)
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
