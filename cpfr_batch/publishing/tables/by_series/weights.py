"""How much each member counted in each series, and how it had erred."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import root_mean_square
from cpfr_batch.core.grid import SERIES
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable, numbers


def build(results: BatchResults) -> pl.DataFrame:
    names, statistical, weighed = results.member_names, results.statistical, results.weighed
    past_error = root_mean_square(statistical.members.errors)
    if weighed:
        theirs = root_mean_square(weighed.members.errors[..., 1:])
        past_error = np.hstack([past_error, theirs])
    together = root_mean_square(statistical.consensus.forecasts - statistical.members.actuals)
    order = np.argsort(names)
    series, rank = np.nonzero((~np.isnan(results.member_forecasts[..., order])).any(axis=1))
    return results.grid.rows(
        series,
        weight=results.member_weights.mean(axis=1)[series, order[rank]],
        past_error=past_error[series, order[rank]],
        statistical_error=together[series],
        consensus_error=root_mean_square(results.distributions.past_errors)[series],
    ).with_columns(
        member=pl.Series(sorted(names))[rank],
        power=statistical.combiner.power,
        partner_power=weighed.blend.power if weighed else None,
    )


TABLE = OutputTable(
    {
        **SERIES_COLUMNS,
        "member": pl.String,
        **numbers("weight", "power", "past_error", "partner_power"),
        **numbers("statistical_error", "consensus_error"),
    },
    [*SERIES, "member"],
    build,
)
