"""Turn the stated costs into those of one order, by looking past the end of its window.

The newsvendor's rule takes a unit that is left over to be as good as a new one. It is not: the next
order is placed before we know that it is left, it may wait long for a sale, and it may expire.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from cpfr_batch.core.arrays import Bools, Floats, ratio
from cpfr_batch.forecasting.uncertainty.correlation import PRIOR_CORRELATION
from cpfr_batch.forecasting.uncertainty.demand import with_deviation
from cpfr_batch.forecasting.uncertainty.shapes import shapes
from cpfr_batch.planning.orders.demand import even_fractions
from cpfr_batch.planning.orders.policy import UnitCosts
from cpfr_batch.planning.orders.shelf import ShelfPaths


@dataclass(frozen=True)
class RemainingLife:
    """An order's time from the end of its window until it expires. Arrays have shape (point,).

    Attributes:
        periods: Its length. NaN for goods that do not expire.
        demand: The expected demand in it.
        shared: The part of that demand which comes while older stock could still meet it.
        counts: Which points sell whole units.
    """

    periods: Floats
    demand: Floats
    shared: Floats
    counts: Bools


def stated_costs(
    shelf: ShelfPaths,
    holding: Floats,
    shortage: Floats,
    revision: float,
    waste: Floats | None = None,
    life: RemainingLife | None = None,
) -> UnitCosts:
    """Return the unit costs by which one order is sized.

    Args:
        shelf: The simulated paths.
        holding: The cost of holding a unit for a period, shape (point,).
        shortage: The cost of a lost sale, shape (point,).
        revision: How far an error of one unit moves the forecast for the order's window.
        waste: The cost of a unit that expires, shape (point,), if any can.
        life: How long the order keeps, likewise.
    """
    per_cycle = holding * shelf.held.sum()
    leftover = per_cycle[:, None] * _further_reviews(shelf, revision)
    net_shortage = _net_shortage(shelf, per_cycle, shortage)
    if waste is None or life is None:
        return UnitCosts(net_shortage, holding, leftover)
    is_carried = ~(life.periods == 0)
    # It takes the place of the holding cost of the unit's last period.
    for_waste = np.nan_to_num(waste + holding * (life.periods - min(shelf.held[-1], 1)))
    return UnitCosts(
        shortage=np.where(is_carried, net_shortage, shortage),
        holding=holding,
        leftover=leftover * is_carried[:, None],
        waste=for_waste,
        saleable=_saleable(shelf, life, revision),
    )


def _further_reviews(shelf: ShelfPaths, revision: float) -> Floats:
    """Return for how many further reviews a spare unit is charged, shape (point, path).

    A spare unit is held until a later order can be made smaller for it. The next order cannot be if
    sales until then are so low that the wanted stock falls by more than was sold. Such a path is
    idle:

        sold ≤ revision × (mean sold - sold)

    If a share p of the paths is idle, a unit on one of them waits 1 / (1 - p) further reviews:

        reviews = min(revision / PRIOR_CORRELATION, 1) / (1 - p)

    It is zero on the other paths. The min() is there because waiting is a loss only as far as the
    forecast is revised: under steady demand, the unit is as worth holding then as now.
    """
    sold = shelf.until_review
    idle = sold <= (sold.mean(axis=1) * revision / (1 + revision))[:, None]
    lasting = min(revision / PRIOR_CORRELATION, 1.0)
    return np.asarray(
        lasting * idle / (1 - idle.mean(axis=1, keepdims=True)).clip(1 / idle.shape[1])
    )


def _net_shortage(shelf: ShelfPaths, holding: Floats, shortage: Floats) -> Floats:
    return shortage


def _saleable(shelf: ShelfPaths, life: RemainingLife, revision: float) -> Floats:
    """Return how much of the order each path can sell before it expires, shape (point, path).

    Later orders are fresher, and so take none of those sales. If T is the later demand,

        saleable = max(need + T, T × the share of T that older stock cannot meet)

    T is drawn as k further cycles like this one. If their errors have a correlation of ρ, then it
    adds k + k (k + 1) ρ times the variance of one.
    """
    paths = shelf.covered.shape[1]
    cycles = ratio(life.demand, shelf.covered.mean(axis=1), 0.0)
    correlation = revision / max(round(float(shelf.held.sum())), 1)
    variance = shelf.covered.var(axis=1) * cycles * (1 + (cycles + 1) * correlation)
    variance = np.where(variance > 0, variance, life.demand * (cycles == 0))
    chance = -np.expm1(-ratio(life.demand**2, variance, np.inf))
    mean, chance, deviation = (x[:, None] for x in (life.demand, chance, np.sqrt(variance)))
    distribution = with_deviation(mean, chance, deviation, life.counts, shapes())
    later = distribution.at_scores(ndtri(even_fractions(paths, 2**0.5))[None])[:, 0]
    own_share = 1 - ratio(life.shared, life.demand, 0.0)
    return np.asarray(np.maximum(shelf.full_need + later, own_share[:, None] * later))
