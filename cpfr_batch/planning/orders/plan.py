"""From the futures' mean to one plan, which can be ordered and in which stock balances."""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints, ratio
from cpfr_batch.planning.orders.limits import OrderLimits


def rounded_orders(expected: Floats, limits: OrderLimits, group: Ints) -> Floats:
    """Round orders of shape (point, order), carrying each remainder to the next.

    Within a group the points that are nearest to a further lot get one, until its sum is met.
    Rounding each alone would make all of a slow mover's stores order nothing, or all at once.
    """
    orders, owed = expected.copy(), np.zeros(len(expected))
    for number in range(1, expected.shape[1]):
        owed += expected[:, number]
        due = np.where(expected[:, number] > 0, owed, 0.0).round(9)
        below, above = limits.allowed_orders(due.clip(0))
        turn = np.lexsort((-ratio(due - below, above - below, 0.0).round(9), group))
        step = (above - below)[turn]
        before = step.cumsum() - step
        before -= before[group[turn].searchsorted(group[turn])]
        left = np.bincount(group, due - below)[group[turn]]
        orders[turn, number] = below[turn] + step * ((before + step / 2 - left).round(6) <= 0)
        owed -= orders[:, number]
    return orders


def balanced(
    on_hand: Floats, receipts: Floats, demand: Floats, lost: Floats
) -> tuple[Floats, Floats]:
    """The lost sales, and the stock at each period's end. All are of shape (point, period)."""
    lost, stock, left = np.minimum(lost, demand), np.empty_like(demand), on_hand
    for period in range(demand.shape[1]):
        # Rounded orders may leave less than the futures had on average.
        short = demand[:, period] - receipts[:, period] - left
        lost[:, period] = np.maximum(lost[:, period], short)
        left = stock[:, period] = lost[:, period] - short
    return lost, stock
