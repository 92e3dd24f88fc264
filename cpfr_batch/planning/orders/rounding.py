"""Turn the mean of the futures into one plan that keeps the order limits and balances the stock."""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints, ratio
from cpfr_batch.planning.orders.limits import OrderLimits


def rounded_orders(expected: Floats, limits: OrderLimits, group: Ints) -> Floats:
    """Round the later orders to their limits, carrying each remainder to the point's next order.

    Every point is rounded down. Within a group, those that are nearest to a further lot then get
    one, for as long as at least half of it fits in the group's remainder. Rounding each point alone
    would make all of a slow mover's stores order nothing, or all order at once.

    Args:
        expected: The mean orders, shape (point, order). The first is today's, and stays as it is.
        limits: Each point's pack and minimum.
        group: A number for the points that are rounded together, shape (point,).
    """
    orders = expected.copy()
    owed = np.zeros(len(expected))
    for number in range(1, expected.shape[1]):
        owed += expected[:, number]
        due = np.where(expected[:, number] > 0, owed, 0.0).round(9)
        below, above = limits.allowed_orders(due.clip(0))
        ranked = np.lexsort((-ratio(due - below, above - below, 0.0).round(9), group))
        lot = (above - below)[ranked]
        # The lots of the points that rank ahead of each one in its own group.
        before = lot.cumsum() - lot
        before -= before[group[ranked].searchsorted(group[ranked])]
        left = np.bincount(group, due - below)[group[ranked]]
        orders[ranked, number] = below[ranked] + lot * ((before + lot / 2 - left).round(6) <= 0)
        owed -= orders[:, number]
    return orders


def project_stock(
    on_hand: Floats, receipts: Floats, demand: Floats, lost: Floats
) -> tuple[Floats, Floats]:
    """Return the lost sales and the projected stock at each period's end.

        stock[t] = stock[t - 1] + receipts[t] - demand[t] + lost[t]

    The simulated `lost` sales are capped at the demand, and raised where the stock would otherwise
    be negative. `on_hand` has shape (point,), and all other arrays (point, period).
    """
    lost = np.minimum(lost, demand)
    stock = np.empty_like(demand)
    left = on_hand
    for period in range(demand.shape[1]):
        # Rounded orders may leave less than the futures had on average.
        short = demand[:, period] - receipts[:, period] - left
        lost[:, period] = np.maximum(lost[:, period], short)
        left = lost[:, period] - short
        stock[:, period] = left
    return lost, stock
