"""Sum forecasts over a SKU's stores, for an error model of their own. Quantiles do not add up."""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints, filled, group_sum, ratio
from cpfr_batch.forecasting.uncertainty.regression import LinearModel

# Judgement: the correlation between stores' errors in the rough size. The fit then corrects it.
STORE_CORRELATION = 0.15
# Judgement: before any errors are seen, the rough size stands.
TOTAL_SIZE = LinearModel("log", dict.fromkeys(("constant", "steps_ahead", "effective_stores"), 0.0))


def sku_totals(
    forecasts: Floats, actuals: Floats, size: Floats, sku: Ints
) -> tuple[Floats, dict[str, Floats]]:
    """Sum forecasts and actuals by SKU, and build the predictors of the totals' errors.

    A past origin's total covers only the stores that have both a forecast and an actual. With s the
    stores' error sizes and ρ = STORE_CORRELATION,

        rough size = √((1 - ρ) Σ s² + ρ (Σ s)²)

    Args:
        forecasts: Shape (series, origin, horizon).
        actuals: Of the same shape. NaN where unknown.
        size: The expected absolute errors, of the same shape.
        sku: Each series' SKU, numbered from 0, shape (series,).

    Returns:
        The total actuals, shape (sku, origin, horizon), and the predictors by name.
    """
    counted = ~np.isnan(forecasts + actuals)
    counted[:, -1] = True

    def total(values: Floats) -> Floats:
        sums = group_sum(np.where(counted, values, 0.0), sku)
        return np.where(group_sum(counted, sku) > 0, sums, np.nan)

    if_independent, if_in_step = total(filled(size) ** 2), total(filled(size)) ** 2
    rough_size = np.sqrt((1 - STORE_CORRELATION) * if_independent + STORE_CORRELATION * if_in_step)
    effective_stores = ratio(if_in_step, if_independent, 1.0)
    return total(actuals), {
        "forecast": total(forecasts),
        "rough_size": rough_size,
        "steps_ahead": np.log(np.arange(1.0, forecasts.shape[2] + 1)),
        "effective_stores": np.log(effective_stores) / 2,
    }
