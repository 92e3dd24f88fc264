"""What each member said. It has rows only where it has a forecast."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.grid import KEY
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable, numbers


def build(results: BatchResults) -> pl.DataFrame:
    names, forecasts = results.member_names, results.member_forecasts
    adjusted, without = np.full((2, *forecasts.shape), np.nan)
    if weighed := results.weighed:
        partners = slice(-len(weighed.sent), None)
        adjusted[..., partners] = weighed.blend.members.forecasts[:, -1, :, 1:]
        without[..., partners] = weighed.corrected.without
    order = np.argsort(names)
    series, step, rank = np.nonzero(~np.isnan(forecasts)[..., order])
    cells = series, step, order[rank]
    return results.grid.rows(
        series,
        step,
        forecast=forecasts[cells],
        weight=results.member_weights[cells],
        adjusted=adjusted[cells],
        without=without[cells],
    ).with_columns(member=pl.Series(sorted(names))[rank])


TABLE = OutputTable(
    {
        **SERIES_COLUMNS,
        "date": pl.Date,
        "member": pl.String,
        **numbers("forecast", "weight", "adjusted", "without"),
    },
    [*KEY, "member"],
    build,
)
