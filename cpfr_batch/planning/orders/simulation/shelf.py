"""Simulate a stock over paths of demand, where unmet demand is lost.

Time runs in pieces, between edges that are days from today. Receipts arrive at a piece's start.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints, row_mean
from cpfr_batch.core.periods.days import Days
from cpfr_batch.core.periods.order_calendar import Cycle
from cpfr_batch.planning.orders.simulation.lots import Lots


@dataclass(frozen=True)
class Window:
    """One order's protection interval: from the day it is placed until it has to last.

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
    first, arrival, review, last = edges.searchsorted(np.minimum(cycle[:4], edges[-1])).tolist()
    own = edges[first : last + 1]
    knots = np.intersect1d(own, np.r_[cycle[:4], days.starts, own[-1]])
    # Holding is charged only at the knots. The edges include other points' receipts, and those must
    # not change this point's order.
    lengths = np.diff(days.starts)[days.starts.searchsorted(knots[:-1], "right") - 1]
    held = np.zeros(last - first)
    held[own.searchsorted(knots[1:]) - 1] = np.diff(knots) / lengths
    return Window(
        knots, own, slice(first, last), arrival - first, review - first, held[arrival - first :]
    )


@dataclass(frozen=True)
class Supplies:
    """The stock of some points at one moment, and their receipts from then on.

    Attributes:
        on_hand: Shape (point, path or 1). It is negative where units are owed.
        receipts: What arrives at the start of each piece, shape (point, piece, path or 1).
        edges: The days that bound the pieces, shape (piece + 1,).
        lots: The same units by their age, or None if none expire.
    """

    on_hand: Floats
    receipts: Floats
    edges: Ints
    lots: Lots | None = None

    def mean(self) -> Supplies:
        """Return the mean over the paths, as one path."""
        on_hand, receipts = (row_mean(x)[..., None] for x in (self.on_hand, self.receipts))
        return Supplies(on_hand, receipts, self.edges, self.lots and self.lots.mean())

    def with_orders(self, orders: Floats, windows: list[Window], first: int = 1) -> Supplies:
        """Return this morning's supplies with some orders among the receipts.

        Args:
            orders: Shape (point, order).
            windows: The window of each.
            first: The number of the first order to take. By default today's is left out.
        """
        receipts, lots = self.receipts.copy(), self.lots and self.lots.copy()
        for number, window in enumerate(windows[first:], first):
            if len(window.held) and orders[:, number].any():
                receipts[:, window.pieces.start + window.arrival] += orders[:, number, None]
                if lots:
                    lots.units[number] = orders[:, number, None]
        return replace(self, receipts=receipts, lots=lots)

    def first(self, pieces: int) -> Supplies:
        """Return the supplies of only so many pieces."""
        return replace(self, receipts=self.receipts[:, :pieces], edges=self.edges[: pieces + 1])


@dataclass(frozen=True)
class RunDown:
    """What becomes of a stock over some pieces.

    Attributes:
        rest: The supplies from the end of those pieces on.
        lost: The lost sales as a mean over the paths, shape (point, piece).
        waste: What expires, likewise.
    """

    rest: Supplies
    lost: Floats
    waste: Floats


@dataclass(frozen=True)
class ShelfPaths:
    """How a stock fares over a window, on each path, without the order that is being sized.

    Attributes:
        at_arrival: The stock just before the order would arrive, shape (point, path).
        need: The least order that meets all demand from its arrival to each time at which holding
            is charged, shape (point, time, path). It is negative where there is stock to spare.
        held: The periods of holding that are charged at each of those times, shape (time,).
        until_review: The demand until the next order is placed, shape (point, path).
        covered: The demand from the order's arrival to the window's end, shape (point, path).
        at_end: The stock at the window's end, less what is short by then, shape (point, path).
        waste: The mean of what expires from the arrival on, shape (point,) or (1,).
    """

    at_arrival: Floats
    need: Floats
    held: Floats
    until_review: Floats
    covered: Floats
    at_end: Floats
    waste: Floats

    @property
    def full_need(self) -> Floats:
        """The least order that avoids a stockout until the window's end, shape (point, path)."""
        return self.need[:, -1]


def run_down(supplies: Supplies, demand: Floats, floor: Floats | float = 0.0) -> RunDown:
    """Run a stock through as many pieces as the demand has.

        stock = max(stock + receipts - demand - waste, floor)

    A stock that is owed, and so below the floor already, stays where it is and sells nothing.

    Args:
        supplies: The stock at the start, and its receipts.
        demand: Shape (point, piece, path or 1).
        floor: Minus the most that can be backordered, shape (point, 1). At zero, nothing can be.
    """
    stock, lots = supplies.on_hand, supplies.lots and supplies.lots.copy()
    lost, waste = np.zeros((2, *demand.shape[:2]))
    is_owed = (stock < floor).any()
    for piece in range(demand.shape[1]):
        available, balance, expired = _through_piece(supplies, lots, piece, stock, demand)
        stock = np.maximum(balance, np.minimum(available, floor) if is_owed else floor)
        lost[:, piece] = row_mean(stock - balance)
        waste[:, piece] = 0.0 if expired is None else row_mean(expired)
    later = slice(demand.shape[1], None)
    rest = Supplies(stock, supplies.receipts[:, later], supplies.edges[later], lots)
    return RunDown(rest, lost, waste)


def simulate_shelf(
    supplies: Supplies, demand: Floats, window: Window, floor: Floats | float = 0.0
) -> ShelfPaths:
    """Return the order that each path would need over a window.

    The stock is run down until the order arrives. Then, with sums that start at the arrival,

        need[t] = max over s ≤ t of (demand + waste - receipts, up to s) - stock at arrival

    The arguments are as for `run_down`, from the window's first day and over its pieces.
    """
    stock, lots = supplies.on_hand, supplies.lots and supplies.lots.copy()
    is_owed = (stock < floor).any()
    for piece in range(window.arrival):
        available, balance, _ = _through_piece(supplies, lots, piece, stock, demand)
        stock = np.maximum(balance, np.minimum(available, floor) if is_owed else floor)
    at_arrival, lowest, waste = stock, np.full((1, 1), np.inf), np.zeros((1, 1))
    need = []
    for piece, held in enumerate(window.held, window.arrival):
        # The order is fresher than the other stock, so it does not change what expires of that.
        _, stock, expired = _through_piece(supplies, lots, piece, stock, demand)
        lowest, waste = np.minimum(lowest, stock), waste if expired is None else waste + expired
        if held:
            need.append(-lowest)
    return ShelfPaths(
        at_arrival=at_arrival,
        need=np.stack(need, axis=1) if need else demand[:, :0],
        held=window.held[window.held > 0],
        until_review=demand[:, : window.review].sum(axis=1),
        covered=demand[:, window.arrival :].sum(axis=1),
        at_end=stock,
        waste=row_mean(waste),
    )


def _through_piece(
    supplies: Supplies, lots: Lots | None, piece: int, stock: Floats, demand: Floats
) -> tuple[Floats, Floats, Floats | None]:
    """Take a stock through one piece, and move its lots on.

    Returns:
        The stock with the piece's receipts; that less its demand and its waste, which may be
        negative; and the waste, or None if no lot expires.
    """
    available, sold, waste = stock + supplies.receipts[:, piece], demand[:, piece], None
    if lots:
        start, end = supplies.edges[piece : piece + 2].tolist()
        lots.receive(start, stock)
        waste = lots.expire(start, end, available, sold)
    balance = available - sold
    if waste is not None:
        balance -= waste
    return available, balance, waste
