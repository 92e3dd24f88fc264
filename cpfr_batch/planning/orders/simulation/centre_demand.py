"""Build a distribution centre's demand: the sum of its stores' orders in each future."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, Ints, group_sum
from cpfr_batch.planning.orders.simulation.demand import FUTURES, Flow
from cpfr_batch.planning.orders.simulation.shelf import Window


@dataclass(frozen=True)
class SupplyNetwork:
    """Which centre supplies each stocking point. Arrays have shape (point,).

    Attributes:
        centre: The point number of its centre, or -1 if it has none with a stock row. A centre that
            has a stock row names itself.
        rank: Its position among that centre's points.
        correlation: The correlation of its forecast errors with theirs.
    """

    centre: Ints
    rank: Ints
    correlation: Floats


@dataclass(frozen=True)
class StoreOrders:
    """What some stores order from their centres, summed by centre.

    Attributes:
        centres: The centres' point numbers, sorted.
        flow: The orders, with one row for each of those centres.
    """

    centres: Ints
    flow: Flow


def sum_by_centre(
    points: Ints, amounts: Floats, flow: Callable[[Floats], Flow], supply: SupplyNetwork
) -> StoreOrders:
    """Sum the orders of some points by the centre that supplies them.

    All points are simulated on the same random numbers, so their futures move in step. They are
    shuffled before they are summed, to leave only the correlation that the network gives.

    Args:
        points: Their numbers. Those with no centre are left out.
        amounts: Their orders, shape (point, time, path), with one path or with futures. Fewer than
            FUTURES of those are each used several times.
        flow: Makes a `Flow` of the sums, by giving the time axis its days.
        supply: Each point's centre and correlation.
    """
    served = np.flatnonzero(supply.centre[points] >= 0)
    served = served[supply.centre[points[served]].argsort(kind="stable")]
    points, amounts = points[served], amounts[served]
    centres, group = np.unique(supply.centre[points], return_inverse=True)
    if amounts.shape[2] > 1:
        futures = _shuffled_futures(supply.rank[points], supply.correlation[points])
        # With time last, each future is one row to copy, which is far quicker than its cells.
        by_future = np.ascontiguousarray(amounts.swapaxes(1, 2))
        shuffled = by_future[np.arange(len(points))[:, None], futures % amounts.shape[2]]
        return StoreOrders(centres, flow(group_sum(shuffled, group).swapaxes(1, 2)))
    return StoreOrders(centres, flow(group_sum(amounts, group)))


def _shuffled_futures(rank: Ints, correlation: Floats) -> Ints:
    """Return a permutation of the futures for each store, shape (point, future).

    A store with correlation ρ leaves a share √ρ of the futures in place, and rotates the rest,
    which are chosen at random by its `rank`. Two stores then have a share √ρ × √ρ = ρ in common.
    """
    shuffles = np.random.default_rng(3).random((rank.max(initial=0) + 1, FUTURES))
    order = shuffles.argsort(axis=1)[rank]
    place = np.arange(FUTURES)
    moved = np.round(FUTURES * (1 - np.sqrt(correlation))).astype(int).clip(1)[:, None]
    source = np.take_along_axis(order, np.where(place < moved, (place + 1) % moved, place), axis=1)
    futures = np.empty_like(order)
    np.put_along_axis(futures, order, source, axis=1)
    return futures


def total_flow(parts: list[StoreOrders], centres: Ints, paths: int) -> Flow:
    """Add up the parts on the union of their edges, with a row for each of the sorted `centres`."""
    edges = np.unique(np.concatenate([[0, 1], *(part.flow.edges for part in parts)]))
    amounts = np.zeros((len(centres), len(edges) - 1, paths))
    for part in parts:
        amounts[centres.searchsorted(part.centres)] += part.flow.on(edges)
    return Flow(edges, amounts)


@dataclass(frozen=True)
class CentreDemand:
    """The `Demand` on some centres.

    Attributes:
        paths: Their stores' orders in each future.
        planned: Their stores' planned orders, as one path.
        counts: Which centres are asked only for whole units, shape (point,).
        floor: Minus the most that each can backorder, shape (point, 1).
    """

    paths: Flow
    planned: Flow
    counts: Bools
    floor: Floats

    def part(self, points: Ints) -> CentreDemand:
        """Return the demand on the centres at those positions."""
        paths, planned = (Flow(f.edges, f.amounts[points]) for f in (self.paths, self.planned))
        return CentreDemand(paths, planned, self.counts[points], self.floor[points])

    def expected(self, edges: Ints) -> Floats:
        """Return the stores' planned orders in each piece, shape (point, piece)."""
        return self.planned.on(edges)[..., 0]

    def futures(self, knots: Ints, count: int = FUTURES) -> Flow:
        """Return the stores' orders in each future, which have their own edges."""
        return self.paths

    def window_paths(self, window: Window, most: int = FUTURES) -> Floats:
        """Return the futures over a window, less the `forecast_update` if it begins after today."""
        paths = self.paths.on(window.edges).copy()
        if window.edges[0]:
            paths[:, 0] -= self.forecast_update(window, self.paths)
        return paths

    def forecast_update(self, window: Window, futures: Flow) -> Floats:
        """Return how far each future's orders on the window's first day are from their mean.

        A centre knows that day's orders from its stores before it places its own.
        """
        ordered = futures.on(window.edges[0] + np.arange(2))[:, 0]
        return np.asarray(ordered - ordered.mean(axis=1, keepdims=True))

    def revision(self, window: Window) -> float:
        """Return zero: a centre's own sales do not revise its forecast."""
        return 0.0
