"""A centre's demand: the sum of what its stores order, future by future."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, Ints, group_sum
from cpfr_batch.planning.orders.demand import FUTURES, Flow
from cpfr_batch.planning.orders.shelf import Window


@dataclass(frozen=True)
class SupplyNetwork:
    """How the stocking points hang together. Arrays are of shape (point,).

    Attributes:
        centre: The point that serves it and has stock, or -1. Such a centre serves itself.
        rank: Its place among that centre's points.
        together: The correlation of its errors with theirs.
    """

    centre: Ints
    rank: Ints
    together: Floats


@dataclass(frozen=True)
class Drawn:
    """What some stores take from their centres, summed by centre."""

    centres: Ints
    flow: Flow


def drawn_by(
    points: Ints, amounts: Floats, flow: Callable[[Floats], Flow], supply: SupplyNetwork
) -> Drawn:
    """Sum amounts with one path, or with FUTURES that all stores had alike, into a `flow`."""
    served = np.flatnonzero(supply.centre[points] >= 0)
    served = served[supply.centre[points[served]].argsort(kind="stable")]
    points, amounts = points[served], amounts[served]
    centres, group = np.unique(supply.centre[points], return_inverse=True)
    if amounts.shape[2] > 1:
        futures = _own_futures(supply.rank[points], supply.together[points])
        amounts = np.take_along_axis(amounts, futures[:, None], axis=2)
    return Drawn(centres, flow(group_sum(amounts, group)))


def _own_futures(rank: Ints, together: Floats) -> Ints:
    """Each store keeps √ρ of the common futures, and shuffles the rest. Two then share ρ."""
    shuffles = np.random.default_rng(3).random((rank.max(initial=0) + 1, FUTURES))
    order, place = shuffles.argsort(axis=1)[rank], np.arange(FUTURES)
    moved = np.round(FUTURES * (1 - np.sqrt(together))).astype(int).clip(1)[:, None]
    source = np.take_along_axis(order, np.where(place < moved, (place + 1) % moved, place), axis=1)
    futures = np.empty_like(order)
    np.put_along_axis(futures, order, source, axis=1)
    return futures


def summed(parts: list[Drawn], centres: Ints, paths: int) -> Flow:
    """For those centres, which are sorted."""
    edges = np.unique(np.concatenate([[0, 1], *(part.flow.edges for part in parts)]))
    amounts = np.zeros((len(centres), len(edges) - 1, paths))
    for part in parts:
        amounts[centres.searchsorted(part.centres)] += part.flow.on(edges)
    return Flow(edges, amounts)


@dataclass(frozen=True)
class CentreDemand:
    """A `Demand`. `planned` has one path, which is its stores' plans."""

    paths: Flow
    planned: Flow
    counts: Bools
    floor: Floats

    def part(self, points: Ints) -> CentreDemand:
        paths, planned = (Flow(f.edges, f.amounts[points]) for f in (self.paths, self.planned))
        return CentreDemand(paths, planned, self.counts[points], self.floor[points])

    def expected(self, edges: Ints) -> Floats:
        return self.planned.on(edges)[..., 0]

    def futures(self, knots: Ints) -> Flow:
        return self.paths

    def outlook(self, window: Window) -> Floats:
        paths = self.paths.on(window.edges).copy()
        if window.edges[0]:
            paths[:, 0] -= self.news(window, self.paths)
        return paths

    def news(self, window: Window, futures: Flow) -> Floats:
        """A centre knows the day's orders before it places its own."""
        ordered = futures.on(window.edges[0] + np.arange(2))[:, 0]
        return np.asarray(ordered - ordered.mean(axis=1, keepdims=True))

    def revision(self, window: Window) -> float:
        return 0.0
