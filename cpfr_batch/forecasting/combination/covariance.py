"""Estimate the covariance of the members' errors, under an inverse-Wishart prior."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats, filled, ratio

# Judgement: errors from nearby origins overlap, so n of them are worth about this many times √n.
ERRORS_PER_ROOT = 2
# Judgement: a series whose error is over this many times its scale counts for no more in the pool.
MAX_IMPORTANCE = 3
# Judgement: the typical variance is at least this share of the largest, to keep ratios in bounds.
MIN_VARIANCE_SHARE = 1e-4
# Judgement: a smaller variance is only rounding.
NEGLIGIBLE_VARIANCE = 1e-18


@dataclass(frozen=True)
class ErrorScatter:
    """Each series' own error covariance, split into a scale and a unit-free matrix.

    Attributes:
        shape: Mean products of errors, divided by `variance`: (series, member, member).
        variance: The median member's mean squared error, shape (series,).
        evidence: How many independent errors the series is worth, shape (series,).
    """

    shape: Floats
    variance: Floats
    evidence: Floats


def independent_errors(count: Floats) -> Floats:
    """Return how many independent errors n overlapping ones are worth: min(2√n, n)."""
    return np.asarray(np.minimum(ERRORS_PER_ROOT * np.sqrt(count), count))


def scatter(errors: Floats, prior: Floats) -> ErrorScatter:
    """Return each series' own error covariance, taken about zero.

    A member with a gap is taken to have made the others' mean error there, so that it neither gains
    nor loses by its absence.

    Args:
        errors: Shape (series, origin, horizon, member). NaN where there is none.
        prior: The members' weights in that mean error, shape (member,).
    """
    errors = np.ascontiguousarray(errors).reshape(len(errors), -1, errors.shape[-1])
    present = ~np.isnan(errors)
    typical = ratio(filled(errors) @ prior, present @ prior, 0.0)
    errors = np.where(present, errors, typical[..., None])
    count = (present @ np.ones(len(prior)) > 0).sum(axis=1)
    products = errors.transpose(0, 2, 1) @ errors / count.clip(1)[:, None, None]
    variance = np.median(np.diagonal(products, axis1=1, axis2=2), axis=1)
    variance = np.maximum(variance, MIN_VARIANCE_SHARE * products.max(axis=(1, 2)))
    variance = np.where(variance > NEGLIGIBLE_VARIANCE, variance, 0.0)
    evidence = independent_errors(count) * (variance > 0)
    return ErrorScatter(ratio(products, variance[:, None, None], 0.0), variance, evidence)


def pooled_covariance(own: ErrorScatter, scale: Floats) -> Floats:
    """Return the weighted mean of the series' unit-free covariances, shape (member, member).

    This is the prior's mean. A series is weighted by its evidence, and by its RMSE over its
    `scale`, which is how it counts in the RMSSE.
    """
    importance = own.evidence * ratio(np.sqrt(own.variance), scale, 0.0).clip(max=MAX_IMPORTANCE)
    return ratio(np.tensordot(importance, own.shape, axes=1), importance.sum(), 0.0)


def posterior_covariance(own: ErrorScatter, pooled: Floats, strength: float) -> Floats:
    """Return each series' posterior mean covariance, shape (series, member, member).

    posterior = (evidence × own + strength × pooled) / (evidence + strength)
    """
    share = ratio(own.evidence, own.evidence + strength, 0.0)[:, None, None]
    return share * own.shape + (1 - share) * pooled
