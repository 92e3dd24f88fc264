"""Putting weekly sales into calendar months, by the days that each week has in each."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats
from cpfr_batch.core.grid import Grid
from cpfr_batch.reading.rows.timing import SalesDates

MEAN_MONTH_DAYS = 365.25 / 12


def split_weeks(rows: pl.DataFrame, dates: SalesDates) -> pl.DataFrame:
    """Return a row for each month of the history that a weekly row has days in.

    It keeps its `date`, and has that month's `period`, its number of `days_in_period`, and that
    many sevenths of the `units`. Rows that are not weeks summed to months are returned as they are.
    """
    if not dates.splits_weeks or rows.is_empty():
        return rows
    calendar = dates.timeline.calendar
    first = dates.own.start(dates.own.index_of(rows["date"]))
    period = calendar.index(first)
    days = ((calendar.end(period) - first).astype(np.int64) + 1).clip(max=7)
    inside = pl.col("days_in_period")
    pieces = pl.concat(
        [
            rows.with_columns(period=period, days_in_period=days),
            rows.with_columns(period=period + 1, days_in_period=7 - days),
        ]
    ).filter(inside > 0, pl.col("period").is_between(0, dates.timeline.origin))
    whole = pl.when(inside == 7).then("units")
    return pieces.with_columns(units=whole.otherwise(pl.col("units") * inside / 7))


def count_split(rows: pl.DataFrame, dates: SalesDates) -> int:
    """Return how many of the weekly rows lie in two months."""
    if rows.is_empty():
        return 0
    calendar, week = dates.timeline.calendar, dates.own.index_of(rows["date"])
    return int((calendar.index(dates.own.start(week)) != calendar.index(dates.own.end(week))).sum())


def reported_share(pieces: pl.DataFrame, grid: Grid, dates: SalesDates, *, by_rows: bool) -> Floats:
    """Return the share of each month that a series' weeks cover, shape (series, period).

    They run from the week of its first sale to the last week that the run may see.

    Args:
        pieces: The batch's rows, from `split_weeks`.
        grid: Its series have `first_sale`.
        dates: Those of the sales.
        by_rows: Whether only weeks with a row count, as an absent row means unknown.
    """
    calendar, periods = dates.timeline.calendar, np.arange(dates.timeline.origin + 1)
    first_sale = grid.series["first_sale"].fill_null(calendar.first_day(len(periods) + 1))
    first = dates.own.start(dates.own.index_of(first_sale))
    days = calendar.days_within(first, np.full_like(first, dates.last_day), periods)
    if by_rows and pieces.height:
        weeks = pieces.unique(["series", "date", "period"])
        given = np.zeros_like(days)
        cells = weeks["series"].to_numpy(), weeks["period"].to_numpy()
        np.add.at(given, cells, weeks["days_in_period"].to_numpy())
        days = np.minimum(days, given)
    return np.asarray(days / calendar.days(periods))


def month_lengths(dates: SalesDates) -> Floats | None:
    """Return each month's length over the mean month's, shape (period + horizon,).

    It is None unless weeks are summed to months.
    """
    if not dates.splits_weeks:
        return None
    timeline = dates.timeline
    periods = np.arange(timeline.origin + 1 + timeline.horizon)
    return np.asarray(timeline.calendar.days(periods) / MEAN_MONTH_DAYS)
