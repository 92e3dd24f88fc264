"""Turn the stated costs into those of one order, by looking past the end of its window.

The newsvendor's rule takes a unit that is left over to be as good as a new one. It is not: the next
order is placed before we know that it is left, it may wait long for a sale, and it may expire.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from cpfr_batch.core.arrays import Bools, Floats, ratio
from cpfr_batch.forecasting.uncertainty.correlation import PRIOR_CORRELATION
from cpfr_batch.forecasting.uncertainty.demand import with_deviation
from cpfr_batch.forecasting.uncertainty.shapes import shapes
from cpfr_batch.planning.orders.simulation.demand import even_fractions
from cpfr_batch.planning.orders.simulation.shelf import ShelfPaths
from cpfr_batch.planning.orders.sizing.policy import UnitCosts

# The net cost of a lost sale depends on itself. It has settled after this many rounds.
_ROUNDS = 4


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
    unknown = _share_unknown_at_review(shelf)
    net_shortage = _net_shortage(shelf, unknown, per_cycle, shortage)
    if waste is None or life is None:
        return UnitCosts(net_shortage, holding, leftover)
    # An order that expires with its window leaves nothing to the next.
    is_carried = life.periods != 0
    # Waste takes the place of the holding cost of the unit's last period.
    for_waste = waste - holding * min(shelf.held[-1], 1)
    # A unit that expires would otherwise have pushed one of the next order's to the back. That one
    # would expire in its turn if the cycle after is slow too, and this saving is taken off.
    is_slow = shelf.covered < shelf.covered.mean(axis=1, keepdims=True)
    net_waste = for_waste.clip(0) / (1 + unknown * is_slow.mean(axis=1))
    return UnitCosts(
        shortage=np.where(is_carried, net_shortage, shortage),
        holding=holding,
        leftover=leftover * is_carried[:, None],
        waste=np.where(is_carried, net_waste, for_waste) * ~np.isnan(life.periods),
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


def _share_unknown_at_review(shelf: ShelfPaths) -> Floats:
    """Return how much of the need's deviation is still unknown when the next order is placed.

    That is √(1 - r²), where r is the correlation of the need with the demand until then. It is 0
    with no lead time, and nears 1 as the lead time grows. The shape is (point,).
    """
    need, sold = (x - x.mean(axis=1, keepdims=True) for x in (shelf.full_need, shelf.until_review))
    squares = (need**2).sum(axis=1) * (sold**2).sum(axis=1)
    explained = ratio((need * sold).sum(axis=1) ** 2, squares.round(9), 0.0)
    return np.asarray(np.sqrt(1 - explained.clip(0, 1)))


def _net_shortage(shelf: ShelfPaths, unknown: Floats, holding: Floats, shortage: Floats) -> Floats:
    """Return what a lost sale costs, less what the next order can do without, shape (point,).

    The next order allows for the mean stock that this one leaves. One more unit now adds to that
    stock only where there is enough already, so the next order falls, and the paths that ran out
    get less. If such a path runs out again with the chance c, a sale that is saved is worth

        net = (shortage + holding × (1 - c)) / (1 + c)

    With no lead time the next order sees the stock, and net = shortage. c is taken from normal
    demand, for a next cycle like this one:

        c = 1 - Φ((z √(σ² + u² v) - u m) / σ),   z = Φ⁻¹(net / (net + holding))

    Here σ is the deviation of a cycle's demand, and u that of the need which is still unknown at
    the next order. m and v are the mean and the variance of max(z - Z, 0), for a standard normal Z.

    Args:
        shelf: The simulated paths.
        unknown: The `_share_unknown_at_review`.
        holding: The cost of holding a unit for a cycle.
        shortage: The stated cost of a lost sale.
    """
    relative = ratio(unknown * shelf.full_need.std(axis=1), shelf.covered.std(axis=1).round(9), 0.0)
    net = shortage
    for _ in range(_ROUNDS):
        z = ndtri(ratio(net, net + holding, 0.5).clip(1e-9, 1 - 1e-9))
        density = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        mean = z * ndtr(z) + density
        variance = (1 + z**2) * ndtr(z) + z * density - mean**2
        again = ndtr(relative * mean - z * np.sqrt(1 + relative**2 * variance))
        net = np.minimum((shortage + holding * (1 - again)) / (1 + again), shortage)
    return net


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
