"""Find demand that happened once and should not be forecast again.

A bulk sale is a spike of one or two periods in one series. A panic (a "one-off peak" in the
outputs) is a longer surge across a SKU's stores. Both stand far above the periods on each side.
Neither has a twin, a similar peak whole years away, which would make it a season. Nor does either
have several like it, which would make it lumpy demand.

Throughout, `limit` has shape (period,) and gives the last period whose data may be used to judge
each period.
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
from cpfr_batch.forecasting.decomposition.regular import PRICE_CUT

# Judgement: a bulk sale is this many times the level around it and the size of a usual sale.
BULK_RATIO = 4.0
# Measured: a bulk sale must also be among the chain's largest jumps: the top RARE_SHARE of its
# sales, or the top MIN_RARE_JUMPS if that is more.
RARE_SHARE, MIN_RARE_JUMPS = 0.0005, 10
# Judgement: a spike stands alone if its neighbours are under this share of it.
MAX_NEIGHBOUR_SHARE = 0.5
# Judgement: two high periods in a row may start a step, unless they are this many times the usual.
PAIR_RATIO = 10.0
# Judgement: a promotion, or a peak that other stores share, explains up to this many usual sales.
EXPLAINED_RATIO = 20.0
# Judgement: with fewer other sales, nothing says what a usual one is.
MIN_OTHER_SALES = 5
# Judgement: another peak is similar if it has this share of the first's excess over the usual. With
# MIN_RECURRING_PEAKS similar peaks, demand is lumpy and none of them is a one-off.
SIMILAR_EXCESS_SHARE = 1 / 3
MIN_RECURRING_PEAKS = 3
# Judgement: a twin may be this many periods off a whole year, as Easter is.
TWIN_SLACK = {"day": 35, "week": 5, "month": 1}
# Judgement: a panic is smoothed over PANIC_WIDTH periods, and may last PANIC_LENGTH periods.
PANIC_WIDTH = {"day": 7, "week": 3, "month": 1}
PANIC_LENGTH = {"day": 56, "week": 8, "month": 3}
# Judgement: a panic is PANIC_RATIO times the level on both sides, and exceeds that level by
# PANIC_CHANGES times the usual change from one period to the next.
PANIC_RATIO = 1.6
PANIC_CHANGES = 4.0


def without_bulk_sales(panel: Panel, limit: Ints, bulk_ratio: float | None) -> tuple[Floats, float]:
    """Replace each bulk sale by the level around it.

    A period's jump is its units over the larger of that level and the size of a usual sale. A bulk
    sale is an isolated jump above `bulk_ratio` that nothing explains, and that happened once.

    Args:
        panel: The series.
        limit: The last period that may be used to judge each period, shape (period,).
        bulk_ratio: The threshold for a jump. If None, it is learned from this panel.

    Returns:
        The cleaned units, shape (series, period), and the threshold that was used.
    """
    units = panel.units
    sold = np.where(units > 0, units, np.nan)
    span = 2 * panel.memory
    level = np.fmax(*_means_on_each_side(units, 2, span, limit))
    size = np.fmax(*_means_on_each_side(sold, 2, max(panel.year, span), limit))
    # In a seasonal item's quiet months, a usual sale is a small one.
    size = np.fmin(size, np.fmax(*_means_on_each_side(sold, 2, span, limit)))
    usual = np.fmax(level, size)
    periods = np.arange(units.shape[1])

    def neighbours_are_below(gap: int, share: float) -> Bools:
        """Return where neither period `gap` away is known to exceed `share` of this one's units."""
        following = np.where(periods + gap <= limit, lagged(units, -gap), np.nan)
        return ~(np.fmax(lagged(units, gap), following) > share * units)

    jumps = ratio(units, usual, 0.0) * (np.cumsum(units > 0, axis=1)[:, limit] > MIN_OTHER_SALES)
    alone = neighbours_are_below(1, MAX_NEIGHBOUR_SHARE)
    jumps *= np.where(
        alone,
        neighbours_are_below(2, MAX_NEIGHBOUR_SHARE),
        neighbours_are_below(2, 2 / PAIR_RATIO) & (jumps > PAIR_RATIO),
    )
    bulk_ratio = bulk_ratio or _learn_bulk_ratio(jumps, panel)
    high = jumps > bulk_ratio
    if not high.any():
        return units, bulk_ratio
    shared = (
        group_sum(units > 2 * usual, panel.sku) > np.maximum(np.bincount(panel.sku)[:, None] / 2, 1)
    )[panel.sku]
    # With one year of data, a peak that the stores share may be a feast, so it is left in.
    may_return = shared & (limit - periods > panel.memory) & ~_has_other_year(units, panel, limit)
    explained = (_promoted(panel) | may_return) & (units < EXPLAINED_RATIO * usual)
    judged = high & ~explained & (alone | ~shared)
    once = _happened_once(units, usual, judged, jumps > BULK_RATIO, panel, limit)
    return np.where(once, level, units), bulk_ratio


def _learn_bulk_ratio(jumps: Floats, panel: Panel) -> float:
    """Return the jump that only the chain's rarest sales exceed, and at least BULK_RATIO.

    Where many SKUs have a large sale now and then, such sales are normal demand in that trade, and
    the threshold rises to leave them in.
    """
    early = slice(panel.origins[0] + 1)
    firsts = np.flatnonzero(np.diff(panel.sku, prepend=-1))
    by_sku = np.maximum.reduceat(filled(jumps[:, early]), firsts).ravel()
    rank = max(round(RARE_SHARE * (panel.units[:, early] > 0).sum()), MIN_RARE_JUMPS)
    return float(max(np.sort(by_sku)[-rank], BULK_RATIO)) if len(by_sku) > rank else BULK_RATIO


def panic_factor(demand: Floats, panel: Panel, limit: Ints) -> Floats:
    """Return the factor by which a panic multiplied demand, shape (series, period).

    Panics are found in the mean of a SKU's stores, and the factor is that mean over its usual
    level. It is 1 outside a panic, and wherever there is no other year to compare with.

    Args:
        demand: Without the effects of drivers and events, shape (series, period).
        panel: Gives the SKUs and the calendar.
        limit: The last period that may be used to judge each period, shape (period,).
    """
    if limit[-1] < panel.year:
        return np.ones_like(demand)
    width, length = PANIC_WIDTH[panel.period], PANIC_LENGTH[panel.period]
    per_store = ratio(group_sum(filled(demand), panel.sku), group_sum(~np.isnan(demand), panel.sku))
    before, after = _means_on_each_side(per_store, length, 2 * length, limit)
    usual = np.maximum(before, after)  # NaN until it is known to have ended.
    change = np.maximum(
        *_means_on_each_side(np.abs(per_store - lagged(per_store, 1)), length, 2 * length, limit)
    )
    smooth = window_mean(per_store, width, width // 2)
    above = per_store > np.maximum(PANIC_RATIO * usual, usual + PANIC_CHANGES * change)
    # A single period counts as a panic only in a steady series. In others it is lumpy demand.
    far = above & (window_mean(above * 1.0, width, width // 2) > 0.5)
    far &= (width > 1) | (change < usual / 2)
    high = far & (np.minimum(before, after) > usual / PANIC_RATIO) & (usual > 0)
    once = _happened_once(smooth, usual, high, high, panel, limit)
    once &= _has_other_year(per_store, panel, limit)
    return np.where(once, ratio(per_store, usual, 1.0).clip(1), 1.0)[panel.sku]


def _means_on_each_side(values: Floats, gap: int, span: int, limit: Ints) -> tuple[Floats, Floats]:
    """Return the means of the known values before and after each period, each (row, period).

    One window of `span` periods ends `gap` before the period, and the other starts `gap` after it.
    Both are cut off at `limit`. An empty window gives NaN.
    """
    periods = np.arange(values.shape[1])
    sums, counts = sums_before(filled(values)), sums_before(~np.isnan(values))

    def mean(first: Ints) -> Floats:
        start, end = (np.minimum(edge.clip(0), limit + 1) for edge in (first, first + span))
        return ratio(sums[:, end] - sums[:, start], counts[:, end] - counts[:, start])

    return mean(periods - gap - span + 1), mean(periods + gap)


def _happened_once(
    values: Floats, usual: Floats, judged: Bools, high: Bools, panel: Panel, limit: Ints
) -> Bools:
    """Return which `judged` cells have no twin in another year, and too few similar peaks to recur.

    Args:
        values: Demand, shape (row, period), as are the next three and the result.
        usual: What demand would have been without a peak.
        judged: The candidates.
        high: The peaks that may count as recurrences. Adjacent ones count once.
        panel: Gives the calendar.
        limit: The last period that may be used to judge each period, shape (period,).
    """
    rows, periods = np.nonzero(judged)
    year = PERIODS_PER_YEAR[panel.period]
    every = np.arange(values.shape[1])
    excess = values[rows, periods] - usual[rows, periods]
    seen = every <= limit[periods, None]
    apart = np.abs(every - periods[:, None])
    years = np.round(apart / year)
    at_that_time = (years > 0) & (np.abs(apart - years * year) <= TWIN_SLACK[panel.period] + 0.5)
    alike = seen & (values[rows] >= (usual[rows, periods] + SIMILAR_EXCESS_SHARE * excess)[:, None])
    has_twin = (alike & at_that_time & ~(values[rows] < PANIC_RATIO**0.5 * usual[rows])).any(axis=1)
    lumps = alike & high[rows]
    episodes = (lumps[:, 1:] & ~lumps[:, :-1]).sum(axis=1) + lumps[:, 0]
    once = np.zeros_like(high)
    once[rows, periods] = ~has_twin & (episodes < MIN_RECURRING_PEAKS)
    return once


def _has_other_year(values: Floats, panel: Panel, limit: Ints) -> Bools:
    """Return where the value a year before or a year after is known, shape (row, period)."""
    lag = panel.year_lag
    later = np.arange(values.shape[1]) + lag + TWIN_SLACK[panel.period] <= limit
    return ~np.isnan(lagged(values, lag)) | (~np.isnan(lagged(values, -lag)) & later)


def _promoted(panel: Panel) -> Bools:
    """Return where the price is cut or a mostly zero driver is not zero, shape (series, period)."""
    periods = panel.units.shape[1]
    promoted = np.zeros(panel.units.shape, dtype=bool)
    for name, values in panel.drivers.items():
        past = values[:, :periods]
        if name == "price":
            promoted |= past < (1 - PRICE_CUT) * window_mean(past, 2 * panel.memory)
        else:
            promoted |= (past != 0) & ((past == 0).mean(axis=1, keepdims=True) > 0.5)
    return promoted
