"""Forecast the series that have stopped selling, by how such stops have ended before.

A run of zeros is a stop if the series' earlier sales make it unlikely. In one chain that is mostly
a gap in supply, and in another the end of an item. So the share of its old level that a series
sells after a stop of a given length is learned from all series.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import (
    Bools,
    Floats,
    Ints,
    decayed_mean,
    decayed_sum,
    filled,
    lagged,
    ratio,
    sums_before,
    window_mean,
)
from cpfr_batch.forecasting.decomposition.history import History

# Judgement: in memories, the spans of the chance of a sale, the level and the earlier gaps.
CHANCE_SPAN, LEVEL_SPAN, GAP_SPAN = 2, 1, 6
# Measured: a series' earlier gaps are half believed once this many have ended.
HALF_TRUST_GAPS = 4
# Judgement: a run of zeros is half believed to be a stop if its chance is e to the minus this.
HALF_SURPRISE = 6.0
# Judgement: the power by which that belief rises. At twice that surprise, 0.4% of doubt is left.
STEEPNESS = 3
# Judgement: in memories, the lengths of a stop at which the share is learned.
LENGTHS = np.array([0.1, 0.2, 0.3, 0.5, 0.8, 1.2])
# Judgement: with no stops to learn from, the share falls to 1/e in this many memories. That prior
# is worth PRIOR_STOPS stops.
PRIOR_LIFE, PRIOR_STOPS = 0.15, 10
# Judgement: a series that comes back counts for at most this many times its old level.
MAX_RETURN = 2
# Judgement: a season has ended once its factor is under this share of that at the last sale.
SEASON_END_SHARE = 0.4
# Measured: in memories. From about the first length the item is taken to be dead. A few do come
# back, but forecasting their mean for all the others raised the error, and buys stock that never
# sells. The second length holds where such stops have mostly ended, as unflagged stock-outs do: in
# part from the first of the RETURNING_SHARES, and in full from the second.
DEAD_AFTER = 0.4, 1.5
RETURNING_SHARES = 0.25, 0.45


@dataclass(frozen=True)
class Stops:
    """The run of zeros that each series is in. Arrays are of shape (series, period).

    Attributes:
        length: The zeros since its last sale.
        belief: That this run is a stop and not chance, from 0 to 1.
        level: Its baseline's level at the last sale.
    """

    length: Ints
    belief: Floats
    level: Floats


def find_stops(history: History) -> Stops:
    """Return the run of zeros at each period.

    With a sales and b zeros before it, a run of k zeros has the beta-binomial chance
    Π (b + i) / (a + b + i), over i from 0 to k - 1. Its surprise is minus the log of that. A series
    whose zeros have come in runs before is as likely to go on with this one as it was with those.
    """
    baseline = _with_zeros_in_season(history)
    sold, zero = baseline > 0, baseline == 0
    run = _Runs(sold)
    decay = 1 - 1 / (CHANCE_SPAN * history.memory)
    sales, zeros = (run.at_start(decayed_sum(part, decay)) for part in (sold, zero))
    length = run.total(zero)
    so_far = length.clip(1) - 0.5
    by_chance = (zeros + so_far) / (zeros + so_far + sales)
    after_zero = lagged(zero * 1.0, 1, 0.0)
    went_on, ended = (
        run.at_start(decayed_sum(after_zero * part, 1 - 1 / (GAP_SPAN * history.memory)))
        for part in (zero, sold)
    )
    like_earlier_gaps = (
        (went_on + so_far) / (went_on + so_far + ended) * ended / (ended + HALF_TRUST_GAPS)
    )
    surprise = run.total(zero * -np.log(np.maximum(by_chance, like_earlier_gaps * (length > 1))))
    belief = 1 - 0.5 ** ((surprise / HALF_SURPRISE) ** STEEPNESS)
    level = filled(run.at_start(decayed_mean(baseline, LEVEL_SPAN * history.memory)))
    return Stops(length.astype(np.int64), belief, level)


class _Runs:
    """The periods since each series last sold. Arrays are of shape (series, period)."""

    def __init__(self, sold: Bools) -> None:
        self.last_sale = np.maximum.accumulate(np.where(sold, np.arange(sold.shape[1]), 0), axis=1)

    def at_start(self, values: Floats) -> Floats:
        """Return the values in the period of the last sale."""
        return np.take_along_axis(values, self.last_sale, axis=1)

    def total(self, values: Floats | Bools) -> Floats:
        """Return the sums of the values since the last sale."""
        sums = sums_before(values)[:, 1:]
        return sums - self.at_start(sums)


def _with_zeros_in_season(history: History) -> Floats:
    """Return the baseline, with a zero wherever nothing sold and the season had not ended.

    The baseline holds its level through a low season. But an item that was still selling in that
    low season has stopped all the same.
    """
    is_held = (history.units == 0) & (history.baseline > 0)
    if not is_held.any():
        return history.baseline
    run, season = _Runs(history.units > 0), history.by_season.past + history.by_events.past
    has_ended = run.total(season < run.at_start(season) + np.log(SEASON_END_SHARE)) > 0
    return np.where(is_held & ~has_ended, 0.0, history.baseline)


def learn_return_shares(sample: History) -> Floats:
    """Return the share of its old level that a series sold in the horizon after a stop.

    Returns:
        Shape (origin, length), for the LENGTHS. Each origin learns from its own past alone.
    """
    stops, horizon = sample.once(find_stops), sample.horizon
    lengths = np.ceil(LENGTHS * sample.memory)
    after = window_mean(sample.baseline, horizon, horizon)
    shares = ratio(after, stops.level).clip(max=MAX_RETURN)
    weights = stops.belief * ~np.isnan(shares)
    is_over = np.arange(shares.shape[1])[:, None] + horizon <= sample.origins
    learned = []
    for length in lengths:
        counted = weights * (stops.length == length) * (sample.units == 0)
        total, count = (part.sum(axis=0) @ is_over for part in (counted * filled(shares), counted))
        prior = np.exp(-length / (PRIOR_LIFE * sample.memory))
        learned.append((total + PRIOR_STOPS * prior) / (count + PRIOR_STOPS))
    return np.array(learned).T


def forecast_stops(history: History, shares: Floats) -> tuple[Floats, Floats]:
    """Return the baseline to expect after each origin's stop, and the belief in that stop.

    Both are of shape (series, origin). `shares` are as `learn_return_shares` gives them.
    """
    stops, origins = history.once(find_stops), history.origins
    lengths, length = np.ceil(LENGTHS * history.memory), stops.length[:, origins]
    logs = [np.interp(length[:, n], lengths, np.log(share)) for n, share in enumerate(shares)]
    share = np.exp(np.array(logs).T)
    soon, late = (np.exp(-((length / (span * history.memory)) ** 4)) for span in DEAD_AFTER)
    mostly_return = np.interp(share, RETURNING_SHARES, [0, 1])
    alive = soon + mostly_return * (late - soon)
    return share * alive * stops.level[:, origins], stops.belief[:, origins]
