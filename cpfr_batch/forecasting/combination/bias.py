"""Estimate a partner's steady bias. Only a bias that stands out from its noise is corrected."""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Floats, filled, ratio
from cpfr_batch.forecasting.combination.covariance import independent_errors

# Judgement: a bias within this many standard errors is taken for chance.
CHANCE_STANDARD_ERRORS = 2.0
# Judgement: among thousands of series some stand out by chance, so each has a stricter test.
SERIES_VARIANCE_INFLATION = 3.0
# Judgement: series share their shocks, so one period measures their common log bias with at least
# this standard error, however many series there are.
COMMON_SHOCK = 0.08
# Judgement: a series this far from the rest, on a log scale, has a bias of its own.
OWN_BIAS_DISTANCE = 0.5
# Judgement: how far series' true log biases vary, which limits the say of one steady series.
BETWEEN_SERIES_VARIANCE = 0.25
# Judgement: periods of mean demand added to both totals, so that a zero has a finite logarithm.
CUSHION_PERIODS = 0.5
# Judgement: a few sales cannot show their own scatter, so this value, divided by the number of
# sales, is added to the variance of a series' log bias.
MIN_SALE_VARIANCE = 0.1


def pooled_bias(forecasts: Floats, actuals: Floats, periods: int) -> float:
    """Return the factor by which to multiply all of a partner's forecasts to correct their bias.

    It is a weighted ratio of actuals to forecasts, shrunk toward 1. Series with a clear bias of
    their own are left out, as long as they hold less than half of the weight.

    Args:
        forecasts: The partner's, shape (series, origin, horizon). NaN where it sent none.
        actuals: Of the same shape. NaN where unknown.
        periods: How many distinct periods have both a forecast and an actual.
    """
    forecast, actual, count, noise = _totals_and_noise(forecasts, actuals)
    # Each series counts by its record, whatever its size.
    weight = ratio(count, forecast + actual, 0.0) / (noise**2 + BETWEEN_SERIES_VARIANCE)
    if not (weight @ forecast and weight @ actual):
        return 1.0
    rough_bias = float(weight @ actual / (weight @ forecast))
    distance = np.abs(np.log(series_bias(forecasts, actuals, rough_bias) / rough_bias))
    ordinary = weight * (distance < OWN_BIAS_DISTANCE)
    if ordinary.sum() > weight.sum() / 2 and ordinary @ forecast and ordinary @ actual:
        weight = ordinary
    share = weight * (forecast + actual) / (weight @ (forecast + actual))
    variance = COMMON_SHOCK**2 / periods + share**2 @ noise**2
    return float(np.exp(_shrink_to_zero(np.log(weight @ actual / (weight @ forecast)), variance)))


def series_bias(forecasts: Floats, actuals: Floats, pooled: float) -> Floats:
    """Return the factor that corrects each series' forecasts, shape (series,).

    Args:
        forecasts: The partner's, uncorrected, shape (series, origin, horizon).
        actuals: Of the same shape. NaN where unknown.
        pooled: The factor for all series, toward which each series' own is shrunk.
    """
    forecast, actual, count, noise = _totals_and_noise(pooled * forecasts, actuals)
    cushion = CUSHION_PERIODS * ratio(forecast + actual, 2 * count, 0.0)
    own = np.log(ratio(actual + cushion, forecast + cushion, 1.0))
    return np.asarray(pooled * np.exp(_shrink_to_zero(own, SERIES_VARIANCE_INFLATION * noise**2)))


def _totals_and_noise(forecasts: Floats, actuals: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Sum each series' forecasts and actuals over the cells that have both.

    Returns:
        The total forecast, the total actual, the number of cells, and the standard error of the log
        of the totals' ratio, each of shape (series,).
    """
    both = ~np.isnan(forecasts + actuals)
    forecasts, actuals = np.where(both, forecasts, 0.0), np.where(both, actuals, 0.0)
    forecast, actual, count = (part.sum(axis=(1, 2)) for part in (forecasts, actuals, both * 1.0))
    # The scatter that is left once the two have the same total.
    shares = [
        ratio(part, total[:, None, None], 0.0)
        for part, total in ((forecasts, forecast), (actuals, actual))
    ]
    scatter = count * ((shares[0] - shares[1]) ** 2).sum(axis=(1, 2))
    sales = (forecasts + actuals > 0).sum(axis=(1, 2))
    variance = ratio(scatter, independent_errors(count)) + ratio(MIN_SALE_VARIANCE, sales)
    return forecast, actual, count, np.sqrt(filled(variance, 1.0))


def _shrink_to_zero(bias: Floats, variance: Floats) -> Floats:
    """Shrink a log bias in the James-Stein way, so that a small one vanishes and a large one stays.

    result = bias × max(1 - CHANCE_STANDARD_ERRORS² × variance / bias², 0)
    """
    return np.asarray(
        bias * (1 - ratio(CHANCE_STANDARD_ERRORS**2 * variance, bias**2, 1.0)).clip(0)
    )
