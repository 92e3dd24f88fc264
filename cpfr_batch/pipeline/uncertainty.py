"""The distributions of demand about the final forecasts, for series and for SKU totals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.arrays import Floats, group_sum, root_mean_square
from cpfr_batch.combination.blend import Blend
from cpfr_batch.combination.error_size import Clues, error_size
from cpfr_batch.combination.power_mean import power_mean, present_weights
from cpfr_batch.combination.quantiles import Demand, ErrorModel, fit_error_model
from cpfr_batch.combination.totals import sku_totals
from cpfr_batch.pipeline.batch import Batch
from cpfr_batch.pipeline.statistical import Statistical


@dataclass(frozen=True)
class Outlook:
    """Demand by series and by SKU, and each series' RMSE at the past origins."""

    series: Demand
    totals: Demand
    past_error: Floats


@dataclass(frozen=True)
class Uncertainty:
    series: ErrorModel
    totals: ErrorModel

    def outlook(
        self, batch: Batch, statistical: Statistical, blend: Blend | None, final: Floats
    ) -> Outlook:
        """The distributions about the `final` forecasts of shape (series, horizon)."""
        forecasts, clues = _forecasts_and_clues(statistical, blend, final)
        by_series, sku = self.series.demand(final, clues, batch.counts), batch.panel.sku
        last = forecasts[:, -1:], statistical.record.actuals[:, -1:], by_series.size[:, None]
        totals, _, total_clues = sku_totals(*last, sku)
        counts = group_sum(~batch.counts, sku) == 0
        by_sku = self.totals.demand(totals[:, -1], total_clues, counts)
        return Outlook(by_series, by_sku, root_mean_square(forecasts - statistical.record.actuals))


def learn_uncertainty(sample: Batch, statistical: Statistical, blend: Blend | None) -> Uncertainty:
    forecasts, clues = _forecasts_and_clues(
        statistical, blend, statistical.consensus.forecasts[:, -1]
    )
    actuals = statistical.record.actuals
    series = fit_error_model(forecasts, actuals, clues)
    size = error_size(clues, series.coefficients)
    return Uncertainty(
        series, fit_error_model(*sku_totals(forecasts, actuals, size, sample.panel.sku))
    )


def _forecasts_and_clues(
    statistical: Statistical, blend: Blend | None, final: Floats
) -> tuple[Floats, Clues]:
    """The consensus at every origin, ending in `final`, and the clues to its errors."""
    forecasts = statistical.consensus.forecasts.copy()
    models_share: Floats = np.ones(1)
    if blend:
        values, weights = blend.record.forecasts, blend.usual_weights()
        blended = power_mean(values, weights, blend.power, blend.record.shift)
        forecasts = np.where(np.isnan(forecasts), np.nan, blended)
        models_share = present_weights(values, weights)[..., 0]
    forecasts[:, -1] = final
    return forecasts, statistical.noise.clues(forecasts, models_share)
