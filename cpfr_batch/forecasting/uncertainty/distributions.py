"""Build the distributions of demand about the final forecasts, for series and for SKU totals."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints, group_sum
from cpfr_batch.forecasting.combination.blend import Blend
from cpfr_batch.forecasting.combination.power_mean import power_mean, present_weights
from cpfr_batch.forecasting.combination.statistical import Statistical
from cpfr_batch.forecasting.decomposition.panel import Panel
from cpfr_batch.forecasting.uncertainty.error_size import ErrorPredictors, SeriesNoise, error_size
from cpfr_batch.forecasting.uncertainty.quantiles import (
    DemandDistribution,
    ErrorModel,
    fit_error_model,
)
from cpfr_batch.forecasting.uncertainty.totals import sku_totals


@dataclass(frozen=True)
class Distributions:
    """A batch's distributions of demand, and the past errors of its consensus.

    Attributes:
        series: The distribution for each series.
        totals: The distribution for each SKU's total over its stores.
        past_errors: Forecast less actual at the past origins, shape (series, origin - 1, horizon).
        past_sizes: The expected absolute size of those errors, of the same shape.
    """

    series: DemandDistribution
    totals: DemandDistribution
    past_errors: Floats
    past_sizes: Floats


@dataclass(frozen=True)
class ErrorModels:
    """The fitted error models: one for single series, and one for SKU totals."""

    series: ErrorModel
    totals: ErrorModel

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
        forecasts, predictors = _forecasts_and_predictors(statistical, blend, noise, final)
        actuals = statistical.members.actuals
        counts = noise.counts[:, 0, 0]
        sizes = error_size(predictors, self.series.coefficients)
        size = np.hypot(sizes[:, -1], noise.doubt * final)
        totals, _, of_totals = sku_totals(forecasts[:, -1:], actuals[:, -1:], size[:, None], sku)
        total_size = error_size(of_totals, self.totals.coefficients)[:, -1]
        total_counts = group_sum(~counts, sku) == 0
        return Distributions(
            series=DemandDistribution(final, size, counts, self.series.shapes),
            totals=DemandDistribution(totals[:, -1], total_size, total_counts, self.totals.shapes),
            past_errors=(forecasts - actuals)[:, :-1],
            past_sizes=sizes[:, :-1],
        )


def learn_error_models(
    statistical: Statistical, blend: Blend | None, noise: SeriesNoise, panel: Panel
) -> ErrorModels:
    """Fit both error models to the errors of the consensus at the past origins."""
    forecasts, predictors = _forecasts_and_predictors(
        statistical, blend, noise, statistical.tonight
    )
    actuals = statistical.members.actuals
    # Without a plan, promotions will be missed again, so the errors' common bias is kept.
    fit = partial(fit_error_model, centred=not panel.unplanned)
    series = fit(forecasts, actuals, predictors)
    size = error_size(predictors, series.coefficients)
    return ErrorModels(series, fit(*sku_totals(forecasts, actuals, size, panel.sku)))


def _forecasts_and_predictors(
    statistical: Statistical, blend: Blend | None, noise: SeriesNoise, final: Floats
) -> tuple[Floats, ErrorPredictors]:
    """Return the consensus, shape (series, origin, horizon), and the predictors of its errors.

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
    return forecasts, noise.predictors(forecasts, models_share)
