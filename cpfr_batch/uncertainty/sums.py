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

# Measured: the past origins are few and recent, and have this share of the say.
RECENT_SHARE = 0.5
# Measured: the future holds surprises that neither record shows.
SURPRISE = 1.0
MIN_TOGETHER = 0.002
# Judgement: how far series err together where nothing shows it.
PRESUMED_TOGETHER = 0.15
# A normal error's squared mean size over its variance.
NORMAL = 2 / np.pi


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
    for name, error, scale in [
        ("recent", errors, past_sizes),
        ("long", noise.drifts, noise.drift_sizes),
    ]:
        error, scale = (filled(part).reshape(len(size), -1) for part in (error, scale))
        parts |= {
            f"{name} error": error,
            f"{name} size": scale,
            f"{name} error squared": (error**2).sum(axis=1),
            f"{name} size squared": (scale**2).sum(axis=1),
        }
    return parts


def demand_of_sums(sums: dict[str, Floats]) -> DemandDistribution:
    """From the `summands`, summed by group."""
    recent, long = _together(sums, "recent"), _together(sums, "long")
    together = RECENT_SHARE * filled(recent, long) + (1 - RECENT_SHARE) * filled(long, recent)
    together = SURPRISE * filled(together, PRESUMED_TOGETHER).clip(MIN_TOGETHER)[:, None]
    own = sums["size squared"]
    # One launch's stores are all too high, or all too low.
    squared = own + together * (sums["size"] ** 2 - own).clip(0) + sums["doubt"] ** 2 / 2
    return DemandDistribution(
        sums["forecast"], np.sqrt(squared), sums["fractional"] == 0, gamma_shapes()
    )


def _together(sums: dict[str, Floats], record: str) -> Floats:
    """The mean product of two series' errors over that of their sizes. NaN with no pairs."""
    errors, sizes = (
        (sums[f"{record} {part}"] ** 2).sum(axis=1) - sums[f"{record} {part} squared"]
        for part in ("error", "size")
    )
    return ratio(NORMAL * errors, sizes * (sizes > 1e-9 * sums[f"{record} size squared"])).clip(0)
