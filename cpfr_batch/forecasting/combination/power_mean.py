"""Compute the weighted power mean (Wang and Xu, Eq. 7), and the errors that choose λ (Eq. 8)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from cpfr_batch.core.arrays import Bools, Floats, filled, ratio

# Judgement: below this the power mean equals the geometric mean to the last bit.
NEGLIGIBLE_POWER = 1e-100
# Judgement: where Σ w expm1(·) is nearer to -1 than this, it has lost digits that Σ w exp(·) keeps.
MIN_PRECISE_EXCESS = -0.9


def power_mean(values: Floats, weights: Floats, power: float, shift: ArrayLike = 0.0) -> Floats:
    """Return the weighted power mean over the last axis: continuous in λ, finite and ≥ 0.

        mean = (Σ w (f + shift)^λ)^(1/λ) - shift

    At λ = 0 it is the limit, a geometric mean. Negative weights can make the sum negative, and then
    there is no real mean. Such cells, which `is_feasible` finds, get the linear combination.

    Args:
        values: The forecasts f ≥ 0, shape (..., member). NaN marks an absent member.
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
    """Return where the power mean is a real number. The arguments are those of `power_mean`."""
    return np.isfinite(_mean_or_nan(values, present_weights(values, weights), power, shift))


def present_weights(values: Floats, weights: Floats) -> Floats:
    """Return the weights, scaled to sum to one over the members whose values are not NaN.

    If those members have no weight between them, they share it equally. The result has the shape of
    `values`, (..., member).
    """
    present = ~np.isnan(values)
    weights = np.multiply(present, weights, out=np.empty_like(values, dtype=np.float64))
    total = weights.sum(axis=-1, keepdims=True)
    if (total <= 0).any():
        weights = np.where(total > 0, weights, present)
        total = weights.sum(axis=-1, keepdims=True).clip(np.finfo(float).tiny)
    scaled: Floats = weights / total
    return scaled


def _mean_or_nan(values: Floats, weights: Floats, power: float, shift: ArrayLike) -> Floats:
    """Return the power mean for weights that sum to one. It is not finite where infeasible."""
    if power == 1:
        linear: Floats = (weights * filled(values)).sum(axis=-1)
        return np.where(linear >= 0, linear, np.nan)
    active = weights != 0
    shifted = values + np.asarray(shift)[..., None]
    # Values are divided by that of the dominant member, so that no power can overflow.
    if power > 0:
        anchor = np.where(active, shifted, 0.0).max(axis=-1)
    else:
        anchor = np.where(active, shifted, np.inf).min(axis=-1)
    with np.errstate(all="ignore"):
        logs = np.where(active, np.log(shifted) - np.log(anchor)[..., None], 0.0)
        if abs(power) < NEGLIGIBLE_POWER:
            log_mean = (weights * logs).sum(axis=-1)
        else:
            # expm1 and log1p keep their precision near λ = 0, and the plain sum does far from it.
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
    """Return the power mean's squared errors, which are the terms of Wang and Xu's Eq. 8.

    They have the shape of `actuals`. They are NaN where the actual or every member is missing, and
    infinite where λ is infeasible. The other arguments are those of `power_mean`.
    """
    mean = _mean_or_nan(values, present_weights(values, weights), power, shift)
    errors = (np.where(np.isfinite(mean), mean.clip(0), np.inf) - actuals) ** 2
    return np.where(np.isnan(values).all(axis=-1), np.nan, errors)


def lognormal_correction(values: Floats, weights: Floats, actuals: Floats, shift: Floats) -> Floats:
    """Return the factor exp(s²/2) of Wang and Xu's Eq. 7, shape (series,).

    s² is the mean squared log error of the geometric mean at the past origins.

    Args:
        values: Forecasts, shape (series, origin, horizon, member).
        weights: Broadcast against `values`.
        actuals: Shape (series, origin, horizon).
        shift: The power mean's shift, shape (series, 1, 1).
    """
    mean = power_mean(values, weights, 0.0, shift)
    with np.errstate(all="ignore"):
        errors = np.log((mean + shift) / (actuals + shift))
    known = np.isfinite(errors) & ~np.isnan(values).all(axis=-1)
    squares = np.where(known, errors, 0.0) ** 2
    return np.exp(ratio(squares.sum(axis=(1, 2)), known.sum(axis=(1, 2)), 0.0) / 2)
