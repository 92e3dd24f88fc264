"""Simulate the orders after today's, by following the same policy through each future.

Solving the policy afresh in every future would cost a hundred times as much. So it is solved once
for the mean stock, and each future's order is adjusted for its own stock and forecast.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cpfr_batch.core.arrays import Floats, filled, row_mean
from cpfr_batch.planning.orders.simulation.demand import Demand, Flow, even_fractions
from cpfr_batch.planning.orders.simulation.shelf import Supplies, Window, run_down, simulate_shelf
from cpfr_batch.planning.orders.sizing.limits import SMALLEST
from cpfr_batch.planning.orders.sizing.terms import Terms


@dataclass(frozen=True)
class LaterOrders:
    """What the policy does over the whole plan. All but `orders` are means over the futures.

    Attributes:
        orders: Shape (point, order, future). The first order is today's.
        wanted: What the target alone would order, shape (point, order). Zero for today's.
        if_free: What the policy would order within the limits, were it not fixed, likewise.
        waste_covered: What expires of the other stock while each order lasts, in that shape.
        sales: Shape (point, piece).
        lost: The lost sales, shape (point, piece).
        waste: What expires, shape (point, piece).
    """

    orders: Floats
    wanted: Floats
    if_free: Floats
    waste_covered: Floats
    sales: Floats
    lost: Floats
    waste: Floats


def simulate_orders(
    supplies: Supplies,
    fixed: Floats,
    windows: list[Window],
    demand: Demand,
    futures: Flow,
    terms: Terms,
) -> LaterOrders:
    """Place each order in turn in every future, and run the stock down until the next.

    Args:
        supplies: This morning's stock, and the receipts with the later fixed orders among them.
        fixed: Today's order and the fixed ones, with NaN for the others, shape (point, order).
        windows: The window of each order, from today's on.
        demand: What each order is sized on.
        futures: The demand that then occurs.
        terms: The targets and the limits.
    """
    demanded = futures.on(supplies.edges)
    due = supplies.receipts
    supplies = replace(
        supplies,
        receipts=due.repeat(demanded.shape[2], axis=2),
        lots=supplies.lots and supplies.lots.copy(),
    )
    orders = np.zeros((len(fixed), len(windows), demanded.shape[2]))
    wanted, if_free, waste_covered = np.zeros((3, len(fixed), len(windows)))
    lost, waste = np.zeros((2, *demanded.shape[:2]))
    ends = [window.pieces.start for window in windows[1:]] + [None]
    for number, (window, end) in enumerate(zip(windows, ends, strict=True)):
        own_fixed = fixed[:, number, None]
        orders[:, number] = filled(own_fixed)
        # Otherwise it is no order day, or the order would arrive after the plan's end.
        if len(window.held):
            if number:
                # A fixed order is sized too, to see the need. For that it is taken out again.
                supplies.receipts[:, window.arrival] -= orders[:, number]
                if supplies.lots:
                    supplies.lots.units.pop(number, None)
                due_later = due[:, window.pieces.start + window.arrival + 1 :].sum(axis=1)
                own = supplies.first(len(window.edges) - 1)
                free, wanted[:, number], waste_covered[:, number] = _in_each_future(
                    number, own, due_later, window, demand, futures, terms
                )
                if_free[:, number] = row_mean(free)
                orders[:, number] = np.where(np.isnan(own_fixed), free, own_fixed)
            supplies.receipts[:, window.arrival] += orders[:, number]
            if supplies.lots:
                supplies.lots.units[number] = orders[:, number]
        until_next = slice(window.pieces.start, end)
        done = run_down(supplies, demanded[:, until_next], demand.floor)
        supplies, lost[:, until_next], waste[:, until_next] = done.rest, done.lost, done.waste
    return LaterOrders(
        orders, wanted, if_free, waste_covered, row_mean(demanded) - lost, lost, waste
    )


def _in_each_future(
    number: int,
    supplies: Supplies,
    due_later: Floats,
    window: Window,
    demand: Demand,
    futures: Flow,
    terms: Terms,
) -> tuple[Floats, Floats, Floats]:
    """Size one later order in each future.

        order = best quantity at the mean stock + forecast update + need(own) - need(mean)

    `need` is the order that would just meet the expected demand, from the future's own stock and
    receipts or from their means. The order is capped at the largest demand that it could have to
    cover, and then rounded to the limits.

    Args:
        number: Of the order.
        supplies: On the window's first day and within it, in each future.
        due_later: What is on its way already and comes after the order, shape (point, 1).

    Returns:
        The orders, shape (point, future), and their `wanted` and `waste_covered`.
    """
    paths = demand.window_paths(window, futures.amounts.shape[2])
    expected = demand.expected(window.edges)[..., None]
    mean_supplies = supplies.mean()
    simulate = partial(simulate_shelf, window=window, floor=demand.floor)
    shelf, own = simulate(mean_supplies, paths), simulate(supplies, expected)
    costs = terms.costs(shelf, window, demand, mean_supplies.lots)
    update = demand.forecast_update(window, futures)
    adjustment = update - simulate(mean_supplies, expected).full_need + own.full_need
    lowest_stock = np.minimum(own.at_arrival, demand.floor)
    largest_demand = shelf.covered.max(axis=1, keepdims=True) - lowest_stock

    def worth_ordering(lot: Floats) -> Floats:
        """Return the quantity to round up to whole lots, shape (point, future).

        If 14 units would be best and a lot is 12, this is about 8, which rounds up to one lot and
        not two. A lot pays if its units do on average. Lowering each path's need by a different
        fraction of the lot gives that average. Where orders round up, the lot plays no part.
        """
        if terms.rounds_up.all():
            best = terms.best(shelf, costs)
        else:
            spread = (lot * ~terms.rounds_up)[:, None] * even_fractions(paths.shape[2])
            saleable = None if costs.saleable is None else costs.saleable - spread
            lowered = replace(shelf, need=shelf.need - spread[:, None])
            best = terms.best(lowered, replace(costs, saleable=saleable))
        # A service level rounds up, but only from the nearest whole unit.
        best = best - 0.5 * (terms.has_service_level & demand.counts)
        return np.asarray(np.minimum(best[:, None] + adjustment, largest_demand) - SMALLEST)

    limits = terms.limits
    worth = worth_ordering(limits.pack)
    orders = wanted = limits.packs_only.above(worth, snap=False)
    if limits.restricts_packs:
        # A minimum is ordered only if it pays as a whole.
        first_lot = worth if terms.rounds_up.all() else worth_ordering(limits.smallest_order)
        orders = limits.above(worth, snap=False) * (first_lot > 0)
    after_delivery = own.at_arrival + supplies.receipts[:, window.arrival]
    bounds = limits.bounds(number, after_delivery, own.at_end, due_later)
    return limits.within(orders, bounds), row_mean(wanted), own.waste
