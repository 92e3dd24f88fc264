"""Estimating a whole period's demand from the sales in a part of it.

Arrays have shape (series, period). An estimate rests only on its own and earlier periods.
"""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Floats, filled, forward_filled, ratio, window_sum

# Judgement: the least share of a period that is scaled up. Three days of a week are just enough.
MIN_SHARE = 0.4
# Judgement: the periods that show a series' usual rate of sale.
USUAL_PERIODS = {"day": 28, "week": 13, "month": 6}
# Judgement: the usual rate weighs as much as this many units sold. So a slow mover's one sale is
# hardly scaled up, whereas a fast mover's promotion is.
USUAL_RATE_UNITS = 3.0
# Judgement: when small parts are pooled, each counts as at least this share of its period, since
# the first hours after a delivery sell faster than the rest would.
MIN_POOLED_SHARE = 0.25


def usual_rate(sold: Floats, share: Floats, period: str) -> Floats:
    """Return the recent sales per whole period in stock, or NaN if there was too little of that.

    Args:
        sold: NaN where unknown.
        share: The share of each period in which those sales were made.
        period: "day", "week" or "month".
    """
    counts = ~np.isnan(sold) & (share > 0)
    units, time = (
        window_sum(np.where(counts, part, 0.0).clip(0), USUAL_PERIODS[period])
        for part in (sold, share)
    )
    return np.where(time.round(9) >= MIN_SHARE, ratio(units, time), np.nan)


def whole_period_demand(sold: Floats, share: Floats, period: str) -> Floats:
    """Return the demand of each whole period, or NaN where its part says too little.

    From MIN_SHARE on, the missing part is filled in at the period's own rate, drawn toward the
    usual one by a gamma prior on a Poisson rate:

        demand = sold + (1 - share) × usual × (sold + k) / (share × usual + k)

    where k is USUAL_RATE_UNITS. With a usual 70, sales of 60 in six sevenths of a week give 70.

    A smaller part is never scaled up by itself. It is unknown, unless it sold more than a whole
    period usually does, and then it counts as sold. A series that has lately had only such parts
    gets their pooled rate, up to the last usual rate that it had.

    Args:
        sold: Not negative, and NaN where unknown.
        share: The share of each period in which those sales were made.
        period: "day", "week" or "month".
    """
    rows = np.flatnonzero(((share < 1) & ~np.isnan(sold)).any(axis=1))
    if not len(rows):
        return sold
    demand = sold.copy(order="K")
    sold, share = sold[rows], share[rows]
    is_ample = share >= MIN_SHARE
    usual = usual_rate(np.where(is_ample, sold, np.nan), share, period)
    rate = usual * (sold + USUAL_RATE_UNITS) / (share * usual + USUAL_RATE_UNITS)
    scaled = np.where(share < 1, sold + (1 - share) * rate, sold)
    time = np.where(np.isnan(sold), 0.0, np.maximum(share, MIN_POOLED_SHARE))
    units, time = (window_sum(part, USUAL_PERIODS[period]) for part in (filled(sold), time))
    pooled = np.where(time.round(9) >= 1, ratio(units, time), np.nan)
    pooled = np.maximum(sold, np.minimum(pooled, filled(forward_filled(usual), np.inf)))
    from_small = np.where(np.isnan(usual), pooled, np.where(sold > usual, sold, np.nan))
    estimate = np.where(is_ample, scaled, from_small)
    # A series with nothing else to go by keeps its sales, or it would be forecast at zero.
    demand[rows] = np.where(np.isnan(estimate).all(axis=1, keepdims=True), sold, estimate)
    return demand
