"""Demand on a stock over any pieces of time, as the policy and the plan need it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, Ints
from cpfr_batch.planning.orders.shelf import Window

# Measured: with this many futures a centre's order is within about 1% of that with 1,000.
FUTURES = 200


@dataclass(frozen=True)
class Flow:
    """Amounts of shape (point, piece, path), each spread evenly between its edges."""

    edges: Ints
    amounts: Floats

    def on(self, edges: Ints) -> Floats:
        """The amounts between other edges."""
        first = max(int(self.edges.searchsorted(edges[0], "right")) - 1, 0)
        own = self.edges[first : int(self.edges.searchsorted(edges[-1])) + 1]
        amounts = self.amounts[:, first : first + len(own) - 1]
        if np.array_equal(own, edges):
            return amounts
        shared = np.minimum(edges[1:, None], own[1:]) - np.maximum(edges[:-1, None], own[:-1])
        return np.asarray(shared.clip(0) / np.diff(own) @ amounts)


def on_days(days: Ints, amounts: Floats) -> Flow:
    """Amounts of shape (point, day, path) that each fall on one day."""
    edges = np.union1d(days, days + 1)
    spread = np.zeros((len(amounts), len(edges) - 1, amounts.shape[2]))
    spread[:, edges.searchsorted(days)] = amounts
    return Flow(edges, spread)


class Demand(Protocol):
    """Of some points. Edges always include the periods' starts."""

    @property
    def counts(self) -> Bools:
        """Which are of whole numbers."""

    @property
    def floor(self) -> Floats | float:
        """Minus the most that is asked for again if it is not met, shape (point, 1)."""

    def expected(self, edges: Ints) -> Floats:
        """Shape (point, piece)."""

    def futures(self, knots: Ints) -> Flow:
        """FUTURES paths of what may happen."""

    def outlook(self, window: Window) -> Floats:
        """Paths as they will look on a window's first day, bar `news`: (point, piece, path)."""

    def news(self, window: Window, futures: Flow) -> Floats:
        """How far each future will by then have moved the window's total: (point, future)."""

    def revision(self, window: Window) -> float:
        """How far a surprise of one unit moves the forecast for a window as long."""
