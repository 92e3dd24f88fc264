"""Telling a store that did not report from one that sold nothing."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.arrays import Bools, ratio
from cpfr_batch.grid import Grid
from cpfr_batch.periods.timeline import Timeline

# With this many rows in a usual period, none at all has a chance of about 1 in 400.
BUSY_ROWS = 6
CLOSED_WEEKS = 13


def silent_periods(sales: pl.LazyFrame, series: pl.DataFrame, timeline: Timeline) -> pl.DataFrame:
    """The `store` and `period` in which a busy store has no row.

    `closed` marks a weekday on which the store has been silent every recent week. Those go on
    into the horizon.
    """
    stores = series["store"].value_counts().filter(pl.col("count") >= BUSY_ROWS).select("store")
    numbered = sales.join(stores.lazy().with_row_index("number"), on="store")
    counts = numbered.group_by("number", "period").len().collect()
    periods = timeline.origin + 1
    rows = np.zeros((stores.height, periods + timeline.horizon))
    rows[counts["number"].to_numpy(), counts["period"].to_numpy()] = counts["len"].to_numpy()
    usual = ratio(rows.cumsum(axis=1), (rows > 0).cumsum(axis=1), 0.0)
    silent = (rows == 0) & (usual >= BUSY_ROWS)
    closed = np.zeros_like(silent)
    days = 7 * min(CLOSED_WEEKS, periods // 7)
    if timeline.calendar.period == "day" and days >= 28:
        weekdays = silent[:, periods - days : periods].reshape(-1, days // 7, 7).all(axis=1)
        weekdays &= weekdays.sum(axis=1, keepdims=True) <= 3
        closed = weekdays[:, (np.arange(rows.shape[1]) - periods) % 7] & silent
    silent[:, periods:] = closed[:, periods:]
    store, period = np.nonzero(silent)
    return stores[store].with_columns(period=period, closed=closed[store, period])


def silent_cells(silent: pl.DataFrame, grid: Grid, last_reported: int) -> tuple[Bools, Bools]:
    """Where each series' store did not report, and where it is shut: (series, period + horizon)."""
    periods = grid.timeline.origin + 1 + grid.timeline.horizon
    unreported, closed = np.zeros((2, grid.shape[0], periods), bool)
    rows = grid.series.select("store").with_row_index("series").join(silent, on="store")
    cells = rows["series"].to_numpy(), rows["period"].to_numpy()
    unreported[cells], closed[cells] = True, rows["closed"].to_numpy()
    # A feed that is late says nothing about any store.
    unreported[:, last_reported + 1 :] = True
    return unreported, closed
