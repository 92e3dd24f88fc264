"""Sums over a SKU's stores. Their errors are learned afresh, as quantiles do not add up."""

from __future__ import annotations

import numpy as np

from cpfr_batch.arrays import Floats, Ints, filled, group_sum, ratio
from cpfr_batch.uncertainty.error_size import ErrorPredictors

# The first guess at how far the stores' errors move together.
CORRELATION = 0.15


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

    apart, together = total(filled(size) ** 2), total(filled(size)) ** 2
    guess = np.sqrt((1 - CORRELATION) * apart + CORRELATION * together)
    signs: list[Floats] = [np.log(ratio(together, apart, 1.0)) / 2]
    return total(forecasts), total(actuals), ErrorPredictors(guess, signs)
