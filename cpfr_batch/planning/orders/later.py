"""Simulate the orders after today's, by following the same policy through each future.

Solving the policy afresh in every future would cost a hundred times as much. So it is solved once
for the mean stock, and each future's order is adjusted for its own stock and forecast.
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
class LaterOrders:
    """What the policy does over the whole plan.

    Attributes:
        orders: Shape (point, order, future). The first order is today's.
        lost: The lost sales, as a mean over the futures, shape (point, piece).
    """

    orders: Floats
    lost: Floats


def simulate_orders(
    supplies: Supplies,
    today: Floats,
    windows: list[Window],
    demand: Demand,
    futures: Flow,
    terms: Terms,
) -> LaterOrders:
    """Place each order in turn in every future, and run the stock down until the next.

    Args:
        supplies: This morning's stock, and the receipts that are on their way.
        today: Today's order, shape (point,).
        windows: The window of each order, from today's on.
        demand: What each order is sized on.
        futures: The demand that then occurs.
        terms: The targets and the limits.
    """
    demanded = futures.on(supplies.edges)
    stock = supplies.on_hand[:, None]
    receipts = np.repeat(supplies.receipts[..., None], FUTURES, axis=2)
    orders = np.zeros((len(today), len(windows), FUTURES))
    lost = []
    ends = [window.pieces.start for window in windows[1:]] + [None]
    for number, (window, end) in enumerate(zip(windows, ends, strict=True)):
        if len(window.held):  # Otherwise the order would arrive after the plan's end.
            orders[:, number] = (
                _order_in_each_future(
                    stock, receipts[:, window.pieces], window, demand, futures, terms
                )
                if number
                else today[:, None]
            )
            receipts[:, window.pieces.start + window.arrival] += orders[:, number]
        until_next = slice(window.pieces.start, end)
        stock, missed = run_down(
            stock, receipts[:, until_next], demanded[:, until_next], demand.floor
        )
        lost.append(missed)
    return LaterOrders(orders, np.hstack(lost))


def _order_in_each_future(
    stock: Floats, receipts: Floats, window: Window, demand: Demand, futures: Flow, terms: Terms
) -> Floats:
    """Return one later order in each future, shape (point, future).

        order = best quantity at the mean stock + forecast update + need(own) - need(mean)

    `need` is the order that would just meet the expected demand, from the future's own stock and
    receipts or from their means. The order is capped at the largest demand that it could have to
    cover, and then rounded up to the limits.

    Args:
        stock: On the window's first day, shape (point, future), or (point, 1).
        receipts: Within the window, shape (point, piece, future).
    """
    paths = demand.window_paths(window)
    expected = demand.expected(window.edges)[..., None]
    mean_supplies = stock.mean(axis=1, keepdims=True), receipts.mean(axis=2, keepdims=True)
    simulate = partial(simulate_shelf, window=window, floor=demand.floor)
    shelf = simulate(*mean_supplies, paths)
    costs = terms.costs(shelf, demand.revision(window))
    adjustment = (
        demand.forecast_update(window, futures) - simulate(*mean_supplies, expected).full_need
    )
    adjustment = adjustment + simulate(stock, receipts, expected).full_need
    largest_demand = (
        paths[:, window.arrival :].sum(axis=1).max(axis=1, keepdims=True) - demand.floor
    )

    def worth_ordering(lot: Floats) -> Floats:
        """Return the quantity to round up to whole lots, shape (point, future).

        If 14 units would be best and a lot is 12, this is about 8, which rounds up to one lot and
        not two. A lot pays if its units do on average. Lowering each path's need by a different
        fraction of the lot gives that average. With a service level, the lot plays no part.
        """
        spread = (lot * ~terms.has_service_level)[:, None, None] * _fractions(paths.shape[2])
        best = best_quantity(replace(shelf, need=shelf.need - spread), costs)
        # A service level rounds up, but only from the nearest whole unit.
        best = best - 0.5 * (terms.has_service_level & demand.counts)
        return np.asarray(np.minimum(best[:, None] + adjustment, largest_demand) - SMALLEST)

    limits = terms.limits
    wanted = worth_ordering(limits.pack)
    # A minimum is ordered only if it pays as a whole.
    has_minimum = (limits.minimum > limits.pack).any()
    first_lot = worth_ordering(limits.smallest_order) if has_minimum else wanted
    _, above = limits.allowed_orders(wanted, snap=False)
    return np.where(first_lot > 0, above, 0.0)


@cache
def _fractions(count: int) -> Floats:
    """Return `count` numbers between 0 and 1, of which any consecutive run is evenly spread.

    They are the fractional parts of the multiples of the golden ratio.
    """
    return np.asarray((np.arange(1, count + 1) * (5**0.5 - 1) / 2) % 1)
