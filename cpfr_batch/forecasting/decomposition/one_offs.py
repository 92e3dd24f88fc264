"""Demand that happened once: a bulk sale, or a panic.

Both stand far above the periods on each side. Neither has a twin a year away, which would make it
a season, or several like it, which would make it lumpy demand. `limit` gives, for each period, the
last one that may be used to judge it.
"""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import (
    Bools,
    Floats,
    Ints,
    filled,
    group_sum,
    lagged,
    ratio,
    sums_before,
    window_mean,
)
from cpfr_batch.forecasting.decomposition.panel import PERIODS_PER_YEAR, Panel

# Judgement: a bulk sale is this many times the level around it and the size of a usual sale.
BULK_RATIO = 4.0
# Measured: and it is among the chain's rarest jumps, this share of its sales or this many.
RARE_SHARE, MIN_RARE_JUMPS = 0.0005, 10
# Judgement: it stands alone if its neighbours are under this share of it.
ALONE = 0.5
# Judgement: two periods running may be the start of a step, unless they are this many times.
PAIR_RATIO = 10.0
# Judgement: a promotion, or a peak that other stores share, may explain up to this many times.
EXPLAINED_RATIO = 20.0
# Judgement: with fewer other sales, nothing says what a usual one is.
MIN_OTHER_SALES = 5
# Judgement: peaks are alike if one has this share of the other's excess. This many of them recur.
ALIKE = 1 / 3
RECURRING = 3
# Judgement: a twin may be this many periods off a whole year, as Easter is.
TWIN_SLACK = {"day": 35, "week": 5, "month": 1}
# Judgement: a panic is judged over this many periods, and may last this many.
PANIC_WIDTH = {"day": 7, "week": 3, "month": 1}
PANIC_LENGTH = {"day": 56, "week": 8, "month": 3}
# Judgement: it is this many times the level on both sides, and this many of the usual changes from
# one period to the next above it.
PANIC_RATIO = 1.6
PANIC_CHANGES = 4.0
# Judgement: a promotion is a price this far below the period before's level.
PRICE_CUT = 0.05


def without_bulk_sales(panel: Panel, limit: Ints, bulk_ratio: float | None) -> tuple[Floats, float]:
    """The units with each bulk sale replaced by the level, and the ratio that makes one.

    Without `bulk_ratio`, learn it from this panel.
    """
    units = panel.units
    sold = np.where(units > 0, units, np.nan)
    span = 2 * panel.memory
    level = np.fmax(*_sides(units, 2, span, limit))
    size = np.fmax(*_sides(sold, 2, max(panel.year, span), limit))
    # In a seasonal item's quiet months, a usual sale is a small one.
    size = np.fmin(size, np.fmax(*_sides(sold, 2, span, limit)))
    usual = np.fmax(level, size)
    periods = np.arange(units.shape[1])

    def unlike(gap: int, share: float) -> Bools:
        following = np.where(periods + gap <= limit, lagged(units, -gap), np.nan)
        return ~(np.fmax(lagged(units, gap), following) > share * units)

    jumps = ratio(units, usual, 0.0) * (np.cumsum(units > 0, axis=1)[:, limit] > MIN_OTHER_SALES)
    alone = unlike(1, ALONE)
    jumps *= np.where(alone, unlike(2, ALONE), unlike(2, 2 / PAIR_RATIO) & (jumps > PAIR_RATIO))
    bulk_ratio = bulk_ratio or _rare_jump(jumps, panel)
    high = jumps > bulk_ratio
    if not high.any():
        return units, bulk_ratio
    shared = (
        group_sum(units > 2 * usual, panel.sku) > np.maximum(np.bincount(panel.sku)[:, None] / 2, 1)
    )[panel.sku]
    # One year cannot tell a peak that the stores share from a feast, so it stays for the season.
    may_return = shared & (limit - periods > panel.memory) & ~_has_other_year(units, panel, limit)
    explained = (_promoted(panel) | may_return) & (units < EXPLAINED_RATIO * usual)
    judged = high & ~explained & (alone | ~shared)
    once = _happened_once(units, usual, judged, jumps > BULK_RATIO, panel, limit)
    return np.where(once, level, units), bulk_ratio


def _rare_jump(jumps: Floats, panel: Panel) -> float:
    """Where many SKUs have a lump now and then, lumps are that trade's demand."""
    early = slice(panel.origins[0] + 1)
    firsts = np.flatnonzero(np.diff(panel.sku, prepend=-1))
    by_sku = np.maximum.reduceat(filled(jumps[:, early]), firsts).ravel()
    rank = max(round(RARE_SHARE * (panel.units[:, early] > 0).sum()), MIN_RARE_JUMPS)
    return float(max(np.sort(by_sku)[-rank], BULK_RATIO)) if len(by_sku) > rank else BULK_RATIO


def panic_factor(demand: Floats, panel: Panel, limit: Ints) -> Floats:
    """How far a SKU's panic multiplied its stores' demand, shape (series, period). Mostly 1."""
    if limit[-1] < panel.year:
        return np.ones_like(demand)
    width, length = PANIC_WIDTH[panel.period], PANIC_LENGTH[panel.period]
    total = ratio(group_sum(filled(demand), panel.sku), group_sum(~np.isnan(demand), panel.sku))
    before, after = _sides(total, length, 2 * length, limit)
    usual = np.maximum(before, after)  # NaN until it is known to have ended.
    change = np.maximum(*_sides(np.abs(total - lagged(total, 1)), length, 2 * length, limit))
    smooth = window_mean(total, width, width // 2)
    above = total > np.maximum(PANIC_RATIO * usual, usual + PANIC_CHANGES * change)
    # One period alone shows a panic only in a steady series. In others it is a lump.
    far = above & (window_mean(above * 1.0, width, width // 2) > 0.5)
    far &= (width > 1) | (change < usual / 2)
    high = far & (np.minimum(before, after) > usual / PANIC_RATIO) & (usual > 0)
    once = _happened_once(smooth, usual, high, high, panel, limit) & _has_other_year(
        total, panel, limit
    )
    return np.where(once, ratio(total, usual, 1.0).clip(1), 1.0)[panel.sku]


def _sides(values: Floats, gap: int, span: int, limit: Ints) -> tuple[Floats, Floats]:
    """Means of the `span` periods that end `gap` before each period, and start `gap` after it."""
    periods = np.arange(values.shape[1])
    sums, counts = sums_before(filled(values)), sums_before(~np.isnan(values))

    def mean(first: Ints) -> Floats:
        start, end = (np.minimum(edge.clip(0), limit + 1) for edge in (first, first + span))
        return ratio(sums[:, end] - sums[:, start], counts[:, end] - counts[:, start])

    return mean(periods - gap - span + 1), mean(periods + gap)


def _happened_once(
    values: Floats, usual: Floats, judged: Bools, high: Bools, panel: Panel, limit: Ints
) -> Bools:
    """The `judged` cells that have no twin a year away, and that few `high` ones are like."""
    rows, periods = np.nonzero(judged)
    year, every = PERIODS_PER_YEAR[panel.period], np.arange(values.shape[1])
    excess = values[rows, periods] - usual[rows, periods]
    seen = every <= limit[periods, None]
    apart = np.abs(every - periods[:, None])
    years = np.round(apart / year)
    at_that_time = (years > 0) & (np.abs(apart - years * year) <= TWIN_SLACK[panel.period] + 0.5)
    alike = seen & (values[rows] >= (usual[rows, periods] + ALIKE * excess)[:, None])
    has_twin = (alike & at_that_time & ~(values[rows] < PANIC_RATIO**0.5 * usual[rows])).any(axis=1)
    lumps = alike & high[rows]
    episodes = (lumps[:, 1:] & ~lumps[:, :-1]).sum(axis=1) + lumps[:, 0]
    once = np.zeros_like(high)
    once[rows, periods] = ~has_twin & (episodes < RECURRING)
    return once


def _has_other_year(values: Floats, panel: Panel, limit: Ints) -> Bools:
    """Where the same time a year before or after is known."""
    known, lag = values * 0, panel.year_lag
    later = np.arange(values.shape[1]) + lag + TWIN_SLACK[panel.period] <= limit
    return ~np.isnan(lagged(known, lag)) | (~np.isnan(lagged(known, -lag)) & later)


def _promoted(panel: Panel) -> Bools:
    """Where a price is cut, or a driver that is mostly zero is not."""
    periods = panel.units.shape[1]
    promoted = np.zeros(panel.units.shape, dtype=bool)
    for name, values in panel.drivers.items():
        past = values[:, :periods]
        if name == "price":
            promoted |= past < (1 - PRICE_CUT) * window_mean(past, 2 * panel.memory)
        else:
            promoted |= (past != 0) & ((past == 0).mean(axis=1, keepdims=True) > 0.5)
    return promoted
