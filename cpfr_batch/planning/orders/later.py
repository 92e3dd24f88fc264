"""The orders after today's: the same policy, followed through each future.

Running it afresh on every future would cost a hundred times as much. So it is run on the mean
stock, and each future's order differs by what its own stock and its news of demand call for.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from cpfr_batch.core.arrays import Floats
from cpfr_batch.planning.orders.demand import FUTURES, Demand, Flow
from cpfr_batch.planning.orders.limits import SMALLEST
from cpfr_batch.planning.orders.policy import best_quantity
from cpfr_batch.planning.orders.shelf import Window, run_down, simulate_shelf
from cpfr_batch.planning.orders.supplies import Supplies
from cpfr_batch.planning.orders.terms import Terms


@dataclass(frozen=True)
class Outcomes:
    """`orders` are of shape (point, order, future), and the mean `lost` sales (point, piece)."""

    orders: Floats
    lost: Floats


def follow(
    supplies: Supplies,
    today: Floats,
    windows: list[Window],
    demand: Demand,
    futures: Flow,
    terms: Terms,
) -> Outcomes:
    """From today's order, which is for the first of the windows."""
    wanted, stock = futures.on(supplies.edges), supplies.on_hand[:, None]
    receipts = np.repeat(supplies.receipts[..., None], FUTURES, axis=2)
    orders, lost = np.zeros((len(today), len(windows), FUTURES)), []
    ends = [window.pieces.start for window in windows[1:]] + [None]
    for number, (window, end) in enumerate(zip(windows, ends, strict=True)):
        if len(window.held):
            orders[:, number] = (
                _orders(stock, receipts[:, window.pieces], window, demand, futures, terms)
                if number
                else today[:, None]
            )
            receipts[:, window.pieces.start + window.arrival] += orders[:, number]
        until_next = slice(window.pieces.start, end)
        stock, missed = run_down(
            stock, receipts[:, until_next], wanted[:, until_next], demand.floor
        )
        lost.append(missed)
    return Outcomes(orders, np.hstack(lost))


def _orders(
    stock: Floats, receipts: Floats, window: Window, demand: Demand, futures: Flow, terms: Terms
) -> Floats:
    """Each future's order, shape (point, future)."""
    outlook, expected = demand.outlook(window), demand.expected(window.edges)[..., None]
    usual = stock.mean(axis=1, keepdims=True), receipts.mean(axis=2, keepdims=True)
    simulate = partial(simulate_shelf, window=window, floor=demand.floor)
    shelf = simulate(*usual, outlook)
    costs = terms.costs(shelf, demand.revision(window))
    more = demand.news(window, futures) - simulate(*usual, expected).full_need
    more = more + simulate(stock, receipts, expected).full_need
    covered = outlook[:, window.arrival :].sum(axis=1).max(axis=1, keepdims=True) - demand.floor

    def worth_ordering(lot: Floats) -> Floats:
        """Up to where one more lot pays, which is where a unit does on average over the lot."""
        spread = (lot * ~terms.promised)[:, None, None] * _fractions(outlook.shape[2])
        best = best_quantity(replace(shelf, need=shelf.need - spread), costs)
        # A service level rounds up, but only from the nearest whole unit.
        best = best - 0.5 * (terms.promised & demand.counts)
        return np.asarray(np.minimum(best[:, None] + more, covered) - SMALLEST)

    limits = terms.limits
    wanted = worth_ordering(limits.pack)
    # A minimum is ordered only if it pays as a whole.
    has_minimum = (limits.minimum > limits.pack).any()
    first_lot = worth_ordering(limits.smallest_order) if has_minimum else wanted
    _, above = limits.allowed_orders(wanted, snap=False)
    return np.where(first_lot > 0, above, 0.0)


@cache
def _fractions(count: int) -> Floats:
    """Evenly spread between 0 and 1, over any stretch of paths."""
    return np.asarray((np.arange(1, count + 1) * (5**0.5 - 1) / 2) % 1)
