"""Simulated futures of a shelf, where unmet demand is lost."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from cpfr_batch.arrays import Floats, Ints

PATHS = 500


def correlated_scores(correlation: Floats) -> Floats:
    """Normal scores of shape (period, path): evenly spread in each period, and seeded."""
    draws = np.random.default_rng(0).standard_normal((len(correlation), PATHS))
    ranks = (np.linalg.cholesky(correlation) @ draws).argsort(axis=1).argsort(axis=1)
    return np.array([NormalDist().inv_cdf((rank + 0.5) / PATHS) for rank in range(PATHS)])[ranks]


@dataclass(frozen=True)
class ShelfPaths:
    """What becomes of a series' stock if nothing is ordered today.

    Attributes:
        at_arrival: Stock just before the order would arrive, shape (series, path).
        need: The order that would have met all demand from its arrival to each period, shape
            (series, period, path). It is negative where stock is to spare.
        covered: The periods from arrival until the next order can arrive, shape (series, period).
        until_review: Demand from now to the next order, shape (series, path).
    """

    at_arrival: Floats
    need: Floats
    covered: Floats
    until_review: Floats

    @property
    def full_need(self) -> Floats:
        """The order that meets all the demand that it covers, shape (series, path)."""
        return self.need[:, -1]


def simulate_shelf(
    demand: Floats, on_hand: Floats, receipts: Floats, lead_time: Ints, review_period: Ints
) -> ShelfPaths:
    """Run demand of shape (series, period, path) against receipts of shape (series, period)."""
    stock = np.repeat(on_hand[:, None], demand.shape[2], axis=1)
    for period in range(lead_time.max()):
        left = (stock + receipts[:, period, None] - demand[:, period]).clip(0)
        stock = np.where((period < lead_time)[:, None], left, stock)
    steps, series = np.arange(review_period.max()), np.arange(len(demand))[:, None]
    covered = (steps < review_period[:, None]) * 1.0
    periods = (lead_time[:, None] + steps).clip(max=demand.shape[1] - 1)
    wanted = demand[series, periods] * covered[..., None]
    net = wanted - (receipts[series, periods] * covered)[..., None]
    need = np.maximum.accumulate(net.cumsum(axis=1), axis=1) - stock[:, None]
    return ShelfPaths(stock, need, covered, (demand[:, steps] * covered[..., None]).sum(axis=1))
