"""Compute gamma quantiles without scipy, whose import would make a small run a fifth longer."""

from __future__ import annotations

import math

import numpy as np

from cpfr_batch.core.arrays import Floats

# Judgement: the tolerance is relative to the tail's probability. The limit on steps is a safeguard.
MAX_STEPS, TOLERANCE = 60, 1e-7


def gamma_quantiles(shape: float, levels: Floats) -> Floats:
    """Return the quantiles of the gamma distribution with the given shape and a mean of 1.

    They are found by Newton's method on log x, with bisection where a step leaves the bracket.

    Args:
        shape: The shape parameter, which is 1 / variance.
        levels: Probabilities from 1e-6 to 1 - 1e-6, shape (level,).
    """
    top = shape + 7 * math.sqrt(shape) + 15
    orders = shape + np.arange(int(top - shape + 10 * math.sqrt(top)))
    log_gammas = np.array([math.lgamma(order + 1) for order in orders])

    def cdf(log_x: Floats) -> Floats:
        """Return the distribution function at scale 1 (Abramowitz and Stegun, 6.5.29).

        P(x) = exp(-x) Σ x^(shape + n) / Γ(shape + n + 1),   over n = 0, 1, ...
        """
        terms = orders * log_x[:, None] - np.exp(log_x)[:, None] - log_gammas
        return np.asarray(np.exp(terms).sum(axis=1))

    # The series' first term, without its falling factor, bounds each quantile from below.
    low = (np.log(levels) + log_gammas[0]) / shape
    high = np.full_like(low, math.log(top))
    log_x = np.maximum(low, math.log(shape))
    for _ in range(MAX_STEPS):
        miss = cdf(log_x) - levels
        if (np.abs(miss) < TOLERANCE * np.minimum(levels, 1 - levels)).all():
            break
        low, high = np.where(miss < 0, log_x, low), np.where(miss > 0, log_x, high)
        slope = np.exp(shape * log_x - np.exp(log_x) - math.lgamma(shape))
        newton = log_x - miss / slope.clip(1e-300)
        log_x = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
    return np.asarray(np.exp(log_x) / shape)
