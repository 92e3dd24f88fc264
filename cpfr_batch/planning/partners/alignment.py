"""What a partner had said at each origin, on our series and our periods."""

from __future__ import annotations

import datetime as dt

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import (
    Floats,
    Ints,
    filled,
    forward_filled,
    group_sum,
    known_mean,
    ratio,
)
from cpfr_batch.core.grid import Grid
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.planning.sharing import TRACE
from cpfr_batch.reading.rows.repeats import latest
from cpfr_batch.reading.tables.partners import ROW_KEY

# A period that a partner's rows cover for less than this share counts as not covered.
MIN_COVER = 0.5
# In periods, at the most: a quarter of days.
LONGEST_ROW = 92


def issue_cutoff(timeline: Timeline, origin: int) -> dt.date:
    """The morning of a run from a past origin, as far into its period as today is."""
    calendar = timeline.calendar
    lag = timeline.today - calendar.last_day(timeline.origin)
    return min(calendar.last_day(origin) + lag, calendar.last_day(origin + 1))


def in_force(rows: pl.DataFrame, timeline: Timeline, origin: int) -> pl.DataFrame:
    """The latest of the rows, sorted by issue, that a run from `origin` would use."""
    start, end = timeline.horizon_days(origin)
    used = (pl.col("end") >= start) & (pl.col("start") <= end)
    if origin < timeline.origin:
        used &= pl.col("issued") <= issue_cutoff(timeline, origin)
    rows = rows.filter(used)
    return latest(rows, ROW_KEY).drop_nulls("units") if rows.height else rows


def align(
    rows: pl.DataFrame,
    grid: Grid,
    sku: Ints,
    origin: int,
    statistical: Floats,
    sold: Floats | None = None,
) -> tuple[Floats, int]:
    """Rows in force as forecasts of shape (series, horizon), and a count of periods filled out.

    A row is shared among our periods, and among stores if it has none, by the statistical forecast.
    A total over stores is what is left after the stores that have rows of their own.

    Args:
        rows: With `series`. A total over stores has that of its SKU's first store.
        grid: The batch.
        sku: Each series' SKU number.
        origin: The period before the first forecast.
        statistical: The models' forecast from that origin `without_gaps`, shape (series, horizon).
        sold: Demand, shape (series, period), for the part of a row that is past.
    """
    if rows.is_empty():
        return np.full(statistical.shape, np.nan), 0
    past = np.zeros((len(sku), 0)) if sold is None else sold[:, : origin + 1][:, -LONGEST_ROW:]
    pattern = statistical + TRACE
    by_store, totals = (rows.filter(pl.col("store").is_null() == flag) for flag in (False, True))
    values, partial = on_our_periods(by_store, grid.timeline, origin, pattern, past)
    if totals.height:
        by_sku = group_sum(pattern, sku)[sku]
        whole, whole_partial = on_our_periods(
            totals, grid.timeline, origin, by_sku, group_sum(past, sku)[sku]
        )
        left = (whole[np.searchsorted(sku, sku)] - group_sum(filled(values), sku)[sku]).clip(0)
        free = group_sum(pattern * np.isnan(values), sku)[sku]
        values = filled(values, ratio(left * pattern, free))
        partial += whole_partial
    return values, partial


def without_gaps(statistical: Floats) -> Floats:
    """Forecasts of shape (series, origin, horizon), with the latest mean where they lack one."""
    return filled(statistical, filled(forward_filled(known_mean(statistical, axis=-1)))[..., None])


def on_our_periods(
    rows: pl.DataFrame, timeline: Timeline, origin: int, pattern: Floats, past: Floats | None = None
) -> tuple[Floats, int]:
    """Values in the shape of the `pattern`, whose rows `series` numbers. It follows the `past`."""
    if rows.is_empty():
        return np.full(pattern.shape, np.nan), 0
    calendar, periods = timeline.calendar, origin + 1 + np.arange(timeline.horizon)
    start, end = rows["start"].to_numpy(), rows["end"].to_numpy()
    spans = start.astype(int) * 1000 + (end - start).astype(int)
    _, first, span = np.unique(spans, return_index=True, return_inverse=True)
    start, end = start[first], end[first]
    shared = calendar.days_within(start, end, periods)
    cell, size = rows["series"].to_numpy() * len(first) + span, len(pattern) * len(first)
    units = np.bincount(cell, rows["units"].to_numpy(), size).reshape(-1, len(first))
    given = np.bincount(cell, minlength=size).reshape(units.shape) > 0
    lengths = calendar.days(periods)
    cover = given @ shared / lengths
    covered = cover >= MIN_COVER
    # A row's days outside the horizon count as they sold, or else as a usual day.
    by_day, outside = pattern / lengths, (end - start).astype(int) + 1 - shared.sum(axis=1)
    weight = by_day @ shared.T
    if outside.any():
        usual = np.median(by_day, axis=1, keepdims=True)
        weight += usual * outside
        if past is not None:
            before = origin + 1 + np.arange(-past.shape[1], 0)
            weight += (
                filled(past / calendar.days(before) - usual)
                @ calendar.days_within(start, end, before).T
            )
    rates = ratio(units, weight, 0.0)
    values = ratio(rates @ shared, given @ shared) * pattern
    # Where a period has only some of its days covered, the others go at the same rate.
    return np.where(covered, values, np.nan), int((covered & (cover < 1)).sum())


def located(rows: pl.DataFrame, grid: Grid) -> pl.DataFrame:
    """The rows that have a `series`, which for a total over stores is its SKU's first."""
    firsts = grid.series.with_row_index("first").unique("sku", keep="first").select("sku", "first")
    rows = grid.numbered(rows).join(firsts, on="sku", how="left", maintain_order="left")
    series = pl.when(pl.col("store").is_null()).then("first").otherwise("series")
    return rows.with_columns(series=series.cast(pl.Int64)).drop("first").drop_nulls("series")
