"""Making a zero on a series that has stopped selling last until it sells again."""

from __future__ import annotations

import datetime as dt

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats
from cpfr_batch.core.findings import Caution, WithFindings
from cpfr_batch.core.grid import Grid

# The `until` of such a zero. A range that a planner leaves open ends later, and stays.
UNTIL_IT_SELLS = dt.date(2998, 12, 31)


def extend_zeros(given: pl.DataFrame, stopped: Bools, grid: Grid) -> WithFindings[pl.DataFrame]:
    """Extend each of tonight's overrides that sets the next period of a `stopped` series to 0."""
    is_next = pl.col("date") <= grid.timeline.dates[0].item()
    is_zero = given.select(
        (pl.col("action") == "override")
        & (pl.col("units") == 0)
        & pl.col("until").is_null()
        & is_next
    )
    lasts = pl.Series(stopped[grid.numbered(given)["series"].fill_null(0)]) & is_zero.to_series()
    rows = given.with_columns(until=pl.when(lasts).then(UNTIL_IT_SELLS).otherwise("until"))
    warning = Caution("A zero on a series that has stopped lasts until it sells again.")
    return WithFindings(rows, [warning] if lasts.any() else [])


def drop_ended_zeros(stored: pl.DataFrame, units: Floats, grid: Grid) -> WithFindings[pl.DataFrame]:
    """Drop the lasting zeros of the series that have sold since, by `units` (series, period)."""
    if stored.is_empty():
        return WithFindings(stored, [])
    rows = grid.numbered(stored)
    last_sale = np.where(units > 0, np.arange(units.shape[1]), -1).max(axis=1)
    set_from = grid.timeline.calendar.index_of(rows["date"])
    has_sold = pl.Series(last_sale[rows["series"].fill_null(0)] >= set_from)
    has_ended = (rows["until"] == UNTIL_IT_SELLS).fill_null(False) & has_sold
    warning = Caution("Some series that were set to zero sell again, and are forecast again.")
    return WithFindings(stored.filter(~has_ended), [warning] if has_ended.any() else [])
