"""Find outliers in the drivers: typing errors in the past, and extreme values in the plan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import ROUNDING, Bools, Floats, filled, forward_filled, known_quantile

# Judgement: a departure that is reached in this many periods is not a typing error.
MIN_PERIODS = 3
# Judgement: a typing error moves a price tenfold, and a promotion seldom threefold. Another driver
# is mistyped if it is this many times as far from its usual value as its other values are.
TYPO_RATIO = 3.0
# Judgement: a plan is believed up to this ratio beyond the prices that were seen, or for another
# driver this share of its range.
PRICE_MARGIN = 1.5
RANGE_MARGIN = 0.5
# Judgement: a smaller planned change is not reported, even for a price that has never changed.
MIN_PRICE_CHANGE = 0.05


@dataclass(frozen=True)
class DriverRange:
    """How far a driver departs from a series' median, across the chain. Prices are in logs.

    Attributes:
        widest: The largest absolute departure that was reached in MIN_PERIODS periods.
        below: The lowest departure of a typical series in which it moves. It is zero or negative.
        above: The highest departure of such a series.
    """

    widest: float
    below: float
    above: float


@dataclass(frozen=True)
class CheckedDriver:
    """One driver after its check. The arrays have shape (series, period + horizon).

    Attributes:
        used: The values to use, with typing errors replaced and the plan held within bounds.
        unseen: Where the plan moves a driver that has never moved, in this series or the chain.
        chain: The range that the values were checked against.
    """

    used: Floats
    unseen: Bools
    chain: DriverRange


def check_driver(
    name: str, values: Floats, periods: int, chain: DriverRange | None
) -> CheckedDriver:
    """Replace a driver's past typing errors, and clip its plan to a margin about the values seen.

    A mistyped price becomes the price before it, and any other mistyped value the series' median.
    The plan for a driver that has never moved is not clipped, but marked as `unseen`.

    Args:
        name: The driver's name. "price" is compared in logs.
        values: Shape (series, period + horizon).
        periods: How many of the periods are history.
        chain: The driver's range across the chain. If None, it is learned from these series.
    """
    is_price = name == "price"
    scaled = np.log(np.where(values > 0, values, np.nan)) if is_price else values
    usual = known_quantile(scaled[:, :periods], 0.5)
    moves = filled(scaled - usual)
    past, planned = moves[:, :periods], moves[:, periods:]
    distance = np.abs(past)
    widest = chain.widest if chain else _widest_departure(distance.max(axis=0))
    own_widest = np.sort(distance, axis=1)[:, [-min(MIN_PERIODS, periods)]]
    limit = (
        own_widest + np.log(TYPO_RATIO) if is_price else TYPO_RATIO * np.maximum(own_widest, widest)
    )
    typos = (distance > limit + ROUNDING) & (is_price or widest > 0)
    past = np.where(typos, 0.0, past)
    low, high = past.min(axis=1, keepdims=True), past.max(axis=1, keepdims=True)
    moved = high - low > ROUNDING
    chain = chain or DriverRange(
        widest, *(float(np.median(edge[moved])) if moved.any() else 0.0 for edge in (low, high))
    )
    margin = np.log(PRICE_MARGIN) if is_price else RANGE_MARGIN * np.maximum(high - low, widest)
    # A series that was never promoted may go as far as others typically do.
    low, high = np.minimum(low - margin, chain.below), np.maximum(high + margin, chain.above)
    if not is_price:
        low, high = np.minimum(low, -widest), np.maximum(high, widest)
    never_moved = ~moved & (chain.above - chain.below <= ROUNDING)
    unseen = never_moved & (np.abs(planned) > (MIN_PRICE_CHANGE if is_price else ROUNDING))
    bounded = np.hstack(
        [past, np.where(never_moved, planned, planned.clip(low - ROUNDING, high + ROUNDING))]
    )
    replaced = np.exp(usual + bounded) if is_price else usual + bounded
    used = np.where(bounded != moves, replaced, values)
    if is_price and typos.any():
        # The price before the typing error is a better guess than the median.
        before = forward_filled(np.where(typos, np.nan, values[:, :periods]))
        used[:, :periods] = filled(before, used[:, :periods])
    return CheckedDriver(np.asfortranarray(used), np.pad(unseen, ((0, 0), (periods, 0))), chain)


def _widest_departure(by_period: Floats) -> float:
    """Return the third largest of the periods' departures, ignoring those that are zero.

    With fewer than three it is the smallest, and with none it is 0.
    """
    moved = np.sort(by_period[by_period > ROUNDING])
    return float(moved[-min(MIN_PERIODS, len(moved))]) if len(moved) else 0.0
