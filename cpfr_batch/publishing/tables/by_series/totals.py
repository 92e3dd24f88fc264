"""Each SKU's forecast, summed over its stores."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.grid import Grid
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import QUANTILES, OutputTable, numbers


def build(results: BatchResults) -> pl.DataFrame:
    totals, levels = results.distributions.totals, results.quantile_levels
    first, stores = np.unique(results.panel.sku, return_index=True, return_counts=True)[1:]
    # A SKU in one store is its own total.
    quantiles = np.where(
        (stores == 1)[:, None, None], results.quantiles[first], totals.quantiles([*levels.values()])
    )
    return Grid(results.grid.series[first], results.grid.timeline).table(
        forecast=totals.mean,
        **{name: quantiles[..., index] for index, name in enumerate(levels)},
        stores=np.broadcast_to(stores[:, None], totals.mean.shape),
    )


TABLE = OutputTable(
    {
        "as_of": pl.Date,
        "sku": pl.String,
        "date": pl.Date,
        "horizon": pl.Int64,
        **numbers("forecast", QUANTILES),
        "stores": pl.Int64,
    },
    ["sku", "date"],
    build,
)
