"""The coming days on which each store is shut, for planning its deliveries by the day."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from cpfr_batch.core.periods.calendar import Calendar
from cpfr_batch.core.periods.days import Days
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.reading.demand.tallies import Tallies
from cpfr_batch.reading.rows.points import SHUT_DAYS
from cpfr_batch.reading.rows.timing import SalesDates


def by_day(sales: Tallies, dates: SalesDates) -> tuple[Tallies, SalesDates]:
    """Return the tallies and dates of daily rows that are summed, as if a period were a day.

    Their horizon reaches one of the run's periods further, as an order may have to.
    """
    timeline = dates.timeline
    calendar = Calendar("day", timeline.calendar.first)
    origin = calendar.last_ended_by(timeline.calendar.last_day(timeline.origin))
    horizon = int(np.ptp(Days(timeline).starts))
    daily = replace(timeline, calendar=calendar, origin=origin, horizon=horizon)
    periods = calendar.index_of(sales.stores["date"])
    return (
        replace(sales, stores=sales.stores.with_columns(period=periods)),
        replace(dates, timeline=daily, last_reported=int(periods.max())),
    )


def shut_days(*found: tuple[pl.DataFrame, Timeline]) -> pl.DataFrame:
    """Return each `store` that is ever shut in the horizon, with its SHUT_DAYS.

    Args:
        found: Tables of `shut_periods`, each with the timeline whose periods it counts.
    """
    parts = []
    for shut, timeline in found:
        ahead = shut.filter(pl.col("period") > timeline.origin)
        step = ahead["period"].to_numpy() - timeline.origin - 1
        first, end = (pl.Series(Days(timeline).start(step + later)) for later in (0, 1))
        days = ahead.select("store", day=pl.int_ranges(first, end))
        parts.append(days.explode("day", empty_as_null=False))
    listed = pl.col("day").unique().sort().cast(pl.String).str.join(",")
    return pl.concat(parts).group_by("store").agg(listed.alias(SHUT_DAYS))
