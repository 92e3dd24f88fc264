"""Solve for the weights that minimise the variance of the combined error."""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, ratio

# Judgement: every step stays feasible and lowers the variance, so this only guards against ties.
MAX_STEPS_PER_MEMBER = 10
# Judgement: a smaller relative gain is no reason to let a member back in.
ROUNDING = 1e-10


def minimum_variance_weights(covariance: Floats, allowed: Bools | None = None) -> Floats:
    """Return the weights that sum to one and minimise the combined error (Wang and Xu, Eq. 6).

        w = Σ⁻¹ 1 / (1' Σ⁻¹ 1)

    Args:
        covariance: The error covariances Σ, shape (series, member, member).
        allowed: The members that may have weight, shape (series, member). By default, all.

    Returns:
        Shape (series, member). A weight may be negative. With no member allowed, all are zero.
    """
    if allowed is None:
        allowed = np.ones(covariance.shape[:-1], dtype=bool)
    both = allowed[..., :, None] & allowed[..., None, :]
    inner = np.where(both, covariance, np.eye(covariance.shape[-1]))
    precision = np.linalg.solve(inner, allowed[..., None].astype(float))[..., 0]
    return ratio(precision, precision.sum(axis=-1, keepdims=True), 0.0)


def non_negative_weights(covariance: Floats, allowed: Bools) -> Floats:
    """Return the weights w ≥ 0 that sum to one and minimise w' Σ w, shape (series, member).

    This is an active-set method, run on all series at once. Each step moves toward the minimum over
    the free members. If a weight reaches zero on the way, that member is fixed at zero. Otherwise
    the fixed member that would lower the variance fastest is freed, until there is none.

    Args:
        covariance: The error covariances Σ, shape (series, member, member).
        allowed: The members that may have weight, shape (series, member).
    """
    weights = ratio(allowed, allowed.sum(axis=1, keepdims=True), 0.0)
    free = allowed.copy()
    pending = np.flatnonzero(allowed.any(axis=1))
    for _ in range(MAX_STEPS_PER_MEMBER * allowed.shape[1]):
        if not len(pending):
            break
        inner, now = covariance[pending], weights[pending]
        rows = np.arange(len(pending))
        goal = minimum_variance_weights(inner, free[pending])
        room = np.where(goal < 0, ratio(now, now - goal, 0.0), np.inf)
        blocker = room.argmin(axis=1)
        blocked = room[rows, blocker] < 1
        now = (now + room[rows, blocker].clip(max=1)[:, None] * (goal - now)).clip(0)
        now[rows[blocked], blocker[blocked]] = 0
        free[pending[blocked], blocker[blocked]] = False
        # A member at zero would lower the variance if (Σ w)ᵢ < w' Σ w.
        slope = (inner @ now[..., None])[..., 0]
        variance = (slope * now).sum(axis=1, keepdims=True)
        gain = np.where(allowed[pending] & ~free[pending], variance * (1 - ROUNDING) - slope, 0.0)
        helps = ~blocked & (gain.max(axis=1) > 0)
        free[pending[helps], gain.argmax(axis=1)[helps]] = True
        weights[pending] = now
        pending = pending[blocked | helps]
    return weights
