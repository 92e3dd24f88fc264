"""The tables of final forecasts: by series, and summed over stores."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.combination.statistical import Statistical
from cpfr_batch.pipeline.agreement import SOURCES, Agreement
from cpfr_batch.pipeline.batch import Batch
from cpfr_batch.tables.grid import Grid
from cpfr_batch.uncertainty.distributions import Distributions


def consensus_tables(
    batch: Batch, statistical: Statistical, agreement: Agreement, distributions: Distributions
) -> dict[str, pl.DataFrame]:
    levels, trail, sku = batch.job.settings.quantile_columns, agreement.trail, batch.panel.sku
    totals = distributions.totals
    by_series, by_sku = (
        part.quantiles(list(levels.values())) for part in (distributions.series, totals)
    )
    consensus = batch.grid.table(
        forecast=trail.forecast,
        **{name: by_series[..., index] for index, name in enumerate(levels)},
        combined=trail.combined,
        statistical=statistical.consensus.forecasts[:, -1],
        before_override=agreement.before_override,
        source=trail.source,
    )
    first, stores = np.unique(sku, return_index=True, return_counts=True)[1:]
    # A SKU in one store is its own total.
    by_sku = np.where((stores == 1)[:, None, None], by_series[first], by_sku)
    by_sku_table = Grid(batch.grid.series[first], batch.grid.timeline).table(
        forecast=totals.mean,
        **{name: by_sku[..., index] for index, name in enumerate(levels)},
        stores=np.broadcast_to(stores[:, None], totals.mean.shape),
    )
    return {
        "consensus": consensus.with_columns(source=pl.Series(SOURCES).gather(consensus["source"])),
        "totals": by_sku_table.drop("store"),
    }
