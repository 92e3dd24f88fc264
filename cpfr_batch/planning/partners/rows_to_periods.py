"""Put the rows that a partner had issued by an origin on our series and periods."""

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
# The most periods that one row can span: a quarter, where our period is a day.
LONGEST_ROW = 92


def issue_cutoff(timeline: Timeline, origin: int) -> dt.date:
    """Return the last date of issue that a run from a past origin could have seen.

    That run is taken to have happened as many days after its origin as tonight's does, but no later
    than the end of the next period.
    """
    calendar = timeline.calendar
    lag = timeline.today - calendar.last_day(timeline.origin)
    return min(calendar.last_day(origin) + lag, calendar.last_day(origin + 1))


def in_force(rows: pl.DataFrame, timeline: Timeline, origin: int) -> pl.DataFrame:
    """Return the rows that a run from `origin` would use, out of rows sorted by date of issue.

    These are the latest issue of each row that overlaps that run's horizon. A row with null units
    withdraws the earlier ones.
    """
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
    """Share a partner's rows among our series and periods, by the statistical forecast.

    A row with no store is a total for its SKU. What is left of it after the stores that have rows
    of their own is shared among the other stores.

    Args:
        rows: The rows in force, with `series` as `located` gives it.
        grid: The batch.
        sku: Each series' SKU number.
        origin: The period before the first forecast.
        statistical: The models' forecast from that origin `without_gaps`, shape (series, horizon).
        sold: Demand, shape (series, period), for the part of a row that is past.

    Returns:
        The forecasts, shape (series, horizon), and the number of cells that the rows cover only in
        part, which were filled out.
    """
    if rows.is_empty():
        return np.full(statistical.shape, np.nan), 0
    past = np.zeros((len(sku), 0)) if sold is None else sold[:, : origin + 1][:, -LONGEST_ROW:]
    pattern = statistical + TRACE
    by_store = rows.filter(pl.col("store").is_not_null())
    totals = rows.filter(pl.col("store").is_null())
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
    """Fill the NaN in forecasts of shape (series, origin, horizon).

    A missing value takes its origin's mean over the horizon, or else the latest earlier origin's,
    or else zero.
    """
    return filled(statistical, filled(forward_filled(known_mean(statistical, axis=-1)))[..., None])


def on_our_periods(
    rows: pl.DataFrame, timeline: Timeline, origin: int, pattern: Floats, past: Floats | None = None
) -> tuple[Floats, int]:
    """Share rows that span any days among our periods, in proportion to a pattern.

        rate  = a row's units / the pattern summed over the row's days
        value = a period's pattern × the mean rate over its covered days

    Args:
        rows: With `start`, `end`, `units`, and `series`, which indexes the pattern's first axis.
        timeline: The run's timeline.
        origin: The period before the first forecast.
        pattern: The weights for sharing, shape (series, horizon).
        past: Demand in the periods up to `origin`, shape (series, period).

    Returns:
        The values in the pattern's shape, with NaN where less than MIN_COVER of a period is
        covered, and the number of other cells that are covered only in part.
    """
    if rows.is_empty():
        return np.full(pattern.shape, np.nan), 0
    calendar = timeline.calendar
    periods = origin + 1 + np.arange(timeline.horizon)
    start, end = rows["start"].to_numpy(), rows["end"].to_numpy()
    # Many rows span the same days. Number the distinct spans by a key of first day and length.
    spans = start.astype(int) * 1000 + (end - start).astype(int)
    _, first, span = np.unique(spans, return_index=True, return_inverse=True)
    start, end = start[first], end[first]
    overlap = calendar.days_within(start, end, periods)  # In days, shape (span, horizon).
    cell = rows["series"].to_numpy() * len(first) + span
    size = len(pattern) * len(first)
    units = np.bincount(cell, rows["units"].to_numpy(), size).reshape(-1, len(first))
    given = np.bincount(cell, minlength=size).reshape(units.shape) > 0
    lengths = calendar.days(periods)
    cover = given @ overlap / lengths
    covered = cover >= MIN_COVER
    # A row's days outside the horizon are weighted by their sales if known, or else as a usual day.
    by_day = pattern / lengths
    outside = (end - start).astype(int) + 1 - overlap.sum(axis=1)
    weight = by_day @ overlap.T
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
    values = ratio(rates @ overlap, given @ overlap) * pattern
    # Where a period has only some of its days covered, the others go at the same rate.
    return np.where(covered, values, np.nan), int((covered & (cover < 1)).sum())


def located(rows: pl.DataFrame, grid: Grid) -> pl.DataFrame:
    """Add each row's `series` number in the grid, and drop the rows that match none.

    A total over stores gets the number of its SKU's first series.
    """
    firsts = grid.series.with_row_index("first").unique("sku", keep="first").select("sku", "first")
    rows = grid.numbered(rows).join(firsts, on="sku", how="left", maintain_order="left")
    series = pl.when(pl.col("store").is_null()).then("first").otherwise("series")
    return rows.with_columns(series=series.cast(pl.Int64)).drop("first").drop_nulls("series")
