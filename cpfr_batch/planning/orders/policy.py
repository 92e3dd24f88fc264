"""How much to order, given the shelf's simulated futures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats
from cpfr_batch.forecasting.uncertainty.quantiles import PRIOR_CORRELATION
from cpfr_batch.planning.orders.shelf import ShelfPaths


@dataclass(frozen=True)
class UnitCosts:
    """What a unit too few or too many costs. Arrays are of shape (point,).

    Attributes:
        shortage: For each sale that is lost.
        holding: For each unit that is held for a period.
        leftover: Further, for each unit that is left at the very end: (point, path or 1).
    """

    shortage: Floats
    holding: Floats
    leftover: Floats

    def weights(self, shelf: ShelfPaths) -> Floats:
        """The cost of a spare unit each time, shape (point, time, path)."""
        paths = shelf.need.shape[2]
        weights = np.repeat((self.holding[:, None] * shelf.held)[..., None], paths, axis=2)
        weights[:, -1] += self.leftover
        return weights


def fractile_costs(fractile: Floats) -> UnitCosts:
    """The costs at which the best order runs out with a chance of 1 - `fractile`."""
    return UnitCosts(fractile, np.zeros_like(fractile), 1 - fractile[:, None])


def stated_costs(
    shelf: ShelfPaths, holding: Floats, shortage: Floats, revision: float
) -> UnitCosts:
    """A spare unit is held until there is a next order that can be smaller.

    There is none if sales until then are so low that the stock that is wanted falls by more: by
    `revision` for each unit below the forecast. If that has a chance p, a unit on such a path
    waits 1 / (1 - p) further reviews. That is a loss only as far as the forecast is revised at all:
    under steady demand, the unit is as worth holding then as now.
    """
    sold = shelf.until_review
    idle = sold <= (sold.mean(axis=1) * revision / (1 + revision))[:, None]
    lasting = min(revision / PRIOR_CORRELATION, 1.0)
    waits = lasting * idle / (1 - idle.mean(axis=1, keepdims=True)).clip(1 / sold.shape[1])
    return UnitCosts(shortage, holding, (holding * shelf.held.sum())[:, None] * waits)


def best_quantity(shelf: ShelfPaths, costs: UnitCosts) -> Floats:
    """The least order at which one more unit would cost more than it saves. It may be negative."""
    points, paths = np.arange(len(shelf.need)), shelf.need.shape[2]
    saved = paths * costs.shortage * (1 - 1e-9)
    if not costs.holding.any():
        # All paths weigh the same, and a plain sort is several times quicker.
        enough = np.ceil(saved).astype(int) - 1
        return np.asarray(np.sort(shelf.full_need, axis=1)[points, enough])
    weights = costs.weights(shelf)
    weights[:, -1] += costs.shortage[:, None]
    needs = shelf.need.reshape(len(weights), -1)
    order = needs.argsort(axis=1)
    spare = np.take_along_axis(weights.reshape(needs.shape), order, axis=1).cumsum(axis=1)
    enough = (spare < saved[:, None]).sum(axis=1)
    return np.where(costs.shortage > 0, needs[points, order[points, enough]], -np.inf)


def expected_cost(shelf: ShelfPaths, costs: UnitCosts, quantity: Floats) -> Floats:
    spare = (quantity[:, None, None] - shelf.need).clip(0)
    lost = (shelf.full_need - quantity[:, None]).clip(0).mean(axis=1)
    return np.asarray(
        (costs.weights(shelf) * spare).sum(axis=1).mean(axis=1) + costs.shortage * lost
    )
