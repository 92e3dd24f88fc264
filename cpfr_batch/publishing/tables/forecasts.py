"""The tables of the forecasts, and of the members behind them."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import root_mean_square
from cpfr_batch.core.grid import KEY, SERIES, Grid
from cpfr_batch.planning.final_forecast import SOURCES
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import QUANTILES, SERIES_COLUMNS, OutputTable, numbers


def _consensus(results: BatchResults) -> pl.DataFrame:
    """Build the final forecast of every series and period."""
    final = results.final
    rows = results.grid.table(
        forecast=final.forecast,
        **{name: results.quantiles[..., i] for i, name in enumerate(results.quantile_levels)},
        combined=final.stages["combined"],
        statistical=results.statistical.tonight,
        before_override=final.before("override"),
        source=final.source,
    )
    return rows.with_columns(source=pl.Series(SOURCES).gather(rows["source"]))


def check_sound(consensus: pl.LazyFrame, quantiles: list[str], expected_rows: int) -> None:
    """Raise RuntimeError unless the consensus has `expected_rows` rows, and all are sound.

    In a sound row the forecasts and quantiles are finite and not negative, and the quantiles are in
    order. Anything else is our own bug, which must stop the run before anyone orders on it.

    Args:
        consensus: The table, or the batches' parts of it.
        quantiles: The names of its quantile columns, ascending.
        expected_rows: The number of series times the horizon.
    """
    values = pl.col("forecast", "combined", "statistical", *quantiles)
    sound = pl.all_horizontal(
        values.is_finite() & (values >= 0),
        *(pl.col(low) <= pl.col(high) for low, high in pairwise(quantiles)),
    )
    rows, good = consensus.select(rows=pl.len(), good=sound.sum()).collect().row(0)
    if not rows == good == expected_rows:
        raise RuntimeError(
            f"the consensus has {good} sound rows of {rows}, and needs {expected_rows}"
        )


CONSENSUS = OutputTable(
    "consensus",
    {
        **SERIES_COLUMNS,
        "date": pl.Date,
        "horizon": pl.Int64,
        **numbers("forecast", QUANTILES, "combined", "statistical", "before_override"),
        "source": pl.String,
    },
    KEY,
    _consensus,
)


def _totals(results: BatchResults) -> pl.DataFrame:
    """Build each SKU's forecast, summed over its stores."""
    totals, levels = results.distributions.totals, results.quantile_levels
    _, first, stores = np.unique(results.batch.panel.sku, return_index=True, return_counts=True)
    # A SKU with only one store keeps that series' own quantiles.
    quantiles = np.where(
        (stores == 1)[:, None, None], results.quantiles[first], totals.quantiles([*levels.values()])
    )
    return Grid(results.grid.series[first], results.grid.timeline).table(
        forecast=totals.mean,
        **{name: quantiles[..., index] for index, name in enumerate(levels)},
        stores=np.broadcast_to(stores[:, None], totals.mean.shape),
    )


TOTALS = OutputTable(
    "totals",
    {
        "as_of": pl.Date,
        "sku": pl.String,
        "date": pl.Date,
        "horizon": pl.Int64,
        **numbers("forecast", QUANTILES),
        "stores": pl.Int64,
    },
    ["sku", "date"],
    _totals,
)


def _members(results: BatchResults) -> pl.DataFrame:
    """Build each member's forecast and weight, with rows only where it has a forecast.

    A partner also has its forecast `adjusted` for bias, and the consensus `without` it.
    """
    names, forecasts = results.member_names, results.member_forecasts
    adjusted, without = np.full((2, *forecasts.shape), np.nan)
    if weighed := results.weighed:
        partners = slice(-len(weighed.sent), None)
        adjusted[..., partners] = weighed.blend.members.forecasts[:, -1, :, 1:]
        without[..., partners] = weighed.consensus.without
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


MEMBERS = OutputTable(
    "members",
    {
        **SERIES_COLUMNS,
        "date": pl.Date,
        "member": pl.String,
        **numbers("forecast", "weight", "adjusted", "without"),
    },
    [*KEY, "member"],
    _members,
)


def _weights(results: BatchResults) -> pl.DataFrame:
    """Build each member's mean weight in each series, and the RMSEs at the past origins."""
    names, statistical, weighed = results.member_names, results.statistical, results.weighed
    past_error = root_mean_square(statistical.members.errors)
    if weighed:
        of_partners = root_mean_square(weighed.members.errors[..., 1:])
        past_error = np.hstack([past_error, of_partners])
    statistical_error = root_mean_square(
        statistical.consensus.forecasts - statistical.members.actuals
    )
    order = np.argsort(names)
    series, rank = np.nonzero((~np.isnan(results.member_forecasts[..., order])).any(axis=1))
    return results.grid.rows(
        series,
        weight=results.member_weights.mean(axis=1)[series, order[rank]],
        past_error=past_error[series, order[rank]],
        statistical_error=statistical_error[series],
        consensus_error=root_mean_square(results.distributions.past_errors)[series],
    ).with_columns(
        member=pl.Series(sorted(names))[rank],
        power=statistical.combiner.power,
        partner_power=weighed.blend.power if weighed else None,
    )


WEIGHTS = OutputTable(
    "weights",
    {
        **SERIES_COLUMNS,
        "member": pl.String,
        **numbers("weight", "power", "past_error", "partner_power"),
        **numbers("statistical_error", "consensus_error"),
    },
    [*SERIES, "member"],
    _weights,
)


def _blended(results: BatchResults) -> pl.DataFrame | None:
    """Build the consensus as it was before a rule or the freeze, wherever one of them changed it.

    Later runs judge the partners by it.
    """
    if not results.weighed:
        return None
    blended = results.final.before("rule")
    cells = np.nonzero(blended != results.final.before("override"))
    return results.grid.rows(*cells, forecast=blended[cells])


BLENDED = OutputTable(
    "blended", {**SERIES_COLUMNS, "date": pl.Date, "forecast": pl.Float64}, KEY, _blended
)


TABLES = [CONSENSUS, TOTALS, MEMBERS, WEIGHTS, BLENDED]
