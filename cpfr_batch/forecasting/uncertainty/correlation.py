"""Estimate how one forecast's errors go together over its periods, which decides their sums.

An order rests on demand summed over its lead time and review period. So the correlation is first
measured on pairs of past errors, and then moved to where the upper quantiles of past sums had the
least loss.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, filled, ratio
from cpfr_batch.forecasting.uncertainty.demand import DemandDistribution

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
# Judgement: one error, or one sum's loss, counts for at most this many expected errors.
MAX_SCALED_ERROR, MAX_SCALED_LOSS = 4, 10
MIN_VARIANCE = 1e-9
# Judgement: the periods that a usual order has to cover, and the share of them that must be known.
COVER = {"day": 7, "week": 4, "month": 3}
MIN_KNOWN_SHARE = 0.65
# Judgement: the service levels at which past sums are scored, on so many sums and paths.
LEVELS = np.array([0.8, 0.9, 0.95, 0.98])
MAX_SUMS, PATHS = 800, 100
# Measured: the correlation may move by these shares of its distance from 1. A move m must lower the
# loss by the share (MOVE_PENALTY + FEW_SUMS_PENALTY / sums) × m².
MOVES = np.array([0, -0.15, 0.12, 0.25, 0.4])
MOVE_PENALTY, FEW_SUMS_PENALTY = 0.2, 200


@dataclass(frozen=True)
class Correlation:
    """Of one forecast's errors: in adjacent periods (`near`), and in distant ones (`far`)."""

    near: float
    far: float

    def shared(self, periods: int) -> Floats:
        """Return the correlation across periods, shape (periods, periods).

            correlation(lag) = far + fading × CORRELATION_DECAY^lag

        `fading` makes that equal `near` at lag 1, as far as MAX_SHARED_VARIANCE allows. The
        diagonal is below 1: it is the share of a period's variance that is common to its days.
        """
        lag = np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
        fading = min((self.near - self.far) / CORRELATION_DECAY, MAX_SHARED_VARIANCE - self.far)
        return np.asarray(self.far + fading * CORRELATION_DECAY**lag)

    def moved(self, share: float) -> Correlation:
        """Return it moved by a share of its distance from 1."""
        near, far = (
            min(max(x + share * (1 - x), 0), MAX_CORRELATION) for x in (self.near, self.far)
        )
        return Correlation(near, far)


def correlation_of(scaled: Floats) -> Correlation:
    """Measure it on errors over their expected size, shape (forecast, horizon), or NaN."""
    near = _at_lags(scaled, [1])
    far = _at_lags(scaled, list(range(FAR_LAG, scaled.shape[1])) or [FAR_LAG - 1])
    return Correlation(near, min(far, near))


def calibrated_on_sums(
    measured: Correlation, past: DemandDistribution, actuals: Floats, promoted: Bools, period: str
) -> Correlation:
    """Return the correlation at which past sums over a usual cover had the least quantile loss.

    The sums with a promotion and those without count equally, however few the first are.

    Args:
        measured: From `correlation_of`.
        past: The distributions of some past forecasts, each of which is a "series" here.
        actuals: Shape (forecast, horizon). NaN where unknown.
        promoted: Where drivers raised the forecast, of the same shape.
        period: "day", "week" or "month".
    """
    cover = slice(COVER[period])
    known = ~np.isnan(actuals + past.mean)[:, cover]
    usable = known.mean(axis=1) >= MIN_KNOWN_SHARE
    has_promotion = promoted[:, cover].any(axis=1)
    groups = [np.flatnonzero(usable & (has_promotion == side)) for side in (False, True)]
    losses, counts = [], []
    for rows in (rows[:: -(-len(rows) // MAX_SUMS)] for rows in groups if len(rows)):
        demand = past.take(rows, cover)
        sold = filled(actuals[rows, cover]) * known[rows]
        losses.append(
            [_loss(measured.moved(m), demand, sold.sum(axis=1), known[rows]) for m in MOVES]
        )
        counts.append(len(rows))
    if not counts or known.shape[1] < 2:
        return measured
    relative = ratio(losses, np.array(losses)[:, :1], 1.0)
    penalties = (MOVE_PENALTY + FEW_SUMS_PENALTY / np.array(counts))[:, None] * MOVES**2
    return measured.moved(float(MOVES[(relative + penalties).sum(axis=0).round(9).argmin()]))


def correlated_scores(matrix: Floats, paths: int) -> Floats:
    """Return evenly spread normal scores with a covariance's correlation, shape (period, path)."""
    draws = np.random.default_rng(0).standard_normal((len(matrix), paths))
    return evenly_spread(np.linalg.cholesky(matrix) @ draws)


def evenly_spread(draws: Floats) -> Floats:
    """Replace each period's draws, shape (period, path), by evenly spaced normal quantiles.

    The draws keep their ranks, and so about their correlation, as in Latin hypercube sampling.
    """
    return _normal_scores(draws.shape[1])[draws.argsort(axis=1).argsort(axis=1)]


@cache
def _normal_scores(count: int) -> Floats:
    """Return the standard normal quantiles at the midpoints of `count` equal probabilities."""
    return np.array([NormalDist().inv_cdf((rank + 0.5) / count) for rank in range(count)])


def _loss(
    correlation: Correlation, demand: DemandDistribution, sold: Floats, known: Bools
) -> float:
    """Return the pinball loss at LEVELS of the `known` periods' sums, in units of their errors."""
    matrix = correlation.shared(known.shape[1])
    np.fill_diagonal(matrix, 1)
    paths = demand.at_scores(correlated_scores(matrix, PATHS)) * known[..., None]
    quantiles = np.sort(paths.sum(axis=1), axis=1)[:, np.round(LEVELS * PATHS).astype(int) - 1]
    short = sold[:, None] - quantiles
    scale = (demand.deviation * known).sum(axis=1, keepdims=True)
    losses = ratio(np.maximum(LEVELS * short, (LEVELS - 1) * short), scale, 0.0)
    return float(losses.clip(max=MAX_SCALED_LOSS).sum())


def _at_lags(scaled: Floats, lags: list[int]) -> float:
    """Return the correlation of errors that are `lags` apart, shrunk toward PRIOR_CORRELATION."""
    errors, known = filled(scaled.clip(-MAX_SCALED_ERROR, MAX_SCALED_ERROR)), ~np.isnan(scaled)
    products = sum((errors[:, lag:] * errors[:, :-lag]).sum() for lag in lags)
    pairs = sum((known[:, lag:] & known[:, :-lag]).sum() for lag in lags)
    variance = float(ratio((errors**2).sum(), known.sum(), 1.0)) + MIN_VARIANCE
    shrunk = (products / variance + PRIOR_CORRELATION * PRIOR_PAIRS) / (pairs + PRIOR_PAIRS)
    return float(np.clip(shrunk, 0, MAX_CORRELATION))
