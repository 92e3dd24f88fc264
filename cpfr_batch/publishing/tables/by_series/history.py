"""Each series' recent past as the models saw it, for reports and `explain`."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import filled
from cpfr_batch.core.grid import SERIES
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable, numbers

# Over a year, so that the page can set the last months beside those of a year before.
SHOWN = {"day": 455, "week": 110, "month": 48}


def build(results: BatchResults) -> pl.DataFrame:
    """One row a series, with lists that end at the origin. `promo` goes on through the horizon."""
    panel = results.panel
    shown = min(SHOWN[panel.period], panel.units.shape[1])
    promo = panel.drivers.get("promo", np.zeros((len(panel.units), shown + panel.horizon)))
    lists = {
        "units": pl.Series(np.ascontiguousarray(panel.units[:, -shown:], np.float32)),
        "out_of_stock": pl.Series(np.ascontiguousarray(results.sales.out_of_stock[:, -shown:])),
        "promo": pl.Series(np.ascontiguousarray(promo[:, -shown - panel.horizon :] > 0)),
    }
    actuals = panel.actuals()
    errors = results.statistical.consensus.forecasts - actuals
    sums = {
        "actual": np.where(np.isnan(errors), 0.0, actuals),
        "error": errors,
        "miss": np.abs(errors),
    }
    return results.grid.rows(
        np.arange(len(errors)),
        **{f"past_{name}": filled(part).sum(axis=(1, 2)) for name, part in sums.items()},
    ).with_columns(**{name: values.arr.to_list() for name, values in lists.items()})


TABLE = OutputTable(
    {
        **SERIES_COLUMNS,
        **numbers("past_actual", "past_error", "past_miss"),
        "units": pl.List(pl.Float32),
        "out_of_stock": pl.List(pl.Boolean),
        "promo": pl.List(pl.Boolean),
    },
    SERIES,
    build,
)
