"""The distribution of demand about a forecast, from past errors of series of like noise."""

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

# Judgement: shapes are kept at these noises, the expected absolute error over the forecast. They
# end at 2, the most that a demand of zero or more can have about its mean.
NOISES = np.array([0.03, 0.08, 0.17, 0.3, 0.5, 0.75, 1.0, 1.3, 1.6, 2.0])
# Judgement: and at these normal scores, which reach a chance of about 1 in 6,000 on each side.
SCORES = np.linspace(-3.6, 3.6, 145)
LEVELS = np.array([NormalDist().cdf(score) for score in SCORES])
# Judgement: each shape starts from a gamma distribution worth this many errors, as tails need many.
SHAPE_PRIOR_ERRORS = 150.0
# Judgement: the gamma's standard deviation over its mean absolute error. It is a normal's √(π/2) at
# low noise, and grows with the skew.
DEVIATION_PER_ABSOLUTE_ERROR = 1.25
SKEW_ALLOWANCE = 0.3
# Judgement: in expected sizes. A few wild errors do not decide where a shape's centre lies.
MAX_CENTRING_ERROR = 6

# Judgement: the part of the correlation that fades keeps this share each period, and is taken to be
# gone at this lag.
CORRELATION_DECAY = 0.7
FAR_LAG = 3
# Judgement: one forecast's errors share a level, so they start mildly correlated, on this evidence.
PRIOR_CORRELATION = 0.15
PRIOR_PAIRS = 50
# Judgement: each period keeps some noise of its own, so that the matrix is positive definite.
MAX_CORRELATION = 0.9
MAX_SHARED_VARIANCE = 0.98
# Judgement: in expected sizes. A few wild errors do not decide the correlation.
MAX_SCALED_ERROR = 4
# Judgement: guards against dividing by zero.
MIN_FORECAST = 1e-6
MIN_VARIANCE = 1e-9


@dataclass(frozen=True)
class DemandDistribution:
    """The distributions of future demand.

    Attributes:
        mean: Shape (series, horizon).
        size: The expected absolute error, of the same shape.
        counts: Which series sell whole numbers, shape (series,).
        shapes: Errors over `size`, by noise and normal score.
    """

    mean: Floats
    size: Floats
    counts: Bools
    shapes: Floats

    def at_scores(self, scores: Floats) -> Floats:
        """Quantiles at normal scores of shape (horizon or 1, draw): (series, horizon, draw)."""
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
        """Shape (series, horizon, level)."""
        return self.at_scores(np.array([[NormalDist().inv_cdf(level) for level in levels]]))


@dataclass(frozen=True)
class ErrorModel:
    """What past errors say about future ones.

    Attributes:
        coefficients: Of `error_size`.
        shapes: Errors over their expected size, by noise and normal score.
        near: The correlation of one forecast's errors in adjacent periods.
        far: The same for distant periods.
    """

    coefficients: Floats
    shapes: Floats
    near: float
    far: float

    def shared(self, periods: int) -> Floats:
        """The errors' correlation across periods. The diagonal is what one period's days share."""
        lag = np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
        fading = min((self.near - self.far) / CORRELATION_DECAY, MAX_SHARED_VARIANCE - self.far)
        return np.asarray(self.far + fading * CORRELATION_DECAY**lag)

    @property
    def growth(self) -> float:
        """Errors grow as this power of the steps ahead."""
        return float(self.coefficients[1])


def fit_error_model(
    forecasts: Floats, actuals: Floats, predictors: ErrorPredictors, *, centred: bool = True
) -> ErrorModel:
    """Learn from past forecasts and actuals, each of shape (series, origin, horizon).

    If `centred`, what they missed by in common, as in another season, is not expected again.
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
    noise = filled(ratio(size, mean), NOISES[-1])
    return np.interp(noise, NOISES, np.arange(len(NOISES)))


def gamma_shapes() -> Floats:
    """The shapes before any errors are seen."""
    return np.array([_gamma_shape(noise) for noise in NOISES])


@cache
def _gamma_shape(noise: float) -> Floats:
    """A gamma distribution's errors over their expected size, at the LEVELS."""
    deviation = DEVIATION_PER_ABSOLUTE_ERROR * noise * (1 + SKEW_ALLOWANCE * noise**2)
    return (gamma_quantiles(1 / deviation**2, LEVELS) - 1) / noise


def _shape(ranked: Floats, weight: Floats, noise: float, centred: bool) -> Floats:
    """Weighted quantiles of sorted errors, shrunk toward those of a gamma distribution."""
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
    """Pooled over series, origins and `lags`, and shrunk toward the prior."""
    errors, known = filled(scaled.clip(-MAX_SCALED_ERROR, MAX_SCALED_ERROR)), ~np.isnan(scaled)
    products = sum((errors[..., lag:] * errors[..., :-lag]).sum() for lag in lags)
    pairs = sum((known[..., lag:] & known[..., :-lag]).sum() for lag in lags)
    variance = float(ratio((errors**2).sum(), known.sum(), 1.0)) + MIN_VARIANCE
    shrunk = (products / variance + PRIOR_CORRELATION * PRIOR_PAIRS) / (pairs + PRIOR_PAIRS)
    return float(np.clip(shrunk, 0, MAX_CORRELATION))
