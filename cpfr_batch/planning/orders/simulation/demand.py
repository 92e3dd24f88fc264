"""Describe the demand on a stock over any pieces of time, as the policy and the plan need it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import accumulate
from typing import Protocol

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, Ints
from cpfr_batch.planning.orders.simulation.shelf import Window

# Measured: with this many futures a centre's order is within about 1% of that with 1,000.
FUTURES = 200


@dataclass(frozen=True)
class Flow:
    """Amounts over time, each spread evenly over the days of its piece.

    Attributes:
        edges: Days from today, shape (piece + 1,).
        amounts: Shape (point, piece, path).
    """

    edges: Ints
    amounts: Floats

    @cached_property
    def _totals(self) -> list[Floats]:
        return list(accumulate(self.amounts.swapaxes(0, 1)))

    def before(self, edge: int) -> Floats:
        """Return the sum up to one of its edges other than the first, shape (point, path)."""
        return self._totals[int(self.edges.searchsorted(edge)) - 1]

    def on(self, edges: Ints) -> Floats:
        """Return the amounts between other edges, shape (point, len(edges) - 1, path).

        Each piece is split in proportion to its days. The result may be a view of `amounts`.
        """
        first = max(int(self.edges.searchsorted(edges[0], "right")) - 1, 0)
        own = self.edges[first : int(self.edges.searchsorted(edges[-1])) + 1]
        amounts = self.amounts[:, first : first + len(own) - 1]
        if np.array_equal(own, edges):
            return amounts
        overlap = np.minimum(edges[1:, None], own[1:]) - np.maximum(edges[:-1, None], own[:-1])
        return np.asarray(overlap.clip(0) / np.diff(own) @ amounts)


def on_days(days: Ints, amounts: Floats) -> Flow:
    """Return a flow of amounts, shape (point, day, path), that each fall on one of the `days`."""
    edges = np.union1d(days, days + 1)
    spread = np.zeros((len(amounts), len(edges) - 1, amounts.shape[2]))
    spread[:, edges.searchsorted(days)] = amounts
    return Flow(edges, spread)


@cache
def even_fractions(count: int, step: float = (5**0.5 - 1) / 2) -> Floats:
    """Return `count` numbers between 0 and 1, of which any consecutive run is evenly spread.

    They are the fractional parts of the multiples of an irrational `step`. Those of another step
    are independent of them.
    """
    return np.asarray((np.arange(1, count + 1) * step) % 1)


class Demand(Protocol):
    """The demand on some stocking points: sales at a store, or stores' orders at a centre.

    The edges and knots that are passed in must include the start of every period that they span.
    """

    @property
    def counts(self) -> Bools:
        """Which points have demand in whole units, shape (point,)."""

    @property
    def floor(self) -> Floats | float:
        """The lowest net stock: minus the most that can be backordered, shape (point, 1).

        Unmet demand beyond that is lost, so at zero all of it is.
        """

    def expected(self, edges: Ints) -> Floats:
        """Return the expected demand in each piece, shape (point, piece)."""

    def futures(self, knots: Ints, count: int = FUTURES) -> Flow:
        """Return at least `count` paths of demand over the whole plan, sampled at the `knots`."""

    def window_paths(self, window: Window, most: int = ...) -> Floats:
        """Return paths of demand over a window, shape (point, piece, path).

        They have only the uncertainty that will be left on the window's first day. What becomes
        known before then is the `forecast_update`. A later order may be given as few as `most`.
        """

    def forecast_update(self, window: Window, futures: Flow) -> Floats:
        """Return how far each future will have moved the forecast of a window's total demand.

        That is the move from today to the window's first day, shape (point, future or 1).
        """

    def revision(self, window: Window) -> float:
        """Return how far an error of one unit moves the forecast for a window of this length."""
