"""Estimate the distribution of a group's total demand, from terms that add up over batches.

With s the expected absolute error of each series, and ρ the correlation between their errors,

    size² = Σ s² + ρ ((Σ s)² - Σ s²) + SHARED_DOUBT × (Σ doubt)²

ρ comes from two records: the consensus's errors at the past origins ("recent"), and the errors of a
plain level over a longer history ("long"). The doubt is the error due to borrowed histories.
"""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Floats, filled, ratio
from cpfr_batch.forecasting.uncertainty.demand import (
    DemandDistribution,
    demand_of_total,
    no_sale_hazard,
)
from cpfr_batch.forecasting.uncertainty.distributions import Distributions
from cpfr_batch.forecasting.uncertainty.noise import SeriesNoise
from cpfr_batch.forecasting.uncertainty.shapes import shapes

# Measured: series that take sales from each other offset up to this share of their squared errors.
MAX_OFFSET = 0.3
# Judgement: the correlation between series' errors where there is no record to show it.
DEFAULT_CORRELATION = 0.15
# Judgement: a launch's series share this much of the doubt about their borrowed history.
SHARED_DOUBT = 0.5


def summands(distributions: Distributions, noise: SeriesNoise) -> dict[str, Floats]:
    """Return the terms that each series adds to its groups, by name, each of shape (series, ...).

    Summed by group, they are the input of `demand_of_sums` and `together`.
    """
    demand, errors = distributions.series, distributions.past_errors
    size = np.minimum(distributions.size, 2 * demand.mean)
    parts = {
        "series": np.ones(len(size)),
        "fractional": ~demand.counts * 1.0,
        "forecast": demand.mean,
        "hazard": no_sale_hazard(demand),
        "size": size,
        "size squared": size**2,
        "doubt": noise.doubt * demand.mean,
    }
    past_sizes = np.where(np.isnan(errors), 0.0, distributions.past_sizes)
    records = [("recent", errors, past_sizes), ("long", noise.drifts, noise.drift_sizes)]
    for name, error, scale in records:
        error, scale = (filled(part).reshape(len(size), -1) for part in (error, scale))
        parts |= {
            f"{name} error": error,
            f"{name} size": scale,
            f"{name} size squared": (scale**2).sum(axis=1),
        }
    return parts


def demand_of_sums(sums: dict[str, Floats]) -> DemandDistribution:
    """Return the distribution of each group's total demand, given its summed `summands`."""
    size = np.sqrt(_squared_size(sums))
    return demand_of_total(
        sums["forecast"], size, sums["hazard"], sums["fractional"] == 0, shapes()
    )


def _squared_size(sums: dict[str, Floats]) -> Floats:
    """Return the square of the expected absolute error of each group's total."""
    # Measured: the geometric mean gave a lower quantile loss than either record, or their mean.
    recent, long = _error_ratios(sums, "recent"), _error_ratios(sums, "long")
    seen, if_independent = np.sqrt(filled(recent, long) * filled(long, recent))
    correlation = filled(
        ratio(seen - if_independent, (1 - if_independent).round(9)), DEFAULT_CORRELATION
    )
    own = sums["size squared"]
    pairs = np.maximum(correlation[:, None] * (sums["size"] ** 2 - own), -MAX_OFFSET * own)
    return np.asarray(own + pairs + SHARED_DOUBT * sums["doubt"] ** 2)


def _error_ratios(sums: dict[str, Floats], name: str) -> Floats:
    """Return a group's squared error relative to that of perfectly correlated series.

    Args:
        sums: The `summands`, summed by group.
        name: The record to use, "recent" or "long".

    Returns:
        Shape (2, group): the ratio that was seen, and the one that independent errors would give.
    """
    errors, sizes = np.abs(sums[f"{name} error"]), sums[f"{name} size"]
    seen = ratio(errors.sum(axis=1), sizes.sum(axis=1)) ** 2
    return np.array([seen, ratio(sums[f"{name} size squared"], (sizes**2).sum(axis=1))])


def together(sums: dict[str, Floats]) -> Floats:
    """Return the correlation between a group's series that its total's error implies.

    The result has shape (group,), is pooled over the horizon, and is clipped to lie from 0 to 1.
    """
    own = sums["size squared"].sum(axis=1)
    excess = _squared_size(sums).sum(axis=1) - own
    return ratio(excess, ((sums["size"] ** 2).sum(axis=1) - own).round(9), 0.0).clip(0, 1)
