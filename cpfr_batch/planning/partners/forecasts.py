"""Convert one partner's rows to arrays on a batch, and back to rows for later runs to read."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, Ints, filled
from cpfr_batch.core.grid import Grid
from cpfr_batch.forecasting.decomposition.panel import Panel
from cpfr_batch.planning.partners.rows_to_periods import align, in_force, located, without_gaps


@dataclass(frozen=True)
class PartnerForecasts:
    """One partner's forecasts for tonight's horizon, as rows and as an array.

    Attributes:
        rows: The rows that are in force tonight.
        values: Their units, shape (series, horizon). NaN where there are none.
        filled_out: How many cells the rows cover only in part.
    """

    rows: pl.DataFrame
    values: Floats
    filled_out: int


def forecasts_tonight(
    rows: pl.DataFrame, grid: Grid, panel: Panel, statistical: Floats
) -> PartnerForecasts:
    """Return the forecasts that a partner's rows give for tonight's horizon.

    Args:
        rows: Sorted by date of issue.
        grid: The batch.
        panel: Its sales.
        statistical: The models' consensus, shape (series, origin, horizon).
    """
    origin = grid.timeline.origin
    rows = in_force(located(rows, grid), grid.timeline, origin)
    return PartnerForecasts(
        rows, *align(rows, grid, panel.sku, origin, statistical[:, -1], panel.units)
    )


def forecasts_at_past_origins(
    given: pl.DataFrame, snapshots: pl.DataFrame, grid: Grid, panel: Panel, statistical: Floats
) -> Floats:
    """Return what a partner had issued by each past origin, shape (series, origin - 1, horizon).

    Args:
        given: The rows of tonight's file, which may hold earlier issues.
        snapshots: The rows that earlier runs stored.
        grid: The batch.
        panel: Its sales.
        statistical: The models' consensus, shape (series, origin, horizon).
    """
    known = located(pl.concat([snapshots, given]), grid).sort("issued", maintain_order=True)
    pattern = without_gaps(statistical)
    values = np.empty(statistical[:, :-1].shape)
    for index, origin in enumerate(panel.origins[:-1]):
        rows = in_force(known, grid.timeline, origin)
        values[:, index], _ = align(rows, grid, panel.sku, origin, pattern[:, index], panel.units)
    return values


def snapshot_rows(
    forecasts: PartnerForecasts, name: str, values: Floats, grid: Grid
) -> pl.DataFrame:
    """Return the rows to store as a partner's snapshot tonight.

    These are its rows in force, and a new row for each cell that only a wide scope gave a value. A
    later run then finds those shares without needing the sums of all batches.

    Args:
        forecasts: From its rows for single series and SKUs.
        name: The partner's name.
        values: Its forecasts with the shares of wide scopes, shape (series, horizon).
        grid: The batch.
    """
    timeline = grid.timeline
    cells = np.nonzero(np.isnan(forecasts.values) & ~np.isnan(values))
    series, step = cells
    periods, calendar = timeline.future[step], timeline.calendar
    rows = grid.rows(
        series, start=calendar.start(periods), end=calendar.end(periods), units=values[cells]
    )
    rows = rows.drop("as_of").with_columns(partner=pl.lit(name), item="sku", issued=timeline.today)
    return pl.concat([forecasts.rows, rows], how="diagonal")


def record_rows(name: str, values: Floats, grid: Grid, origins: Ints) -> pl.DataFrame:
    """Return a partner's record: a row for each series and origin at which it had a forecast.

    `values` has shape (series, origin, horizon). A row's `date` is the first period after its
    origin, and its `units` are a list over the horizon.
    """
    cells = np.nonzero(~np.isnan(values).all(axis=2))
    series, origin = cells
    rows = grid.rows(series, date=grid.timeline.calendar.label(origins[origin] + 1))
    return rows.with_columns(partner=pl.lit(name), units=pl.Series(values[cells]).arr.to_list())


def recorded_forecasts(rows: pl.DataFrame, grid: Grid, origins: Ints) -> Floats:
    """Read `record_rows` back as forecasts at the `origins`, shape (series, origin, horizon).

    The recorded origins may differ from these. Each cell takes the latest forecast that was
    recorded at or before its origin, and is NaN if there is none.
    """
    horizon = grid.timeline.horizon
    values = np.full((grid.shape[0], len(origins), horizon), np.nan)
    for (date,), part in (
        grid.numbered(rows).drop_nulls("series").sort("date").group_by("date", maintain_order=True)
    ):
        recorded_at = int(grid.timeline.calendar.index(date)) - 1
        series = part["series"].to_numpy()
        units = part["units"].explode(empty_as_null=False).to_numpy().reshape(len(series), -1)
        for index in np.flatnonzero(origins >= recorded_at):
            ahead = units[:, origins[index] - recorded_at :][:, :horizon]
            cells = series, index, slice(ahead.shape[1])
            values[cells] = filled(ahead, values[cells])
    return values
