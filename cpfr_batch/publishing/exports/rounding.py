"""Round to whole units while keeping the sums over periods and over stores.

This is the bitwise rounding of Doerr, Friedrich, Klein and Osbild (2006), "Unbiased matrix
rounding". From the lowest bit up, the cells that have that bit are paired along each series, and
again across each SKU's stores. One of each pair gains the bit and the other loses it. So a sum
moves by at most one such bit in each pass, and all of those together are under one unit.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled

# Judgement: fractions are kept to a sixteen-millionth, and each bit costs one pass.
BITS = 24
# One unit, in that fixed-point form.
ONE = 1 << BITS
# About how many cells are rounded at once, which sets the memory.
BLOCK = 100_000


def whole_units(units: Floats, sku: Ints) -> Floats:
    """Round each cell up or down to a whole number, the same way every time. NaN stays NaN.

    The total of each series up to any period, of each SKU in each period, and of each SKU move by
    less than one unit, and the grand total by at most a half. No store or period is favoured.

    Args:
        units: Shape (series, period).
        sku: Each series' SKU number, ascending, shape (series,).
    """
    whole = np.floor(units)
    random = np.random.default_rng(0)
    # The rounding error of the grand total so far, which is carried into the next block.
    owed = 0
    # A block holds whole SKUs.
    starts = np.unique(sku.searchsorted(sku[:: max(BLOCK // units.shape[1], 1)]))
    for block in (slice(*ends) for ends in pairwise([*starts, len(sku)])):
        # Rounding the running sum keeps the errors of many like fractions from adding up.
        running = np.rint(filled(units[block] - whole[block]).cumsum() * ONE).astype(np.int64)
        fractions = np.diff(running, prepend=0).reshape(whole[block].shape)
        owed += int(running[-1])
        total = (owed + ONE // 2) // ONE
        whole[block] += _round_fractions(fractions, sku[block], total, random)
        owed -= total * ONE
    return whole


def _round_fractions(fractions: Ints, sku: Ints, total: int, random: np.random.Generator) -> Ints:
    """Round each fraction to 0 or 1, so that they add up to `total`.

    Args:
        fractions: In fixed point, where ONE is a unit, shape (series, period).
        sku: Each series' SKU number, ascending, shape (series,).
        total: The fractions' sum in units, rounded either up or down.
        random: Decides which cell of a pair gains.

    Returns:
        Shape (series, period).
    """
    rows, periods = fractions.shape
    # A spare cell makes the sum whole, so that each pass has an even number of cells. It is
    # alone in its series, its SKU and its period, and goes the other way than the total.
    gap = total * ONE - int(fractions.sum())
    values = np.append(fractions, gap % ONE)
    series, period = np.divmod(np.arange(len(values)), periods)
    period[-1] = periods
    item = np.append(sku, -1)[series]
    by_period = np.argsort(period, kind="stable")
    # A number for each combination of SKU and period.
    sku_period = np.empty_like(item)
    sku_period[by_period] = _is_group_start(item[by_period]).cumsum() + period[by_period]
    for bit in (1 << power for power in range(BITS)):
        has_bit = (values & bit) > 0
        if not len(cells := np.flatnonzero(has_bit)):
            continue
        place = has_bit.cumsum() - 1
        along = _paired(np.arange(len(cells)), series[cells], item[cells])
        across = _paired(place[by_period[has_bit[by_period]]], sku_period[cells], period[cells])
        gains = _one_of_each_pair(along, across, random)
        if has_bit[-1] and gains[-1] != (gap < 0):
            gains = ~gains
        values[cells] += np.where(gains, bit, -bit)
    return np.asarray(values[:-1].reshape(rows, periods) // ONE)


def _is_group_start(groups: Ints) -> Bools:
    """Return a mask of the places where a run of equal values starts."""
    return np.asarray(np.diff(groups, prepend=groups[:1] - 1) != 0)


def _paired(order: Ints, *groupings: Ints) -> Ints:
    """Pair up an even number of cells, and return the number of each cell's mate.

    Neighbours in `order` are paired within each group of the first grouping. The cells that are
    left over are paired within the next grouping, and so on, and at last regardless of group.

    Args:
        order: The cells' numbers, in an order in which each group's cells are adjacent.
        *groupings: Each cell's group, shape (cell,), from the narrowest grouping to the widest.
    """
    mate = np.full(len(order), -1)
    for groups in (*groupings, np.zeros_like(order)):
        place = np.arange(len(order))
        rank = place - np.maximum.accumulate(place * _is_group_start(groups[order]))
        second = np.flatnonzero(rank & 1)
        mate[order[second]], mate[order[second - 1]] = order[second - 1], order[second]
        order = order[mate[order] < 0]
    return mate


def _one_of_each_pair(along: Ints, across: Ints, random: np.random.Generator) -> Bools:
    """Return a mask that has exactly one cell of every pair, in both pairings.

    Together the pairings form cycles of even length. Every other cell of each cycle is chosen, from
    a random start. `along` and `across` give each cell's mate, as from `_paired`.
    """
    count = len(along)
    two_steps = csr_array((np.ones(count), along[across], np.arange(count + 1)), (count, count))
    halves, half = connected_components(two_steps, connection="strong")
    draw = random.permutation(halves)[half]
    return np.asarray(draw < draw[along])
