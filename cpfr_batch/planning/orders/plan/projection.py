"""Project the stock period by period from the planned orders, so that every row balances."""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Floats, sums_before


def less_owed(on_hand: Floats, receipts: Floats) -> tuple[Floats, Floats]:
    """Take what is owed, which is a stock below zero, off the first receipts, and return both.

    `on_hand` has shape (point,), and `receipts` (point, period).
    """
    owed = (-on_hand).clip(0)[:, None]
    return on_hand.clip(0), receipts - np.diff(np.minimum(sums_before(receipts), owed), axis=1)


def project_stock(
    on_hand: Floats, flows: dict[str, Floats], unexpired: Floats | None
) -> dict[str, Floats]:
    """Return the plan's columns but `order`, and its `waste`, each of shape (point, period).

        stock[t] = stock[t - 1] + receipts[t] - demand[t] + lost[t] - waste[t]

    The rounded orders leave more or less than the futures had on average. So the simulated lost
    sales are raised where the stock would be negative, and the waste is kept between what must
    expire and what there is.

    Args:
        on_hand: This morning's stock, shape (point,). Below zero, it is what is owed.
        flows: The `receipts` with the planned orders, the expected `demand`, and the simulated
            `lost_sales` and `waste`.
        unexpired: The most that can be in stock at each period's end, if any goods expire.
    """
    left, receipts = less_owed(on_hand, flows["receipts"])
    demand, waste = flows["demand"], flows["waste"].copy()
    lost = np.minimum(flows["lost_sales"], demand)
    stock = np.empty_like(demand)
    for period in range(demand.shape[1]):
        short = demand[:, period] - receipts[:, period] - left
        lost[:, period] = np.maximum(lost[:, period], short)
        left = lost[:, period] - short
        if unexpired is not None:
            waste[:, period] = waste[:, period].clip(left - unexpired[:, period], left)
            left = left - waste[:, period]
        stock[:, period] = left
    changed = {"receipts": receipts, "lost_sales": lost, "waste": waste, "projected_stock": stock}
    return flows | changed
