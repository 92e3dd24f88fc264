"""The distribution of a sum of series, from sums that add up over batches.

Its squared error is the series' own, plus a share of every pair's product. That share is how far
they have erred together: at the past origins, and over a longer history about a plain level.
"""

from __future__ import annotations

import numpy as np

from cpfr_batch.arrays import Floats, filled, ratio
from cpfr_batch.uncertainty.distributions import Distributions
from cpfr_batch.uncertainty.error_size import SeriesNoise
from cpfr_batch.uncertainty.quantiles import DemandDistribution, gamma_shapes

# Judgement: no group is taken to be wholly independent, whatever chance has made a record show.
MIN_TOGETHER = 0.005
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
    recent, long = _together(sums, "recent"), _together(sums, "long")
    # Measured: the geometric mean gave a lower quantile loss than either record, or their mean.
    together = filled(np.sqrt(filled(recent, long) * filled(long, recent)), PRESUMED_TOGETHER)
    own = sums["size squared"]
    pairs = (sums["size"] ** 2 - own).clip(0)
    squared = own + together[:, None] * pairs + SHARED_DOUBT * sums["doubt"] ** 2
    return DemandDistribution(
        sums["forecast"], np.sqrt(squared), sums["fractional"] == 0, gamma_shapes()
    )


def _together(sums: dict[str, Floats], record: str) -> Floats:
    """0 if a record's sums erred as those of independent series, and 1 if in step. NaN for one."""
    errors, sizes = np.abs(sums[f"{record} error"]), sums[f"{record} size"]
    alone = ratio(sums[f"{record} size squared"], (sizes**2).sum(axis=1))
    seen = ratio(errors.sum(axis=1), sizes.sum(axis=1)) ** 2
    return ratio(seen - alone, (1 - alone).round(9)).clip(MIN_TOGETHER)
