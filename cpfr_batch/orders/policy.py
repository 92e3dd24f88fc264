"""How much to order, given the shelf's simulated futures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.arrays import Bools, Floats, ratio
from cpfr_batch.orders.shelf import PATHS, ShelfPaths


@dataclass(frozen=True)
class UnitCosts:
    """What a unit too few or too many costs. Arrays are of shape (series,).

    Attributes:
        shortage: For each sale that is lost.
        holding: For each unit that is left at the end of each covered period.
        leftover: Further, for each unit that is left at the end of the last: (series, path or 1).
    """

    shortage: Floats
    holding: Floats
    leftover: Floats

    def weights(self, shelf: ShelfPaths) -> Floats:
        """The cost of a spare unit in each period, shape (series, period, path)."""
        weights = np.repeat((self.holding[:, None] * shelf.covered)[..., None], PATHS, axis=2)
        weights[:, -1] += self.leftover
        return weights


def fractile_costs(fractile: Floats) -> UnitCosts:
    """The costs at which the best order runs out with a chance of 1 - `fractile`."""
    return UnitCosts(fractile, np.zeros_like(fractile), 1 - fractile[:, None])


def stated_costs(
    shelf: ShelfPaths, holding: Floats, shortage: Floats, revision: Floats | float = 0.0
) -> UnitCosts:
    """A spare unit is held until there is a next order that can be smaller.

    There is none if sales until then are so low that the stock that is wanted falls by more: by
    `revision` for each unit below the forecast. If that has a chance p, a unit on such a path
    waits 1 / (1 - p) further reviews.
    """
    sold = shelf.until_review
    idle = sold <= (sold.mean(axis=1) * revision / (1 + revision))[:, None]
    waits = idle / (1 - idle.mean(axis=1, keepdims=True)).clip(1 / PATHS)
    return UnitCosts(shortage, holding, (holding * shelf.covered.sum(axis=1))[:, None] * waits)


def best_quantity(shelf: ShelfPaths, costs: UnitCosts) -> Floats:
    """The least order at which one more unit would cost more than it saves."""
    weights = costs.weights(shelf)
    weights[:, -1] += costs.shortage[:, None]
    needs = shelf.need.reshape(len(weights), -1)
    order = needs.argsort(axis=1)
    spare = np.take_along_axis(weights.reshape(needs.shape), order, axis=1).cumsum(axis=1)
    enough = (spare < PATHS * costs.shortage[:, None] * (1 - 1e-9)).sum(axis=1)
    series = np.arange(len(needs))
    return np.asarray(needs[series, order[series, enough]].clip(0) * (costs.shortage > 0))


def expected_cost(shelf: ShelfPaths, costs: UnitCosts, quantity: Floats) -> Floats:
    spare = (quantity[:, None, None] - shelf.need).clip(0)
    lost = (shelf.full_need - quantity[:, None]).clip(0).mean(axis=1)
    return np.asarray(
        (costs.weights(shelf) * spare).sum(axis=1).mean(axis=1) + costs.shortage * lost
    )


def order_quantity(
    shelf: ShelfPaths, costs: UnitCosts, pack: Floats, minimum: Floats, round_up: Bools
) -> Floats:
    """The best order in whole packs and no less than the minimum, or nothing.

    A promised service level rounds up. Otherwise the cheaper neighbour is taken. A pack of zero
    allows any amount.
    """

    def in_packs(quantity: Floats, rounding: np.ufunc) -> Floats:
        return np.where(pack > 0, rounding(ratio(quantity, pack, 0.0).round(6)) * pack, quantity)

    ideal, least = best_quantity(shelf, costs), in_packs(minimum, np.ceil)
    below, above = in_packs(ideal, np.floor), in_packs(ideal, np.ceil)
    below, above = below * (below >= least), np.maximum(above, least) * (above > 1e-6)
    cheaper_below = expected_cost(shelf, costs, below) < expected_cost(shelf, costs, above)
    return np.where(cheaper_below & ~round_up, below, above)
