"""Find the high sales with which a series began: a first shelf fill, or a launch peak.

They are neither its level nor next year's season. They are told from a season by what follows: a
level that lasts, and no such peak a year later.
"""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import (
    Floats,
    Ints,
    filled,
    known_mean,
    lagged,
    ratio,
    sums_before,
    window_sum,
)
from cpfr_batch.forecasting.decomposition.panel import Panel

# Judgement: the most periods that a launch peak lasts, which is about a quarter of a year.
LONGEST = {"day": 84, "week": 12, "month": 3}
# Judgement: in memories, the span of the level that follows. It takes as many known periods as the
# peak lasted.
LEVEL_SPAN = 1.5
# Judgement: the series begins at PEAK_RATIO times that level or more, and PEAK_CHANGES of its usual
# changes above it. The peak ends when sales are within END_RATIO of the level.
PEAK_RATIO, PEAK_CHANGES, END_RATIO = 2.5, 6.0, 1.35
# Judgement: a level from this many periods is so unsure that the peak must be twice as high.
FEW_PERIODS = 2
# Judgement: the later half of that level's periods must have this share of its mean. What goes on
# falling has no level yet, and may be a season or a short life.
STEADY_SHARE = 0.75
# Judgement: a series begins within the history if it is this many periods younger.
MIN_START = {"day": 14, "week": 2, "month": 1}


def without_launch_peaks(panel: Panel, units: Floats, start: Ints, last: int) -> Floats:
    """Return the units with each launch peak replaced by the level that followed it.

    A promoted period is left alone, as its promotion explains it.

    Args:
        panel: Gives the calendar and the memory.
        units: Shape (series, period).
        start: Each series' first period of its own, shape (series,). Earlier ones may be borrowed.
        last: The last period that may be used to judge them.
    """
    seen = units[:, : last + 1]
    rows = np.flatnonzero((start >= MIN_START[panel.period]) & (start <= last))
    if not len(rows):
        return units
    longest, span = LONGEST[panel.period], round(LEVEL_SPAN * panel.memory)
    padded = np.pad(
        seen[rows], ((0, 0), (0, panel.year_lag + longest + span)), constant_values=np.nan
    )

    def since_start(first: int, length: int) -> Floats:
        return np.take_along_axis(padded, start[rows, None] + first + np.arange(length), axis=1)

    life = since_start(0, longest + span + 1)
    length, level = _peak(life, longest, span)
    within = np.arange(longest) < length[:, None]
    peak, year_later = (
        known_mean(np.where(within, values, np.nan), axis=1)
        for values in (life[:, :longest], since_start(panel.year_lag, longest))
    )
    has_twin = year_later > np.sqrt(peak * level)
    row, age = np.nonzero(within & ~has_twin[:, None] & (life[:, :longest] > level[:, None]))
    cleaned = units.copy(order="K")
    cleaned[rows[row], start[rows[row]] + age] = level[row]
    if "promo" in panel.drivers:
        np.copyto(cleaned, units, where=panel.drivers["promo"][:, : units.shape[1]] > 0)
    return cleaned


def _peak(life: Floats, longest: int, span: int) -> tuple[Ints, Floats]:
    """Return the length of each series' launch peak, which may be 0, and the level after it.

    Args:
        life: Sales from each series' first period, shape (series, period).
        longest: The longest peak to look for.
        span: The periods over which the level is taken.
    """
    lengths = np.arange(1, longest + 1)

    def mean_after(values: Floats, skipped: Ints | int = 0) -> Floats:
        sums, counts = sums_before(filled(values)), sums_before(~np.isnan(values))
        first = np.broadcast_to(lengths + skipped, (len(values), longest))
        total, count = (
            part[:, lengths + span] - np.take_along_axis(part, first, axis=1)
            for part in (sums, counts)
        )
        return ratio(total, count)

    count = window_sum(~np.isnan(life), span, span)[:, :longest].astype(int)
    level, late = mean_after(life), mean_after(life, count // 2)
    change = filled(mean_after(np.abs(life - lagged(life, 1)), 1))
    early = sums_before(filled(life))[:, lengths] / lengths
    first = np.fmax(life[:, :1], early)
    is_peak = (
        (count >= np.minimum(lengths, span))
        & (late >= STEADY_SHARE * level)
        & (mean_after(np.sign(life)) > 0.5)
        & (first >= PEAK_RATIO * (1 + ratio(FEW_PERIODS, count, np.inf)) * level)
        & (first >= level + PEAK_CHANGES * np.maximum(change, np.sqrt(level) / 2))
        & (life[:, lengths] <= END_RATIO * level + change)
    )
    shortest = is_peak.argmax(axis=1)
    return lengths[shortest] * is_peak.any(axis=1), level[np.arange(len(life)), shortest]
