"""The distribution of demand: the chance of any sale, and the size of a sale if there is one.

This is a hurdle model. A sale's mean size is the forecast over that chance, so the distribution
has the forecast as its mean whatever sets it, and none of its quantiles can exceed
forecast / (1 - level), which is Markov's bound.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, Ints, ratio
from cpfr_batch.forecasting.uncertainty.shapes import Shapes, shapes

# A smaller chance is none, and a chance this close to 1 is certain.
TINY_CHANCE = 1e-12


@dataclass(frozen=True)
class DemandDistribution:
    """The distribution of each series' demand in each period. Arrays are (series, period).

    Attributes:
        mean: The forecast.
        chance: Of any sale. For whole numbers it is at most the mean.
        spread: The standard deviation of a sale's size, in units.
        counts: Which series sell whole numbers, shape (series,). Their sales are at least 1.
        shapes: The distributions of a sale's size.
    """

    mean: Floats
    chance: Floats
    spread: Floats
    counts: Bools
    shapes: Shapes = field(default_factory=shapes)

    @property
    def sale(self) -> Floats:
        """The mean size of a sale."""
        return ratio(self.mean, self.chance, 0.0)

    @property
    def deviation(self) -> Floats:
        """The standard deviation of demand."""
        return np.sqrt(self.chance * (self.spread**2 + (1 - self.chance) * self.sale**2))

    @property
    def highest_mean(self) -> Floats:
        """The most that demand may average: the mean, plus any room for unplanned promotions."""
        return self.mean + self.shapes.excess * self.chance * self.spread

    def take(self, series: Ints | slice, periods: Ints | slice = slice(None)) -> DemandDistribution:
        """Return the distribution of some series in some periods."""
        mean, chance, spread = (
            x[series][:, periods] for x in (self.mean, self.chance, self.spread)
        )
        return DemandDistribution(mean, chance, spread, self.counts[series], self.shapes)

    def part(self, share: Floats, variance_share: Floats) -> DemandDistribution:
        """Return the distribution of a `share` of each period, which has that of its variance.

        The chance of a sale falls as if sales came at random, but not below what that variance
        leaves room for: an item that sells hundreds a week sells on every day.
        """
        mean, variance = self.mean * share, self.deviation**2 * variance_share
        at_random = 1 - (1 - self.chance) ** share
        by_variance = -np.expm1(-ratio(mean**2, variance, np.inf))
        chance = np.maximum(at_random, np.minimum(by_variance, self.chance))
        return with_deviation(mean, chance, np.sqrt(variance), self.counts, self.shapes)

    def at_scores(self, scores: Floats, *, rounded: bool = True) -> Floats:
        """Return demand at standard normal scores, shape (series, period, draw).

        Args:
            scores: Shape (period, draw), or (1, draw) to use the same ones in every period.
                In single precision they are quicker, and a rare draw moves to the next quantile.
            rounded: Whether to round the demand of the series that sell whole numbers.
        """
        depth = np.add(
            np.log(self.chance.clip(TINY_CHANCE))[..., None], _depths(scores), dtype=scores.dtype
        )
        sells = depth > 0
        depth *= sells
        demand = self.shapes.at_depths(self.sale, self.counts[:, None] * 1.0, self.spread, depth)
        demand *= sells
        if rounded:
            # With a mask, rounding takes several times as long.
            np.rint(demand, out=demand, where=bool(self.counts.all()) or self.counts[:, None, None])
        return demand

    def quantiles(self, levels: list[float]) -> Floats:
        """Return the quantiles at the probabilities `levels`, shape (series, period, level)."""
        values = self.at_scores(np.array([[NormalDist().inv_cdf(level) for level in levels]]))
        # Rounding up must not cross the bound.
        bound = self.mean[..., None] / (1 - np.array(levels))
        bound = np.where(self.counts[:, None, None], np.floor(bound), bound)
        return np.asarray(np.minimum(values, bound))


def with_deviation(
    mean: Floats, chance: Floats, deviation: Floats, counts: Bools, table: Shapes
) -> DemandDistribution:
    """Return the distribution with that mean and chance, and as near that deviation as it can be.

    Arrays are of shape (series, period), but `counts` is of shape (series,).
    """
    chance = np.where(counts[:, None], np.minimum(chance, mean), chance * (mean > 0))
    sale = ratio(mean, chance, 0.0)
    variance = ratio(deviation**2, chance, 0.0) - (1 - chance) * sale**2
    # Where zeros explain all the variance, whole sales still vary as a Poisson count does.
    least = counts[:, None] * (1 - chance) * (sale - 1)
    return DemandDistribution(
        mean, chance, np.sqrt(np.maximum(variance, least.clip(0))), counts, table
    )


def demand_of_total(
    mean: Floats, size: Floats, hazard: Floats, counts: Bools, table: Shapes
) -> DemandDistribution:
    """Return the distribution of some series' total demand.

    Args:
        mean: Its forecast, shape (group, period).
        size: Its expected absolute error, of the same shape.
        hazard: The sum of the series' `no_sale_hazard`, of the same shape.
        counts: Whether it is a whole number, shape (group,).
        table: The distributions of its size.
    """
    deviation = mean * table.deviation_for(ratio(size, mean, 0.0))
    return with_deviation(mean, -np.expm1(-hazard), deviation, counts, table)


def no_sale_hazard(demand: DemandDistribution) -> Floats:
    """Return minus the log of the chance of no sale, which adds up over independent series."""
    return np.asarray(-np.log((1 - demand.chance).clip(TINY_CHANCE)))


def _depths(scores: Floats) -> Floats:
    """Return minus the log of the chance that a standard normal exceeds each score."""
    return np.asarray(np.interp(scores, _SCORES, _DEPTHS))


_SCORES = np.linspace(-6, 6, 1201)
_DEPTHS = np.array([-math.log(math.erfc(score / math.sqrt(2)) / 2) for score in _SCORES])
