"""Turn the mean of the futures into one plan that keeps the order limits and balances the stock."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints, filled, ratio
from cpfr_batch.planning.orders.simulation.shelf import Supplies, Window
from cpfr_batch.planning.orders.sizing.limits import Bounds, OrderLimits


@dataclass(frozen=True)
class MeanFuture:
    """The futures' means, from which the plan is made.

    Attributes:
        orders: Shape (point, order). The first is today's.
        waste_covered: What expires of the other stock while each order lasts, in that shape.
        outflow: The sales and the waste, shape (point, piece).
        demand: The expected demand, shape (point, piece).
    """

    orders: Floats
    waste_covered: Floats
    outflow: Floats
    demand: Floats


def rounded_orders(
    mean: MeanFuture,
    fixed: Floats,
    supplies: Supplies,
    windows: list[Window],
    limits: OrderLimits,
    group: Ints,
) -> tuple[Floats, dict[int, Bounds]]:
    """Round the later orders to their limits, carrying each remainder to the point's next order.

    The minimums and maximums are held against the stock that the rounded orders leave.

    Args:
        mean: The futures' means. Today's order stays as it is.
        fixed: The orders that are not rounded, and NaN for the others, shape (point, order).
        supplies: This morning's stock, and the receipts with the later fixed orders among them.
        windows: The window of each order.
        limits: Each point's.
        group: A number for the points that are rounded together, shape (point,).

    Returns:
        The orders, shape (point, order), and the bounds on each later one by its number.
    """
    orders, bounds = filled(fixed), {}
    orders[:, 0] = mean.orders[:, 0]
    owed = np.zeros(len(orders))
    due = supplies.receipts[..., 0]
    stock, receipts, reached = supplies.on_hand[:, 0], due.copy(), 0
    for number, window in enumerate(windows):
        if not len(window.held):
            continue
        arrival = window.pieces.start + window.arrival
        for piece in range(reached, arrival):
            available = stock + receipts[:, piece]
            stock = np.maximum(available - mean.outflow[:, piece], available.clip(max=0))
        reached = arrival
        if supplies.lots:
            fresh = supplies.lots.unexpired(orders[:, :number], supplies.edges[[arrival]])
            stock = np.minimum(stock, fresh[:, 0])
        if number:
            is_free = np.isnan(fixed[:, number])
            receipts[:, arrival] -= orders[:, number]
            net = (receipts - mean.demand)[:, arrival : window.pieces.stop].sum(axis=1)
            after_delivery, at_end = stock + receipts[:, arrival], stock + net
            at_end -= mean.waste_covered[:, number]
            later = due[:, arrival + 1 :].sum(axis=1, keepdims=True)
            bounds[number] = limits.bounds(number, after_delivery[:, None], at_end[:, None], later)
            owed += mean.orders[:, number]
            wanted = np.where(is_free & (mean.orders[:, number] > 0), owed, 0.0).round(9)
            rounded = _rounded_together(wanted, limits, group)
            orders[is_free, number] = limits.within(rounded[:, None], bounds[number])[is_free, 0]
            owed -= orders[:, number]
        receipts[:, arrival] += orders[:, number]
    return orders, bounds


def _rounded_together(wanted: Floats, limits: OrderLimits, group: Ints) -> Floats:
    """Round one order of each point to its pack and minimum, so that each group's sum holds.

    Every point is rounded down. Within a group, those that are nearest to a further lot then get
    one, for as long as at least half of it fits in the group's remainder. Rounding each point alone
    would make all of a slow mover's stores order nothing, or all order at once.
    """
    below, above = limits.allowed_orders(wanted.clip(0))
    ranked = np.lexsort((-ratio(wanted - below, above - below, 0.0).round(9), group))
    lot = (above - below)[ranked]
    # The lots of the points that rank ahead of each one in its own group.
    before = lot.cumsum() - lot
    before -= before[group[ranked].searchsorted(group[ranked])]
    left = np.bincount(group, wanted - below)[group[ranked]]
    below[ranked] += lot * ((before + lot / 2 - left).round(6) <= 0)
    return below
