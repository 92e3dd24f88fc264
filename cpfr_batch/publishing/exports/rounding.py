"""Rounding to whole units so that sums survive.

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

# A judgement: fractions are kept to a sixteen-millionth, and each bit costs one pass.
BITS = 24
ONE = 1 << BITS
# About how many cells are rounded at once, which sets the memory.
BLOCK = 100_000


def whole_units(units: Floats, sku: Ints) -> Floats:
    """Round each cell up or down, the same way every time. NaN stays.

    The total of each series up to any period, of each SKU in each period, and of each SKU move by
    less than one unit, and the grand total by at most a half. No store or period is favoured.

    Args:
        units: Shape (series, period).
        sku: Each series' SKU number, ascending.
    """
    whole, random, owed = np.floor(units), np.random.default_rng(0), 0
    starts = np.unique(sku.searchsorted(sku[:: max(BLOCK // units.shape[1], 1)]))
    for block in (slice(*ends) for ends in pairwise([*starts, len(sku)])):
        # Rounding the running sum keeps the errors of many like fractions from adding up.
        running = np.rint(filled(units[block] - whole[block]).cumsum() * ONE).astype(np.int64)
        fractions = np.diff(running, prepend=0).reshape(whole[block].shape)
        owed += int(running[-1])
        total = (owed + ONE // 2) // ONE
        whole[block] += _zeros_and_ones(fractions, sku[block], total, random)
        owed -= total * ONE
    return whole


def _zeros_and_ones(fractions: Ints, sku: Ints, total: int, random: np.random.Generator) -> Ints:
    """From `fractions` of ONE, shape (series, period). `total` is their sum, rounded either way."""
    rows, periods = fractions.shape
    # A spare cell makes the sum whole, so that each pass has an even number of cells. It is
    # alone in its series, its SKU and its period, and goes the other way than the total.
    gap = total * ONE - int(fractions.sum())
    values = np.append(fractions, gap % ONE)
    series, period = np.divmod(np.arange(len(values)), periods)
    period[-1] = periods
    item = np.append(sku, -1)[series]
    by_period = np.argsort(period, kind="stable")
    column = np.empty_like(item)
    column[by_period] = _starts(item[by_period]).cumsum() + period[by_period]
    for bit in (1 << power for power in range(BITS)):
        has_bit = (values & bit) > 0
        if not len(cells := np.flatnonzero(has_bit)):
            continue
        place = has_bit.cumsum() - 1
        along = _paired(np.arange(len(cells)), series[cells], item[cells])
        across = _paired(place[by_period[has_bit[by_period]]], column[cells], period[cells])
        gains = _one_of_each_pair(along, across, random)
        if has_bit[-1] and gains[-1] != (gap < 0):
            gains = ~gains
        values[cells] += np.where(gains, bit, -bit)
    return np.asarray(values[:-1].reshape(rows, periods) // ONE)


def _starts(groups: Ints) -> Bools:
    return np.asarray(np.diff(groups, prepend=groups[:1] - 1) != 0)


def _paired(order: Ints, *groupings: Ints) -> Ints:
    """Each cell's mate: its neighbour in `order`, within the narrowest group that has one left."""
    mate = np.full(len(order), -1)
    for groups in (*groupings, np.zeros_like(order)):
        place = np.arange(len(order))
        rank = place - np.maximum.accumulate(place * _starts(groups[order]))
        second = np.flatnonzero(rank & 1)
        mate[order[second]], mate[order[second - 1]] = order[second - 1], order[second]
        order = order[mate[order] < 0]
    return mate


def _one_of_each_pair(along: Ints, across: Ints, random: np.random.Generator) -> Bools:
    """Two pairings form rings of even length. Choose every other cell of each, from any start."""
    count = len(along)
    two_steps = csr_array((np.ones(count), along[across], np.arange(count + 1)), (count, count))
    halves, half = connected_components(two_steps, connection="strong")
    draw = random.permutation(halves)[half]
    return np.asarray(draw < draw[along])
