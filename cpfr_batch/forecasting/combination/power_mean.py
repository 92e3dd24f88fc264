"""The weighted power mean (Wang and Xu, Eq. 7), and the choice of its power (Eq. 8)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from cpfr_batch.core.arrays import Bools, Floats, filled, ratio

# Judgement: below this the power mean equals the geometric mean to the last bit.
NEGLIGIBLE_POWER = 1e-100
# Judgement: nearer to -1 than this, a sum less one has lost digits that the plain sum keeps.
MIN_PRECISE_EXCESS = -0.9


def power_mean(values: Floats, weights: Floats, power: float, shift: ArrayLike = 0.0) -> Floats:
    """(Σ w (f + shift)^λ)^(1/λ) - shift over the last axis: continuous in λ, finite and ≥ 0.

    Negative weights can make the sum negative, and then there is no real mean. Such cells, which
    `is_feasible` finds, get the linear combination instead.

    Args:
        values: Forecasts ≥ 0, shape (..., member). NaN marks an absent member.
        weights: Broadcast against `values`, and scaled to sum to one over the members present.
        power: λ.
        shift: Broadcast against the result. It keeps one zero from zeroing the mean at λ ≤ 0.

    Returns:
        Shape (...). Zero where no member is present.
    """
    weights = present_weights(values, weights)
    mean = _mean_or_nan(values, weights, power, shift)
    if not np.isfinite(mean).all():
        mean = np.where(np.isfinite(mean), mean, (weights * filled(values)).sum(axis=-1))
    return np.maximum(mean, 0.0)


def is_feasible(values: Floats, weights: Floats, power: float, shift: ArrayLike = 0.0) -> Bools:
    """Where the power mean is a real number."""
    return np.isfinite(_mean_or_nan(values, present_weights(values, weights), power, shift))


def present_weights(values: Floats, weights: Floats) -> Floats:
    """Weights that sum to one over the members present, and are equal if those have none."""
    present = ~np.isnan(values)
    weights = np.multiply(present, weights, out=np.empty_like(values, dtype=np.float64))
    total = weights.sum(axis=-1, keepdims=True)
    if (total <= 0).any():
        weights = np.where(total > 0, weights, present)
        total = weights.sum(axis=-1, keepdims=True).clip(np.finfo(float).tiny)
    scaled: Floats = weights / total
    return scaled


def _mean_or_nan(values: Floats, weights: Floats, power: float, shift: ArrayLike) -> Floats:
    if power == 1:
        linear: Floats = (weights * filled(values)).sum(axis=-1)
        return np.where(linear >= 0, linear, np.nan)
    active = weights != 0
    shifted = values + np.asarray(shift)[..., None]
    # Measured from the dominant member, no power can overflow.
    if power > 0:
        anchor = np.where(active, shifted, 0.0).max(axis=-1)
    else:
        anchor = np.where(active, shifted, np.inf).min(axis=-1)
    with np.errstate(all="ignore"):
        logs = np.where(active, np.log(shifted) - np.log(anchor)[..., None], 0.0)
        if abs(power) < NEGLIGIBLE_POWER:
            log_mean = (weights * logs).sum(axis=-1)
        else:
            # The sum less one keeps its digits near λ = 0, and the plain sum far from it.
            excess = (weights * np.expm1(power * logs)).sum(axis=-1)
            log_sum = np.log1p(excess)
            if (excess < MIN_PRECISE_EXCESS).any():
                plain = np.log((weights * np.exp(power * logs)).sum(axis=-1))
                log_sum = np.where(excess < MIN_PRECISE_EXCESS, plain, log_sum)
            log_mean = log_sum / power
        mean = anchor * np.exp(log_mean) - shift
    return np.where((anchor > 0) & np.isfinite(anchor), mean, 0.0)


def squared_errors(
    values: Floats, weights: Floats, actuals: Floats, power: float, shift: ArrayLike = 0.0
) -> Floats:
    """Eq. 8's terms: NaN where the actual is unknown, infinite where λ is infeasible."""
    mean = _mean_or_nan(values, present_weights(values, weights), power, shift)
    errors = (np.where(np.isfinite(mean), mean.clip(0), np.inf) - actuals) ** 2
    return np.where(np.isnan(values).all(axis=-1), np.nan, errors)


def lognormal_correction(values: Floats, weights: Floats, actuals: Floats, shift: Floats) -> Floats:
    """Eq. 7's factor exp(s²/2) for each series, from the geometric mean's past log errors."""
    mean = power_mean(values, weights, 0.0, shift)
    with np.errstate(all="ignore"):
        errors = np.log((mean + shift) / (actuals + shift))
    known = np.isfinite(errors) & ~np.isnan(values).all(axis=-1)
    squares = np.where(known, errors, 0.0) ** 2
    return np.exp(ratio(squares.sum(axis=(1, 2)), known.sum(axis=(1, 2)), 0.0) / 2)
