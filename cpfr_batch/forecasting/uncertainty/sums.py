"""The distribution of a sum of series, from sums that add up over batches.

Its squared error is the series' own, plus a share of every pair's product. That share is how far
they have erred together: at the past origins, and over a longer history about a plain level.
"""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Floats, filled, ratio
from cpfr_batch.forecasting.uncertainty.distributions import Distributions
from cpfr_batch.forecasting.uncertainty.error_size import SeriesNoise
from cpfr_batch.forecasting.uncertainty.quantiles import DemandDistribution, gamma_shapes

# Measured: series that take sales from each other offset up to this share of their squared errors.
MAX_OFFSET = 0.3
# Judgement: how far series err together where nothing shows it.
PRESUMED_TOGETHER = 0.15
# Judgement: a launch's series share this much of the doubt about their borrowed history.
SHARED_DOUBT = 0.5


def summands(distributions: Distributions, noise: SeriesNoise) -> dict[str, Floats]:
    """What each series adds to its groups."""
    demand, errors = distributions.series, distributions.past_errors
    size = np.minimum(demand.size, 2 * demand.mean)
    parts = {
        "series": np.ones(len(size)),
        "fractional": ~demand.counts * 1.0,
        "forecast": demand.mean,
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
    """From the `summands`, summed by group."""
    # Measured: the geometric mean gave a lower quantile loss than either record, or their mean.
    recent, long = _record(sums, "recent"), _record(sums, "long")
    seen, alone = np.sqrt(filled(recent, long) * filled(long, recent))
    together = filled(ratio(seen - alone, (1 - alone).round(9)), PRESUMED_TOGETHER)
    own = sums["size squared"]
    pairs = np.maximum(together[:, None] * (sums["size"] ** 2 - own), -MAX_OFFSET * own)
    squared = own + pairs + SHARED_DOUBT * sums["doubt"] ** 2
    return DemandDistribution(
        sums["forecast"], np.sqrt(squared), sums["fractional"] == 0, gamma_shapes()
    )


def _record(sums: dict[str, Floats], name: str) -> Floats:
    """A group's squared error over that of series in step: as seen, and were they independent."""
    errors, sizes = np.abs(sums[f"{name} error"]), sums[f"{name} size"]
    seen = ratio(errors.sum(axis=1), sizes.sum(axis=1)) ** 2
    return np.array([seen, ratio(sums[f"{name} size squared"], (sizes**2).sum(axis=1))])


def together(sums: dict[str, Floats]) -> Floats:
    """The correlation between a group's series that gives the error of its sum: shape (group,)."""
    own = sums["size squared"].sum(axis=1)
    excess = (demand_of_sums(sums).size ** 2).sum(axis=1) - own
    return ratio(excess, ((sums["size"] ** 2).sum(axis=1) - own).round(9), 0.0).clip(0, 1)
