"""Simulate a stock over paths of demand, where unmet demand is lost.

Time runs in pieces, between edges that are days from today. Receipts arrive at a piece's start.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints
from cpfr_batch.core.periods.days import Days
from cpfr_batch.core.periods.order_calendar import Cycle


@dataclass(frozen=True)
class Window:
    """One order's protection interval: from the day it is placed until the next can arrive.

    Attributes:
        knots: The days of its `Cycle`, and the starts of periods in between.
        edges: The knots, and any other edges of the whole plan in between, such as receipts' days.
        pieces: Its pieces, as a slice of those of the whole plan.
        arrival: The index, within the window, of the piece at whose start the order arrives.
        review: The index of the piece at whose start the next order is placed.
        held: For each piece from `arrival` on, the periods of holding that are charged on the stock
            at its end. Zero for a piece that does not end at a knot.
    """

    knots: Ints
    edges: Ints
    pieces: slice
    arrival: int
    review: int
    held: Floats


def window_of(cycle: Cycle, edges: Ints, days: Days) -> Window:
    """Return an order's window on the `edges` of the whole plan, cut off at the last of them."""
    first, arrival, review, last = edges.searchsorted(np.minimum(cycle, edges[-1])).tolist()
    own = edges[first : last + 1]
    knots = np.intersect1d(own, np.r_[cycle, days.starts, own[-1]])
    # Holding is charged only at the knots. The edges include other points' receipts, and those must
    # not change this point's order.
    lengths = np.diff(days.starts)[days.starts.searchsorted(knots[:-1], "right") - 1]
    held = np.zeros(last - first)
    held[own.searchsorted(knots[1:]) - 1] = np.diff(knots) / lengths
    return Window(
        knots, own, slice(first, last), arrival - first, review - first, held[arrival - first :]
    )


@dataclass(frozen=True)
class ShelfPaths:
    """How a stock fares over a window, on each path, without the order that is being sized.

    Attributes:
        at_arrival: The stock just before the order would arrive, shape (point, path).
        need: The least order that meets all demand from its arrival to each time at which holding
            is charged, shape (point, time, path). It is negative where there is stock to spare.
        held: The periods of holding that are charged at each of those times, shape (time,).
        until_review: The demand until the next order is placed, shape (point, path).
    """

    at_arrival: Floats
    need: Floats
    held: Floats
    until_review: Floats

    @property
    def full_need(self) -> Floats:
        """The least order that avoids a stockout until the next arrives, shape (point, path)."""
        return self.need[:, -1]


def run_down(
    stock: Floats, receipts: Floats, demand: Floats, floor: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Run a stock through its receipts and demand, piece by piece.

        stock = max(stock + receipts - demand, floor)

    Args:
        stock: At the start, shape (point, path or 1).
        receipts: Shape (point, piece, path or 1).
        demand: Shape (point, piece, path or 1).
        floor: Minus the most that can be backordered, shape (point, 1). At zero, nothing can be.

    Returns:
        The stock at the end, shape (point, path), and the lost sales as a mean over the paths,
        shape (point, piece).
    """
    lost = np.zeros(demand.shape[:2])
    for piece in range(demand.shape[1]):
        balance = stock + receipts[:, piece] - demand[:, piece]
        stock = np.maximum(balance, floor)
        lost[:, piece] = (stock - balance).mean(axis=1)
    return stock, lost


def simulate_shelf(
    stock: Floats, receipts: Floats, demand: Floats, window: Window, floor: Floats | float = 0.0
) -> ShelfPaths:
    """Return the order that each path would need over a window.

    The stock is run down until the order arrives. Then, with sums that start at the arrival,

        need[t] = max over s ≤ t of (demand up to s - receipts up to s) - stock at arrival

    The arrays are as for `run_down`, over the window's pieces.
    """
    for piece in range(window.arrival):
        stock = np.maximum(stock + receipts[:, piece] - demand[:, piece], floor)
    net = demand[:, window.arrival :] - receipts[:, window.arrival :]
    if net.shape[1] > 1:
        net = np.maximum.accumulate(net.cumsum(axis=1), axis=1)[:, window.held > 0]
    until_review = demand[:, : window.review].sum(axis=1)
    return ShelfPaths(stock, net - stock[:, None], window.held[window.held > 0], until_review)
