"""Sums over a SKU's stores. Their errors are learned afresh, as quantiles do not add up."""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints, filled, group_sum, ratio
from cpfr_batch.forecasting.uncertainty.error_size import ErrorPredictors

# Judgement: how far the stores' errors move together, until the fit corrects it.
STORE_CORRELATION = 0.15


def sku_totals(
    forecasts: Floats, actuals: Floats, size: Floats, sku: Ints
) -> tuple[Floats, Floats, ErrorPredictors]:
    """Summed forecasts and actuals, and their errors' predictors, each (sku, origin, horizon).

    A past total is over the stores that have both a forecast and an actual.
    """
    counted = ~np.isnan(forecasts + actuals)
    counted[:, -1] = True

    def total(values: Floats) -> Floats:
        sums = group_sum(np.where(counted, values, 0.0), sku)
        return np.where(group_sum(counted, sku) > 0, sums, np.nan)

    if_independent, if_in_step = total(filled(size) ** 2), total(filled(size)) ** 2
    rough_size = np.sqrt((1 - STORE_CORRELATION) * if_independent + STORE_CORRELATION * if_in_step)
    effective_stores = ratio(if_in_step, if_independent, 1.0)
    predictors = ErrorPredictors(rough_size, {"effective_stores": np.log(effective_stores) / 2})
    return total(forecasts), total(actuals), predictors
