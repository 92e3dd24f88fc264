"""One partner's forecasts on a batch: from its rows to arrays, and back for later nights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, Ints, filled
from cpfr_batch.core.grid import Grid
from cpfr_batch.forecasting.decomposition.panel import Panel
from cpfr_batch.planning.partners.alignment import align, in_force, located, without_gaps


@dataclass(frozen=True)
class PartnerForecasts:
    """Rows that are in force tonight, and their `values` of shape (series, horizon).

    Attributes:
        filled_out: How many periods the rows cover only in part.
    """

    rows: pl.DataFrame
    values: Floats
    filled_out: int


def forecasts_tonight(
    rows: pl.DataFrame, grid: Grid, panel: Panel, statistical: Floats
) -> PartnerForecasts:
    """From rows sorted by issue, and the models' consensus of shape (series, origin, horizon)."""
    origin = grid.timeline.origin
    rows = in_force(located(rows, grid), grid.timeline, origin)
    return PartnerForecasts(
        rows, *align(rows, grid, panel.sku, origin, statistical[:, -1], panel.units)
    )


def forecasts_at_past_origins(
    given: pl.DataFrame, snapshots: pl.DataFrame, grid: Grid, panel: Panel, statistical: Floats
) -> Floats:
    """What it had said at the past origins, in today's file or in its snapshots."""
    known = located(pl.concat([snapshots, given]), grid).sort("issued", maintain_order=True)
    pattern, values = without_gaps(statistical), np.empty(statistical[:, :-1].shape)
    for index, origin in enumerate(panel.origins[:-1]):
        rows = in_force(known, grid.timeline, origin)
        values[:, index], _ = align(rows, grid, panel.sku, origin, pattern[:, index], panel.units)
    return values


def snapshot_rows(
    forecasts: PartnerForecasts, name: str, values: Floats, grid: Grid
) -> pl.DataFrame:
    """Its rows, and one for each further value. So later nights find a scope's shares."""
    timeline = grid.timeline
    series, step = cells = np.nonzero(np.isnan(forecasts.values) & ~np.isnan(values))
    periods, calendar = timeline.future[step], timeline.calendar
    rows = grid.rows(
        series, start=calendar.start(periods), end=calendar.end(periods), units=values[cells]
    )
    rows = rows.drop("as_of").with_columns(partner=pl.lit(name), item="sku", issued=timeline.today)
    return pl.concat([forecasts.rows, rows], how="diagonal")


def record_rows(name: str, values: Floats, grid: Grid, origins: Ints) -> pl.DataFrame:
    """A row for each series and origin at which it said anything."""
    series, origin = cells = np.nonzero(~np.isnan(values).all(axis=2))
    rows = grid.rows(series, date=grid.timeline.calendar.label(origins[origin] + 1))
    return rows.with_columns(partner=pl.lit(name), units=pl.Series(values[cells]).arr.to_list())


def recorded_forecasts(rows: pl.DataFrame, grid: Grid, origins: Ints) -> Floats:
    """From `record_rows`, the latest forecasts at each of the origins."""
    horizon = grid.timeline.horizon
    values = np.full((grid.shape[0], len(origins), horizon), np.nan)
    for (date,), part in (
        grid.numbered(rows).drop_nulls("series").sort("date").group_by("date", maintain_order=True)
    ):
        then, series = int(grid.timeline.calendar.index(date)) - 1, part["series"].to_numpy()
        units = part["units"].explode(empty_as_null=False).to_numpy().reshape(len(series), -1)
        for index in np.flatnonzero(origins >= then):
            ahead = units[:, origins[index] - then :][:, :horizon]
            cells = series, index, slice(ahead.shape[1])
            values[cells] = filled(ahead, values[cells])
    return values
