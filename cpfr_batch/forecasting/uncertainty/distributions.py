"""Build the distributions of demand about the final forecasts, for series and for SKU totals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints, filled, group_sum, ratio
from cpfr_batch.forecasting.combination.blend import Blend
from cpfr_batch.forecasting.combination.power_mean import power_mean, present_weights
from cpfr_batch.forecasting.combination.statistical import Statistical
from cpfr_batch.forecasting.decomposition.panel import Panel
from cpfr_batch.forecasting.uncertainty.correlation import (
    Correlation,
    calibrated_on_sums,
    correlation_of,
)
from cpfr_batch.forecasting.uncertainty.demand import (
    DemandDistribution,
    demand_of_total,
    no_sale_hazard,
)
from cpfr_batch.forecasting.uncertainty.error_model import MIN_FITTED, ErrorModel, fit_error_size
from cpfr_batch.forecasting.uncertainty.noise import SeriesNoise
from cpfr_batch.forecasting.uncertainty.regression import LinearModel, Predictors
from cpfr_batch.forecasting.uncertainty.totals import TOTAL_SIZE, sku_totals

# Judgement: ample errors for so few coefficients, at a bounded cost.
MAX_FITTED_ERRORS = 25_000
# Judgement: drivers that move demand by half count as a promotion.
PROMOTED_LOG_EFFECT = 0.4
# Judgement: the most that unplanned promotions may widen the upper half of a band.
MAX_STRETCH = 4


@dataclass(frozen=True)
class Distributions:
    """A batch's distributions of demand, and the past errors of its consensus.

    Attributes:
        series: The distribution for each series.
        totals: The distribution for each SKU's total over its stores.
        size: Each series' expected absolute error, shape (series, horizon).
        past_errors: Forecast less actual at the past origins, shape (series, origin - 1, horizon).
        past_sizes: The expected absolute size of those errors, of the same shape.
    """

    series: DemandDistribution
    totals: DemandDistribution
    size: Floats
    past_errors: Floats
    past_sizes: Floats


@dataclass(frozen=True)
class ErrorModels:
    """The fitted error models: for single series, for SKU totals, and across periods."""

    series: ErrorModel
    totals: LinearModel
    correlation: Correlation

    def distributions(
        self,
        final: Floats,
        statistical: Statistical,
        blend: Blend | None,
        noise: SeriesNoise,
        sku: Ints,
    ) -> Distributions:
        """Return the distributions of demand about a batch's final forecasts.

        Args:
            final: The forecasts to publish, shape (series, horizon).
            statistical: The models' forecasts and their consensus.
            blend: The combination with the partners, if there are any.
            noise: How noisy each series has been.
            sku: Each series' SKU, numbered from 0, shape (series,).
        """
        known = predictors_of(statistical, blend, noise, final)
        forecasts, actuals = known["forecast"], statistical.members.actuals
        counts = noise.counts[:, 0, 0]
        sizes = self.series.error_size(known)
        size = np.hypot(sizes[:, -1], noise.doubt * final)
        tonight = {name: np.broadcast_to(x, sizes.shape)[:, -1] for name, x in known.items()}
        series = self.series.distribution(tonight, size, counts)
        _, of_totals = sku_totals(forecasts[:, -1:], actuals[:, -1:], size[:, None], sku)
        total_size = of_totals["rough_size"] * self.totals.predict(of_totals)
        totals = demand_of_total(
            of_totals["forecast"][:, -1],
            total_size[:, -1],
            group_sum(no_sale_hazard(series), sku),
            group_sum(~counts, sku) == 0,
            series.shapes,
        )
        return Distributions(series, totals, size, (forecasts - actuals)[:, :-1], sizes[:, :-1])


def learn_error_models(
    statistical: Statistical, blend: Blend | None, noise: SeriesNoise, panel: Panel
) -> ErrorModels:
    """Fit the error models to the errors of the consensus at the past origins."""
    known = predictors_of(statistical, blend, noise, statistical.tonight)
    actuals = statistical.members.actuals
    past, sold = _past_forecasts(known, actuals)
    series = ErrorModel().fitted(*_as_rows(past, sold))

    size = series.error_size(past)
    measured = correlation_of(
        ratio(sold - past["forecast"], size * (past["forecast"] > MIN_FITTED))
    )
    demand = series.distribution(
        past | {"forecast": filled(past["forecast"])}, filled(size), past["is_count"][:, 0] > 0
    )
    promoted = past["driver_effect"] > PROMOTED_LOG_EFFECT
    correlation = calibrated_on_sums(measured, demand, sold, promoted, panel.period)
    if panel.unplanned:
        series = replace(series, stretch=_stretch_for_promotions(demand, sold))

    total_actuals, of_totals = sku_totals(
        known["forecast"], actuals, series.error_size(known), panel.sku
    )
    totals = fit_error_size(TOTAL_SIZE, *_as_rows(*_past_forecasts(of_totals, total_actuals)))
    return ErrorModels(series, totals, correlation)


def _stretch_for_promotions(past: DemandDistribution, actuals: Floats) -> float:
    """Return how far the upper half must be moved out for p90 to have held, with no plan."""
    upper = past.quantiles([0.9])[..., 0]
    needed = ratio(actuals - past.mean, upper - past.mean)
    needed = needed[~np.isnan(needed)]
    return float(np.clip(np.quantile(needed, 0.9), 1, MAX_STRETCH)) if len(needed) else 1.0


def _past_forecasts(known: Predictors, actuals: Floats) -> tuple[dict[str, Floats], Floats]:
    """Return the predictors and the actuals of some past forecasts, each (forecast, horizon)."""
    scored = ~np.isnan(actuals) & (known["forecast"] > MIN_FITTED)
    series, origin = np.nonzero(scored.any(axis=2))
    # A fixed stride could fall in step with the origins.
    most = MAX_FITTED_ERRORS // actuals.shape[2]
    chosen = np.random.default_rng(0).permutation(len(series))[:most]
    cells = series[chosen], origin[chosen]
    past = {name: np.broadcast_to(x, actuals.shape)[cells] for name, x in known.items()}
    return past, np.where(np.isnan(past["forecast"]), np.nan, actuals[cells])


def _as_rows(known: Predictors, actuals: Floats) -> tuple[Predictors, Floats, Floats]:
    """Return predictors, actuals and equal weights, with one row for each error."""
    return {name: x.ravel() for name, x in known.items()}, actuals.ravel(), np.ones(actuals.size)


def predictors_of(
    statistical: Statistical, blend: Blend | None, noise: SeriesNoise, final: Floats
) -> dict[str, Floats]:
    """Return the predictors of the consensus's errors, with that consensus as "forecast".

    The past origins' forecasts include the partners, if any. The last origin's are `final`.
    """
    forecasts = statistical.consensus.forecasts.copy()
    models_share: Floats = np.ones(1)
    if blend:
        values, weights = blend.members.forecasts, blend.usual_weights()
        blended = power_mean(values, weights, blend.power, blend.members.shift)
        forecasts = np.where(np.isnan(forecasts), np.nan, blended)
        models_share = present_weights(values, weights)[..., 0]
    forecasts[:, -1] = final
    return noise.predictors(forecasts, models_share)
