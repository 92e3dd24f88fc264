"""Yearly patterns as regression terms, from earlier years alone.

A period's index is its demand in earlier years over the yearly mean around it. The chain, the SKU
and the series each have a smooth index, for seasons, and a sharp one, for events. How far to
believe each is left to the regression, which sees whether last year's pattern came back.
"""

from __future__ import annotations

import math

import numpy as np

from cpfr_batch.arrays import (
    Floats,
    Ints,
    filled,
    group_sum,
    lagged,
    ratio,
    window_mean,
    window_sum,
)
from cpfr_batch.decomposition.panel import PERIODS_PER_YEAR, Panel

# Judgement: the periods on each side of a smooth index, enough to even out a single event.
HALF_WINDOW = {"day": 10, "week": 2, "month": 1}
# Judgement: what a year counts for against the one after it, as seasons change slowly.
YEAR_DECAY = 0.8
# Judgement: the precision of the belief that an index is that of the level above, to about 30%.
PARENT_PRECISION = 12.0
# Judgement: no series is taken to have under 10% noise, so that none outweighs all the others.
MIN_NOISE_VARIANCE = 0.01
# Judgement: keeps the logarithm finite in a season with no sales.
MIN_INDEX = 0.02
# Judgement: the terms in order, with their expected coefficients. The wider and smoother a
# pattern, the more of it comes back.
SEASON_TERMS = {
    "chain_smooth": 0.8,
    "chain_sharp": 0.6,
    "sku_smooth": 0.6,
    "sku_sharp": 0.4,
    "series_smooth": 0.4,
    "series_sharp": 0.3,
}
SEASON_PRIOR = np.array(list(SEASON_TERMS.values()))


def season_terms(
    panel: Panel, demand: Floats, chain: list[Floats] | None
) -> tuple[list[Floats], list[Floats]]:
    """The six terms, or none within the first year; and the chain's two indices.

    Args:
        panel: Gives the SKUs and the calendar.
        demand: Demand without the drivers' effects, shape (series, period).
        chain: The chain's indices if they are already learned.
    """
    if demand.shape[1] < panel.year:
        return [], []
    sharp = _earlier_years(panel, demand)
    half = HALF_WINDOW[panel.period]
    smooth = [window_sum(values, 2 * half + 1, half) for values in sharp]
    if chain is None:
        chain = [_index(t.sum(axis=0), w.sum(axis=0), 1.0) for t, w in (smooth, sharp)]
    steps = []
    for (total, weight), by_chain in zip((smooth, sharp), chain, strict=True):
        by_sku = _index(group_sum(total, panel.sku), group_sum(weight, panel.sku), by_chain)
        by_sku = np.asfortranarray(by_sku[panel.sku])
        own = _index(total, weight, by_sku)
        steps.append((np.log(by_chain), np.log(by_sku / by_chain), np.log(own / by_sku)))
    terms = [term for wide, narrow in zip(*steps, strict=True) for term in (wide, narrow - wide)]
    return [np.broadcast_to(term, sharp[0].shape) for term in terms], chain


def season_period(panel: Panel, origin: Ints, step: Ints) -> Ints:
    """The period whose index serves `step` periods after `origin`.

    That is the period itself, unless its index rests on data after the origin. Then it is the
    same period of an earlier year.
    """
    years = np.ceil((step - _steps_served(panel)).clip(0) / panel.year).astype(int)
    period: Ints = (origin + step - years * panel.year).clip(0)
    return period


def _steps_served(panel: Panel) -> int:
    return min(panel.horizon, panel.year - HALF_WINDOW[panel.period])


def _earlier_years(panel: Panel, demand: Floats) -> tuple[Floats, Floats]:
    """Precision-weighted sums of earlier years' ratios, and their weights."""
    ahead = min(panel.year // 2, panel.year - HALF_WINDOW[panel.period] - _steps_served(panel))
    mean = window_mean(demand, panel.year, ahead)
    # Absolute steps measure noise without mistaking one true peak for it.
    noise = ratio(window_mean(np.abs(demand - lagged(demand, 1)), panel.year, ahead), mean)
    relative = ratio(demand, mean)
    weight = filled(1 / (noise**2 + MIN_NOISE_VARIANCE)) * ~np.isnan(relative)
    now = panel.padded(filled(relative) * weight, 0.0), panel.padded(weight, 0.0)
    total, weights = np.zeros_like(now[0]), np.zeros_like(now[1])
    for years in range(1, math.ceil(total.shape[1] / panel.year)):
        lag = round(years * PERIODS_PER_YEAR[panel.period])
        total += YEAR_DECAY ** (years - 1) * lagged(now[0], lag, 0.0)
        weights += YEAR_DECAY ** (years - 1) * lagged(now[1], lag, 0.0)
    return total, weights


def _index(total: Floats, weight: Floats, parent: Floats | float) -> Floats:
    index: Floats = (total + PARENT_PRECISION * parent) / (weight + PARENT_PRECISION)
    return index.clip(MIN_INDEX)
