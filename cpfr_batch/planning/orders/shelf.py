"""Simulated futures of a shelf, where unmet demand is lost.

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
    """From the day of one order until the next can arrive.

    Attributes:
        knots: The days of its cycle, and the periods' starts.
        edges: Those, and the days on which anything may be received.
        pieces: Its place among the pieces of the whole plan.
        arrival: The first piece with the order, and `review` the first after the next is placed.
        held: At the end of each piece from its arrival, the periods of holding that are charged.
    """

    knots: Ints
    edges: Ints
    pieces: slice
    arrival: int
    review: int
    held: Floats


def window_of(cycle: Cycle, edges: Ints, days: Days) -> Window:
    """`edges` are those of the whole plan, and the window ends with them at the latest."""
    first, arrival, review, last = edges.searchsorted(np.minimum(cycle, edges[-1])).tolist()
    own = edges[first : last + 1]
    knots = np.intersect1d(own, np.r_[cycle, days.starts, own[-1]])
    # Holding is charged at the knots alone, so that others' receipts change no order.
    lengths = np.diff(days.starts)[days.starts.searchsorted(knots[:-1], "right") - 1]
    held = np.zeros(last - first)
    held[own.searchsorted(knots[1:]) - 1] = np.diff(knots) / lengths
    return Window(
        knots, own, slice(first, last), arrival - first, review - first, held[arrival - first :]
    )


@dataclass(frozen=True)
class ShelfPaths:
    """What becomes of a stock if nothing is ordered.

    Attributes:
        at_arrival: Stock just before the order would arrive, shape (point, path).
        need: The order that would have met all demand from its arrival to each time that holding
            is charged, shape (point, time, path). It is negative where stock is to spare.
        held: The periods that are charged each time.
        until_review: Demand until the next order is placed, shape (point, path).
    """

    at_arrival: Floats
    need: Floats
    held: Floats
    until_review: Floats

    @property
    def full_need(self) -> Floats:
        """The order that meets all the demand that it covers, shape (point, path)."""
        return self.need[:, -1]


def run_down(
    stock: Floats, receipts: Floats, demand: Floats, floor: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """The stock that is left, (point, path), and the mean lost sales, (point, piece).

    Receipts and demand are of shape (point, piece, path or 1). A `floor` below zero, (point, 1),
    lets that much unmet demand wait.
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
    """As `run_down`, over the pieces of a window."""
    for piece in range(window.arrival):
        stock = np.maximum(stock + receipts[:, piece] - demand[:, piece], floor)
    net = demand[:, window.arrival :] - receipts[:, window.arrival :]
    if net.shape[1] > 1:
        net = np.maximum.accumulate(net.cumsum(axis=1), axis=1)[:, window.held > 0]
    until_review = demand[:, : window.review].sum(axis=1)
    return ShelfPaths(stock, net - stock[:, None], window.held[window.held > 0], until_review)
