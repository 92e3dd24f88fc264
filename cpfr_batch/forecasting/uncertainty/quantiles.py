"""Estimate the quantiles of demand from the past errors of series with similar noise.

    quantile = forecast + size × shape(noise, score)

The size is the expected absolute error, and the noise is the size over the forecast. A score is a
standard normal quantile, which stands for a probability. The shape is the quantile of error / size,
tabulated by noise and score.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, filled, ratio
from cpfr_batch.forecasting.uncertainty.error_size import (
    ErrorPredictors,
    error_size,
    fit_error_size,
)
from cpfr_batch.forecasting.uncertainty.gamma import gamma_quantiles

# Judgement: shapes are tabulated at these noises. They end at 2, since the mean absolute deviation
# of a non-negative demand cannot exceed twice its mean.
NOISES = np.array([0.03, 0.08, 0.17, 0.3, 0.5, 0.75, 1.0, 1.3, 1.6, 2.0])
# Judgement: shapes are tabulated at these scores, out to a chance of about 1 in 6,000 on each side.
SCORES = np.linspace(-3.6, 3.6, 145)
LEVELS = np.array([NormalDist().cdf(score) for score in SCORES])
# Judgement: each shape starts from a gamma distribution worth this many errors, as tails need many.
SHAPE_PRIOR_ERRORS = 150.0
# Judgement: the gamma's standard deviation over its mean absolute error. It is a normal's √(π/2) at
# low noise, and grows with the skew.
DEVIATION_PER_ABSOLUTE_ERROR = 1.25
SKEW_ALLOWANCE = 0.3
# Judgement: errors are capped at this many sizes, so that a few outliers do not move the centre.
MAX_CENTRING_ERROR = 6

# Judgement: the correlation has a lasting part and a fading one. The fading part keeps this share
# of itself each period, and is taken to be gone at FAR_LAG.
CORRELATION_DECAY = 0.7
FAR_LAG = 3
# Judgement: one forecast's errors share a level, so the prior is a mild correlation, which is worth
# PRIOR_PAIRS pairs of errors.
PRIOR_CORRELATION = 0.15
PRIOR_PAIRS = 50
# Judgement: each period keeps some noise of its own, so that the matrix is positive definite.
MAX_CORRELATION = 0.9
MAX_SHARED_VARIANCE = 0.98
# Judgement: errors are capped at this many sizes, so that a few outliers do not set the
# correlation.
MAX_SCALED_ERROR = 4
# Judgement: guards against dividing by zero.
MIN_FORECAST = 1e-6
MIN_VARIANCE = 1e-9


@dataclass(frozen=True)
class DemandDistribution:
    """The distribution of each series' demand in each period of the horizon.

    Attributes:
        mean: The forecast, shape (series, horizon).
        size: The expected absolute error, of the same shape.
        counts: Which series sell whole numbers, shape (series,).
        shapes: The quantiles of error / size at NOISES and SCORES, shape (noise, score).
    """

    mean: Floats
    size: Floats
    counts: Bools
    shapes: Floats

    def at_scores(self, scores: Floats) -> Floats:
        """Return demand at standard normal scores, shape (series, horizon, draw).

        The shapes are interpolated in both noise and score. The result is never negative, and is
        rounded for series that sell whole numbers.

        Args:
            scores: Shape (horizon, draw), or (1, draw) to use the same ones in every period.
        """
        by_noise = np.array([np.interp(scores, SCORES, shape) for shape in self.shapes])
        position = _noise_position(self.mean, self.size)
        lower = position.astype(int).clip(max=len(NOISES) - 2)
        step = np.arange(self.mean.shape[1]) % len(scores)
        share = (position - lower)[..., None]
        # In place, as the order plan calls this for hundreds of draws.
        demand: Floats = np.diff(by_noise, axis=0)[lower, step]
        demand *= share
        demand += by_noise[lower, step]
        demand *= np.minimum(self.size, NOISES[-1] * self.mean)[..., None]
        demand += self.mean[..., None]
        np.maximum(demand, 0, out=demand)
        return np.rint(demand, out=demand, where=self.counts[:, None, None])

    def quantiles(self, levels: list[float]) -> Floats:
        """Return the quantiles at the probabilities `levels`, shape (series, horizon, level)."""
        return self.at_scores(np.array([[NormalDist().inv_cdf(level) for level in levels]]))


@dataclass(frozen=True)
class ErrorModel:
    """The size, shape and correlation of forecast errors, as fitted to past ones.

    Attributes:
        coefficients: The coefficients of `error_size`.
        shapes: The quantiles of error / size at NOISES and SCORES, shape (noise, score).
        near: The correlation of one forecast's errors in adjacent periods.
        far: The same for distant periods.
    """

    coefficients: Floats
    shapes: Floats
    near: float
    far: float

    def shared(self, periods: int) -> Floats:
        """Return the correlation of one forecast's errors across periods: (periods, periods).

            correlation(lag) = far + fading × CORRELATION_DECAY^lag

        `fading` makes that equal `near` at lag 1, as far as MAX_SHARED_VARIANCE allows. The
        diagonal is below 1: it is the share of a period's variance that is common to its days.
        """
        lag = np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
        fading = min((self.near - self.far) / CORRELATION_DECAY, MAX_SHARED_VARIANCE - self.far)
        return np.asarray(self.far + fading * CORRELATION_DECAY**lag)

    @property
    def growth(self) -> float:
        """The power of the steps ahead by which errors grow."""
        return float(self.coefficients[1])


def fit_error_model(
    forecasts: Floats, actuals: Floats, predictors: ErrorPredictors, *, centred: bool = True
) -> ErrorModel:
    """Fit the size, shape and correlation of errors to past forecasts.

    Args:
        forecasts: Shape (series, origin, horizon).
        actuals: Of the same shape. NaN where unknown.
        predictors: What was known of each error beforehand.
        centred: Whether to remove the errors' common bias from the shapes. The past origins may lie
            in another season, so that bias is not usually expected again.
    """
    errors = actuals - forecasts
    coefficients = fit_error_size(predictors, errors)
    size = error_size(predictors, coefficients)
    capped_size = np.minimum(size, NOISES[-1] * forecasts)
    scaled = ratio(errors, np.where(forecasts > MIN_FORECAST, capped_size, 0))
    known = np.isfinite(scaled)
    order = np.argsort(scaled[known])
    ranked, position = scaled[known][order], _noise_position(forecasts, size)[known][order]
    shapes = [
        _shape(ranked, (1 - np.abs(position - index)).clip(0), noise, centred)
        for index, noise in enumerate(NOISES)
    ]
    near = _correlation(scaled, [1])
    far = _correlation(scaled, list(range(FAR_LAG, scaled.shape[2])) or [FAR_LAG - 1])
    return ErrorModel(coefficients, np.array(shapes), near, min(far, near))


def _noise_position(mean: Floats, size: Floats) -> Floats:
    """Return the noise, size / mean, as a fractional index into NOISES."""
    noise = filled(ratio(size, mean), NOISES[-1])
    return np.interp(noise, NOISES, np.arange(len(NOISES)))


def gamma_shapes() -> Floats:
    """Return the shapes to use before any errors are seen, shape (noise, score)."""
    return np.array([_gamma_shape(noise) for noise in NOISES])


@cache
def _gamma_shape(noise: float) -> Floats:
    """Return the quantiles of error / size at LEVELS, for gamma demand with the given noise."""
    deviation = DEVIATION_PER_ABSOLUTE_ERROR * noise * (1 + SKEW_ALLOWANCE * noise**2)
    return (gamma_quantiles(1 / deviation**2, LEVELS) - 1) / noise


def _shape(ranked: Floats, weight: Floats, noise: float, centred: bool) -> Floats:
    """Return the weighted quantiles of scaled errors at LEVELS, shrunk toward a gamma's.

    Args:
        ranked: Errors over their expected size, ascending, shape (error,).
        weight: How near each error's noise is to `noise`, from 0 to 1, of the same shape.
        noise: The entry of NOISES that the shape is for.
        centred: Whether to subtract the errors' mean.
    """
    prior = _gamma_shape(noise)
    if not weight.any():
        return prior
    ranked, weight = ranked[weight > 0], weight[weight > 0]
    own = np.interp(LEVELS, (weight.cumsum() - weight / 2) / weight.sum(), ranked)
    if centred:
        own -= np.average(ranked.clip(-MAX_CENTRING_ERROR, MAX_CENTRING_ERROR), weights=weight)
    share = weight.sum() / (weight.sum() + SHAPE_PRIOR_ERRORS)
    shape: Floats = share * own + (1 - share) * prior
    return shape


def _correlation(scaled: Floats, lags: list[int]) -> float:
    """Return the correlation between errors that are `lags` steps apart in one forecast.

    It is pooled over series, origins and lags, and shrunk toward PRIOR_CORRELATION. `scaled` holds
    the errors over their expected size, shape (series, origin, horizon).
    """
    errors, known = filled(scaled.clip(-MAX_SCALED_ERROR, MAX_SCALED_ERROR)), ~np.isnan(scaled)
    products = sum((errors[..., lag:] * errors[..., :-lag]).sum() for lag in lags)
    pairs = sum((known[..., lag:] & known[..., :-lag]).sum() for lag in lags)
    variance = float(ratio((errors**2).sum(), known.sum(), 1.0)) + MIN_VARIANCE
    shrunk = (products / variance + PRIOR_CORRELATION * PRIOR_PAIRS) / (pairs + PRIOR_PAIRS)
    return float(np.clip(shrunk, 0, MAX_CORRELATION))
