"""Rank an exception as high, medium or low by what is at stake."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import ROUNDING, Floats, filled

# Judgement: medium priority starts at this share of the impact at which high priority does.
MEDIUM = 0.2
# Judgement: a large series is at this quantile of the forecasts, or this many times their mean.
LARGE_FORECAST, TIMES_THE_MEAN = 0.95, 2
# Measured: this quantile of recent sales keeps high priority rare on the orange juice data.
LARGE_SALE = 0.98
# Judgement: sales count as recent for this many times `Panel.memory` periods.
RECENT_SPAN = 4


def default_high_impact(forecasts: Floats, recent: Floats, prices: Floats) -> float:
    """Return the default impact for high priority: what a large series sells in a period.

    That is the largest of a high quantile of the series' mean forecasts, a multiple of their mean,
    and a high quantile of recent sales. Sales count too because misses come from promotions, which
    a forecast with no plan lacks.

    Args:
        forecasts: Shape (series, horizon).
        recent: Recent sales, shape (series, period).
        prices: Shape (series, horizon). A missing price counts as 1.
    """
    sold = filled(recent) * filled(prices, 1.0).mean(axis=1, keepdims=True)
    value = (forecasts * filled(prices, 1.0)).mean(axis=1)
    large = np.quantile(value, LARGE_FORECAST), np.quantile(sold, LARGE_SALE)
    return float(max(*large, TIMES_THE_MEAN * value.mean(), ROUNDING))


def priority(impact: pl.Expr, high_impact: float) -> pl.Expr:
    """Return "high" from `high_impact` up, "medium" from MEDIUM times that, and otherwise "low"."""
    return (
        pl.when(impact >= high_impact)
        .then(pl.lit("high"))
        .when(impact >= MEDIUM * high_impact)
        .then(pl.lit("medium"))
        .otherwise(pl.lit("low"))
    )
