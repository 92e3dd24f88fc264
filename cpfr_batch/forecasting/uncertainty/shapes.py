"""Tabulate the distribution of a sale's size over its mean.

    size / mean ∝ max(1 + POWER × σ × t, 0) ^ (1 / POWER),   t = z × exp(TAIL × z² / 2)

z is standard normal. With a power of 1/3 and no tail this is close to a gamma distribution (Wilson
and Hilferty, 1931). Every row of the table is non-negative and has a mean of 1, so every
distribution that is built from it has the forecast as its mean.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from statistics import NormalDist

import numpy as np

from cpfr_batch.core.arrays import Floats, ratio

# Measured: a lognormal's tail, or a heavier one, made orders for 99% a tenth dearer or more.
POWER, TAIL = 0.4, 0.015
# Judgement: columns are evenly spaced in √(-log(chance of more)), which is fine in both tails. They
# end at a chance of 1 in 15,000.
COLUMNS, LAST_ROOT = 2048, 3.1
# Judgement: the rows' σ. A row is scaled down for the deviations between it and the one before.
SIGMAS = np.geomspace(0.02, 12, 48)


@dataclass(frozen=True, eq=False)
class Shapes:
    """Distributions with a mean of 1, from narrow to wide.

    Attributes:
        quantiles: Shape (row, COLUMNS).
        deviations: Each row's standard deviation, ascending.
        misses: Each row's mean absolute distance from 1, ascending.
        excess: The most that stretching has added to a mean, in standard deviations.
    """

    quantiles: Floats
    deviations: Floats
    misses: Floats
    excess: float = 0.0

    def deviation_for(self, miss: Floats) -> Floats:
        """Return the standard deviation of the shape that has a given mean absolute deviation."""
        return np.interp(miss, np.r_[0, self.misses], np.r_[0, self.deviations])

    def stretched(self, factor: float) -> Shapes:
        """Return the shapes with p90 moved away from 1 by a factor, which raises their mean.

        What lies between 1 and p90 moves in proportion, and what lies beyond moves as far as p90.
        """
        p90 = self.quantiles[:, [int(np.sqrt(np.log(10)) * COLUMNS / LAST_ROOT)]]
        moves = (factor - 1) * (np.minimum(self.quantiles, p90) - 1).clip(0)
        excess = float(((moves @ _chances()) / self.deviations).max())
        return replace(self, quantiles=self.quantiles + moves, excess=excess)

    def at_depths(self, mean: Floats, least: Floats, spread: Floats, depth: Floats) -> Floats:
        """Return quantiles of some distributions, in the shape of `depth`, which is overwritten.

        Args:
            mean: The mean of each distribution, shape (...).
            least: Its least value, which broadcasts to that shape.
            spread: Its standard deviation, shape (...).
            depth: Minus the log of the chance of a larger value, shape (..., draw). At least 0.
        """
        above_least = np.maximum(mean - least, 0)
        deviation = ratio(spread, above_least, 0.0)
        row = self.deviations.searchsorted(deviation).clip(max=len(self.deviations) - 1)
        # In place, as the order plan calls this for hundreds of draws.
        np.sqrt(depth, out=depth)
        depth *= COLUMNS / LAST_ROOT
        np.minimum(depth, COLUMNS - 1, out=depth)
        cell = depth.astype(np.intp)
        cell += (row * COLUMNS)[..., None]
        values: Floats = self.quantiles.take(cell)
        scale = above_least * (deviation / self.deviations[row]).clip(max=1)
        values *= scale[..., None]
        values += (mean - scale)[..., None]
        return values


@cache
def shapes(power: float = POWER, tail: float = TAIL) -> Shapes:
    """Return the table. With a `power` of 1 and no `tail`, its narrow rows are normal."""
    edges = np.linspace(0, LAST_ROOT, COLUMNS + 1)
    chances = _chances()
    middles = -np.expm1(-(((edges[:-1] + edges[1:]) / 2) ** 2))
    scores = np.array([NormalDist().inv_cdf(level) for level in middles])
    stretched = scores * np.exp(tail * scores**2 / 2)
    quantiles = np.maximum(1 + power * SIGMAS[:, None] * stretched, 0) ** (1 / power)
    quantiles /= (quantiles @ chances)[:, None]
    deviations = np.sqrt((quantiles - 1) ** 2 @ chances)
    return Shapes(quantiles, deviations, np.abs(quantiles - 1) @ chances)


def _chances() -> Floats:
    """Return the probability that each column stands for."""
    beyond = np.exp(-((np.arange(COLUMNS) * LAST_ROOT / COLUMNS) ** 2))
    return np.asarray(-np.diff(np.r_[beyond, 0]))
