"""Choose an order quantity from simulated paths of the stock, as in the newsvendor model."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats
from cpfr_batch.planning.orders.simulation.shelf import ShelfPaths


@dataclass(frozen=True)
class UnitCosts:
    """The underage and overage costs of one unit.

    Attributes:
        shortage: The cost of a lost sale, shape (point,).
        holding: The cost of holding a unit for a period, shape (point,).
        leftover: A further cost for a unit that is left at the window's end, shape (point, path) or
            (point, 1).
        waste: A further cost for a unit that expires, shape (point,). None if none can.
        saleable: How many units of the order can be sold before they expire, shape (point, path).
    """

    shortage: Floats
    holding: Floats
    leftover: Floats
    waste: Floats | None = None
    saleable: Floats | None = None

    def charges(self, shelf: ShelfPaths) -> tuple[Floats, Floats]:
        """Return the charges on spare units: from what order on each is due, and its size.

        There is one for each time at which holding is charged, and the last of those includes the
        `leftover`. Any charge for waste comes before them. Both have shape (point, charge, path).
        """
        paths = shelf.need.shape[2]
        weights = np.repeat((self.holding[:, None] * shelf.held)[..., None], paths, axis=2)
        weights[:, -1] += self.leftover
        if self.waste is None or self.saleable is None:
            return shelf.need, weights
        for_waste = np.broadcast_to(self.waste[:, None, None], weights[:, :1].shape)
        return np.hstack([self.saleable[:, None], shelf.need]), np.hstack([for_waste, weights])


def fractile_costs(fractile: Floats) -> UnitCosts:
    """Return costs whose critical fractile, shortage / (shortage + leftover), is `fractile`.

    The best order then has that cycle service level: it runs out with a chance of 1 - `fractile`.
    """
    return UnitCosts(fractile, np.zeros_like(fractile), 1 - fractile[:, None])


def best_quantity(shelf: ShelfPaths, costs: UnitCosts) -> Floats:
    """Return the least order Q at which one more unit would cost at least what it saves.

        Σ_t E[weight_t × 1(need_t ≤ Q)] ≥ shortage × P(full need > Q)

    The sum is over the `UnitCosts.charges`. With one charge of one weight, this is the critical
    fractile:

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
    needs, weights = costs.charges(shelf)
    # On a path whose full need is met, a further unit also no longer saves a sale.
    weights[:, -1] += costs.shortage[:, None]
    needs = needs.reshape(len(weights), -1)
    order = needs.argsort(axis=1)
    spare = np.take_along_axis(weights.reshape(needs.shape), order, axis=1).cumsum(axis=1)
    enough = (spare < saved[:, None]).sum(axis=1).clip(max=needs.shape[1] - 1)
    return np.where(costs.shortage > 0, needs[points, order[points, enough]], -np.inf)


def quantity_for_fill_rate(shelf: ShelfPaths, fill_rate: Floats) -> Floats:
    """Return the least order Q that meets that share of the demand which it covers, shape (point,).

        E[max(need - Q, 0)] ≤ (1 - fill rate) × E[demand]

    For example, take an empty shelf and demands of 2, 4, 6, 8 and 10. A fill rate of 0.9 may lose
    0.6 on average, or 3 over the five paths, and Q is 7.5. It is negative where there is stock to
    spare.
    """
    may_lose = (1 - fill_rate) * shelf.covered.sum(axis=1)
    # The k neediest paths together may lose no more than that, for every k.
    largest = np.sort(shelf.full_need, axis=1)[:, ::-1].cumsum(axis=1)
    count = np.arange(1, largest.shape[1] + 1)
    return np.asarray(((largest - may_lose[:, None]) / count).max(axis=1))


def expected_cost(shelf: ShelfPaths, costs: UnitCosts, quantity: Floats) -> Floats:
    """Return the expected cost of ordering Q = `quantity`, shape (point,).

    cost = Σ_t E[weight_t × max(Q - need_t, 0)] + shortage × E[max(full need - Q, 0)]
    """
    needs, weights = costs.charges(shelf)
    spare = (quantity[:, None, None] - needs).clip(0)
    lost = (shelf.full_need - quantity[:, None]).clip(0).mean(axis=1)
    return np.asarray((weights * spare).sum(axis=1).mean(axis=1) + costs.shortage * lost)
