"""Choose an order quantity from simulated paths of the stock, as in the newsvendor model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats
from cpfr_batch.forecasting.uncertainty.correlation import PRIOR_CORRELATION
from cpfr_batch.planning.orders.shelf import ShelfPaths


@dataclass(frozen=True)
class UnitCosts:
    """The underage and overage costs of one unit.

    Attributes:
        shortage: The cost of a lost sale, shape (point,).
        holding: The cost of holding a unit for a period, shape (point,).
        leftover: A further cost for a unit that is left at the window's end, shape (point, path) or
            (point, 1).
    """

    shortage: Floats
    holding: Floats
    leftover: Floats

    def weights(self, shelf: ShelfPaths) -> Floats:
        """Return the cost of a spare unit at each time of charging, shape (point, time, path).

        That is `holding` × the periods that are charged, plus `leftover` at the last time.
        """
        paths = shelf.need.shape[2]
        weights = np.repeat((self.holding[:, None] * shelf.held)[..., None], paths, axis=2)
        weights[:, -1] += self.leftover
        return weights


def fractile_costs(fractile: Floats) -> UnitCosts:
    """Return costs whose critical fractile, shortage / (shortage + leftover), is `fractile`.

    The best order then has that cycle service level: it runs out with a chance of 1 - `fractile`.
    """
    return UnitCosts(fractile, np.zeros_like(fractile), 1 - fractile[:, None])


def stated_costs(
    shelf: ShelfPaths, holding: Floats, shortage: Floats, revision: float
) -> UnitCosts:
    """Return the inventory's stated costs, with a charge for spare units that stay for long.

    A spare unit is held until a later order can be made smaller for it. The next order cannot be if
    sales until then are so low that the wanted stock falls by more than was sold. Such a path is
    idle:

        sold ≤ revision × (mean sold - sold)

    If a share p of the paths is idle, a unit on one of them waits 1 / (1 - p) further reviews:

        leftover = holding × review period × min(revision / PRIOR_CORRELATION, 1) / (1 - p)

    It is zero on the other paths. The min() is there because waiting is a loss only as far as the
    forecast is revised: under steady demand, the unit is as worth holding then as now.

    For example, take a holding cost of 1, a review period of 1 and a revision of 0.2. If half the
    paths sell nothing and the rest are not idle, a spare unit on the former costs 2 more.

    Args:
        shelf: The simulated paths.
        holding: The cost of holding a unit for a period, shape (point,).
        shortage: The cost of a lost sale, shape (point,).
        revision: How far an error of one unit moves the forecast for the order's window.
    """
    sold = shelf.until_review
    idle = sold <= (sold.mean(axis=1) * revision / (1 + revision))[:, None]
    lasting = min(revision / PRIOR_CORRELATION, 1.0)
    waits = lasting * idle / (1 - idle.mean(axis=1, keepdims=True)).clip(1 / sold.shape[1])
    return UnitCosts(shortage, holding, (holding * shelf.held.sum())[:, None] * waits)


def best_quantity(shelf: ShelfPaths, costs: UnitCosts) -> Floats:
    """Return the least order Q at which one more unit would cost at least what it saves.

        Σ_t E[weight_t × 1(need_t ≤ Q)] ≥ shortage × P(full need > Q)

    The sum is over the times at which holding is charged, with the `UnitCosts.weights`. With one
    such time and one weight, this is the critical fractile:

        P(need ≤ Q) ≥ shortage / (shortage + weight)

    For example, with needs of 2, 4, 6, 8 and 10, a shortage cost of 3 and a weight of 1, the
    fractile is 0.75 and Q is 8.

    If no point has a holding cost, the costs must be those of `fractile_costs`.

    Returns:
        Shape (point,), before any order limits. It is negative where there is stock to spare.
    """
    points = np.arange(len(shelf.need))
    paths = shelf.need.shape[2]
    # Slightly lowered, so that a tie goes to the smaller order in spite of rounding errors.
    saved = paths * costs.shortage * (1 - 1e-9)
    if not costs.holding.any():
        # All paths weigh the same, and a plain sort is several times quicker.
        enough = np.ceil(saved).astype(int) - 1
        return np.asarray(np.sort(shelf.full_need, axis=1)[points, enough])
    weights = costs.weights(shelf)
    # On a path whose full need is met, a further unit also no longer saves a sale.
    weights[:, -1] += costs.shortage[:, None]
    needs = shelf.need.reshape(len(weights), -1)
    order = needs.argsort(axis=1)
    spare = np.take_along_axis(weights.reshape(needs.shape), order, axis=1).cumsum(axis=1)
    enough = (spare < saved[:, None]).sum(axis=1)
    return np.where(costs.shortage > 0, needs[points, order[points, enough]], -np.inf)


def expected_cost(shelf: ShelfPaths, costs: UnitCosts, quantity: Floats) -> Floats:
    """Return the expected holding and shortage cost of ordering Q = `quantity`, shape (point,).

    cost = Σ_t E[weight_t × max(Q - need_t, 0)] + shortage × E[max(full need - Q, 0)]
    """
    spare = (quantity[:, None, None] - shelf.need).clip(0)
    lost = (shelf.full_need - quantity[:, None]).clip(0).mean(axis=1)
    return np.asarray(
        (costs.weights(shelf) * spare).sum(axis=1).mean(axis=1) + costs.shortage * lost
    )
