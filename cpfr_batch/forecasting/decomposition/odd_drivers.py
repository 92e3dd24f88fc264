"""Drivers' values that are far from the others: slips in the past, and surprises in the plan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import ROUNDING, Bools, Floats, filled, forward_filled, known_quantile

# Judgement: a value seen in this many periods is no slip.
MIN_PERIODS = 3
# Judgement: a slip of the hand moves a price tenfold, and a sale seldom threefold. Another driver's
# slip is this many times as far from its usual value as any other.
SLIP_RATIO = 3.0
# Judgement: a plan is believed up to this ratio beyond the prices that were seen, or for another
# driver this share of its range.
PRICE_MARGIN = 1.5
RANGE_MARGIN = 0.5
# Judgement: a smaller change is no news, even of a price that never changed.
MIN_PRICE_CHANGE = 0.05


@dataclass(frozen=True)
class DriverRange:
    """How far a driver moves from a series' usual value, across the chain. A price is in logs.

    Attributes:
        widest: The furthest that it has gone in several periods, either way.
        below: How far down it typically goes in a series where it moves, as a negative number.
        above: How far up.
    """

    widest: float
    below: float
    above: float


@dataclass(frozen=True)
class CheckedDriver:
    """Arrays are of shape (series, period + horizon).

    Attributes:
        used: With slips replaced, and the plan held within bounds.
        unseen: Where the plan moves a driver that has never moved.
    """

    used: Floats
    unseen: Bools
    chain: DriverRange


def check_driver(
    name: str, values: Floats, periods: int, chain: DriverRange | None
) -> CheckedDriver:
    """`periods` of the values are history. Without `chain`, learn it from these series."""
    is_price = name == "price"
    scaled = np.log(np.where(values > 0, values, np.nan)) if is_price else values
    usual = known_quantile(scaled[:, :periods], 0.5)
    moves = filled(scaled - usual)
    past, planned = moves[:, :periods], moves[:, periods:]
    distance = np.abs(past)
    widest = chain.widest if chain else _widest(distance.max(axis=0))
    own = np.sort(distance, axis=1)[:, [-min(MIN_PERIODS, periods)]]
    limit = own + np.log(SLIP_RATIO) if is_price else SLIP_RATIO * np.maximum(own, widest)
    slips = (distance > limit + ROUNDING) & (is_price or widest > 0)
    past = np.where(slips, 0.0, past)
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
    never = ~moved & (chain.above - chain.below <= ROUNDING)
    unseen = never & (np.abs(planned) > (MIN_PRICE_CHANGE if is_price else ROUNDING))
    bounded = np.hstack(
        [past, np.where(never, planned, planned.clip(low - ROUNDING, high + ROUNDING))]
    )
    replaced = np.exp(usual + bounded) if is_price else usual + bounded
    used = np.where(bounded != moves, replaced, values)
    if is_price and slips.any():
        # The price before the slip is a better guess than the usual one.
        before = forward_filled(np.where(slips, np.nan, values[:, :periods]))
        used[:, :periods] = filled(before, used[:, :periods])
    return CheckedDriver(np.asfortranarray(used), np.pad(unseen, ((0, 0), (periods, 0))), chain)


def _widest(by_period: Floats) -> float:
    """The third furthest period's distance, or with fewer the nearest that is not zero."""
    moved = np.sort(by_period[by_period > ROUNDING])
    return float(moved[-min(MIN_PERIODS, len(moved))]) if len(moved) else 0.0
