"""Estimate yearly patterns from earlier years.

A period's seasonal index is its demand in earlier years over the yearly mean around it. The chain,
the SKU and the series each have a smooth index, for seasons, and a sharp one, for single periods. A
regression learns how much of each came back.

That regression shrinks too much for an item that sells only in its season. So where the unshrunk
("whole") pattern of earlier years fitted far better, it is used instead.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cpfr_batch.core.arrays import (
    Bools,
    Floats,
    Ints,
    filled,
    group_sum,
    known_mean,
    lagged,
    ratio,
    window_mean,
    window_sum,
)
from cpfr_batch.forecasting.decomposition.effects import Effects, fit_effects
from cpfr_batch.forecasting.decomposition.factor import LogFactor
from cpfr_batch.forecasting.decomposition.panel import Panel

# Judgement: the periods on each side of a smooth index, enough to even out a single event.
HALF_WINDOW = {"day": 10, "week": 2, "month": 1}
# Judgement: a year's weight relative to the year after it. It is high, as seasons change slowly.
YEAR_DECAY = 0.8
# Judgement: the prior precision of an index about its parent's: a standard deviation of about 30%.
PARENT_PRECISION = 12.0
# Judgement: no series is taken to have under 10% noise, so that none outweighs all the others.
MIN_NOISE_VARIANCE = 0.01
# Judgement: keeps the logarithm finite in a season with no sales.
MIN_INDEX = 0.02
# Judgement: that floor must not be bought. An item that sold nothing at this time in earlier years,
# and is not selling out of season now, is forecast at this share of it.
OFF_SEASON_SHARE = 1e-4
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
# Judgement: the chain's prior standard deviation, as between none and all of a season comes back.
PRIOR_SPREAD = 0.3
# Judgement: a season comes once a year, so it takes years to see whether it comes back.
SPAN_YEARS = 4
# Judgement: a whole pattern is hardly shrunk. It starts to replace the regression when its squared
# error is the first share of the regression's, and replaces it fully at the second.
WHOLE_PRECISION = 0.1
TAKEOVER_ERROR_RATIOS = 0.8, 0.4
# Judgement: both squared errors in that comparison start from a quarter of a year of 30% errors.
COMPARISON_PRIOR = 0.25 * 0.3**2
# Judgement: for counts, both also start from this many times the Poisson variance of the largest
# peak, as a slow mover's few sales may fall in the same period again by chance.
CHANCE_PEAKS = 6

# Judgement: a SKU's first sales may be a slow mover's chance sale if they are under this many
# units.
MAX_CHANCE_UNITS = 30

# Judgement: a series that sold in over this share of its first periods is no slow mover, so a
# quarter with no sale means that its season is over.
BRISK_SALE_CHANCE = 0.7
BRISK_PERIODS = {"day": 12, "week": 3, "month": 2}
# Judgement: a change from one year to the next starts to count as a step at the first ratio, and
# counts fully at the second, once STEP_ERRORS standard errors are taken off. It can be seen only if
# STEP_KNOWN_SHARE of the year before is known.
STEP_RATIOS = 1.15, 1.4
STEP_ERRORS, STEP_KNOWN_SHARE = 4, 0.8
# Judgement: with fewer series, two halves differ by what they sell, and so do not measure noise.
MIN_HALVED_SERIES = 20

# Precision-weighted sums of ratios to the yearly mean, and their weights: (series, period).
Ratios = tuple[Floats, Floats]


@dataclass(frozen=True)
class ChainSeasons:
    """What is learned about the seasons from all series.

    Attributes:
        indices: The smooth and the sharp index, each of shape (period + horizon,). The list is
            empty with less than a year of history.
        coefficients: The chain's regression coefficients, shape (origin, term).
    """

    indices: list[Floats]
    coefficients: Floats


def fit_seasons(
    panel: Panel, demand: Floats, chain: ChainSeasons | None
) -> tuple[LogFactor, Effects, ChainSeasons]:
    """Fit the seasonal factor. With less than a year of history it is 1.

    Args:
        panel: Gives the SKUs, the origins and the calendar.
        demand: Without the effects of drivers and events, shape (series, period).
        chain: What all series share. If None, it is learned from this panel.

    Returns:
        The factor on demand, the regression on SEASON_TERMS, and what all series share.
    """
    terms: list[Floats] = []
    indices: list[Floats] = []
    patterns: list[Floats] = []
    if demand.shape[1] >= panel.year:
        sharp, smooth, repeated = _ratios_of_earlier_years(panel, demand)
        indices = chain.indices if chain else _chain_indices(panel, smooth, sharp)
        terms, patterns = _terms(panel, smooth, sharp, indices)
    effects = fit_effects(
        panel,
        demand,
        terms,
        prior=SEASON_PRIOR[: len(terms)],
        prior_spread=PRIOR_SPREAD,
        span=SPAN_YEARS * panel.year,
        chain=chain.coefficients if chain else None,
        counted=repeated if terms else None,
    )
    served = season_period(panel, panel.origins[:, None], np.arange(1, panel.horizon + 1))
    factor = LogFactor(
        effects.past_log_lift(panel.origins), effects.log_lift_ahead([t[:, served] for t in terms])
    )
    if patterns:
        factor = _with_whole_patterns(factor, patterns, demand, repeated, served, panel)
    return factor, effects, ChainSeasons(indices, effects.chain)


def season_period(panel: Panel, origin: Ints, step: Ints) -> Ints:
    """Return the period whose seasonal index to use for the target `step` periods after `origin`.

    That is the target itself, unless its index rests on data after the origin. Then it is the same
    period of an earlier year.
    """
    years = np.ceil((step - _steps_served(panel)).clip(0) / panel.year).astype(int)
    period: Ints = (origin + step - years * panel.year).clip(0)
    return period


def _steps_served(panel: Panel) -> int:
    """Return how many steps ahead have an index that uses no data after the origin."""
    return min(panel.horizon, panel.year - HALF_WINDOW[panel.period])


def _ratios_of_earlier_years(panel: Panel, demand: Floats) -> tuple[Ratios, Ratios, Bools]:
    """Sum the ratios of demand to its yearly mean over the same period of all earlier years.

    A ratio is weighted by 1 / (noise² + MIN_NOISE_VARIANCE), and by YEAR_DECAY for each further
    year back. A series' first year has no earlier one, so it takes its own smoothed ratios, as far
    as the first origin knew them. Otherwise its season would stay in the baseline.

    Returns:
        The sharp and the smooth ratios, with arrays of shape (series, period + horizon), and the
        past periods that have an earlier year, shape (series, period).
    """
    year = panel.year
    half = HALF_WINDOW[panel.period]
    periods = np.arange(demand.shape[1])
    ahead = min(year // 2, year - half - _steps_served(panel))
    start = np.isnan(demand).argmin(axis=1)[:, None]
    # A series starts with a sale however rare its sales are, which is no sign of a season.
    sale_chance = lagged(window_mean(np.sign(demand), 2 * half, 2 * half - 1), -1)
    by_chance = (periods == start) & (
        group_sum(filled(demand), panel.sku)[panel.sku] < MAX_CHANCE_UNITS
    )
    demand = np.where(by_chance, demand * filled(sale_chance, 1.0), demand)
    # The year around a period starts no earlier than the series, as far as there is room.
    # Every origin knows the periods up to the first, which leaves room at a long horizon too.
    last_known = np.maximum(periods + year - half - _steps_served(panel), panel.origins[0])
    end = np.minimum(np.maximum(periods + ahead, start + year - 1), last_known)

    def yearly(values: Floats) -> Floats:
        padded = np.pad(values, ((0, 0), (0, year)), constant_values=np.nan)
        return np.asfortranarray(np.take_along_axis(window_mean(padded, year), end, axis=1))

    mean = yearly(demand)
    # Absolute steps measure noise without mistaking one true peak for it.
    noise = ratio(yearly(np.abs(demand - lagged(demand, 1))), mean)
    relative = ratio(demand, _mean_across_steps(demand, mean, noise, panel))
    # An item that sells only in its season starts with one, and would have sold nothing before it.
    is_seasonal = _sells_only_in_season(demand, start, end, panel)
    relative[is_seasonal & (periods < start) & (mean > 0)] = 0.0
    weight = filled(1 / (noise**2 + MIN_NOISE_VARIANCE)) * ~np.isnan(relative)
    own = panel.padded(filled(relative) * weight, 0.0), panel.padded(weight, 0.0)
    sharp = np.zeros_like(own[0]), np.zeros_like(own[1])
    for years in range(1, math.ceil(own[0].shape[1] / year)):
        then = panel.same_time(years)
        first = np.searchsorted(then >= 0, True)
        for sums, part in zip(sharp, own, strict=True):
            sums[:, first:] += YEAR_DECAY ** (years - 1) * part[:, then[first:]]
    repeated = periods >= start + year
    smooth = [window_sum(part, 2 * half + 1, half) for part in sharp]
    fill = panel.padded(~repeated & (end + half <= panel.origins[0]), 0.0)
    keeps_edges = panel.padded(is_seasonal, 0.0) > 0
    for total, sums, part in zip(smooth, sharp, own, strict=True):
        around = fill * window_sum(part, 2 * half + 1, half)
        total += around
        sums += np.where(keeps_edges, fill * part, around / (2 * half + 1))
    return sharp, (smooth[0], smooth[1]), repeated


def _sells_only_in_season(demand: Floats, start: Ints, end: Ints, panel: Panel) -> Bools:
    """Return where a series is known to have begun briskly and then stopped: (series, period).

    Args:
        demand: Shape (series, period).
        start: Each series' first known period, shape (series, 1).
        end: The last period that may be used to judge each one, shape (series, period).
        panel: Gives the calendar.
    """
    padded = np.pad(demand, ((0, 0), (0, panel.year)), constant_values=np.nan)
    has_stopped = np.take_along_axis(window_mean(padded, panel.year // 4), end, axis=1) == 0
    first_periods = np.take_along_axis(
        padded, start + 1 + np.arange(BRISK_PERIODS[panel.period]), axis=1
    )
    began_briskly = known_mean(np.sign(first_periods), axis=1)[:, None] > BRISK_SALE_CHANCE
    return np.asarray(has_stopped & began_briskly & (start > 0))


def _mean_across_steps(demand: Floats, mean: Floats, noise: Floats, panel: Panel) -> Floats:
    """Return the yearly `mean`, but near a large step the level on the period's own side of it.

    A mean over both sides would make the step look like a season. The level before is the mean of
    the year up to the period. The level after is that of as much of the next year as may be seen,
    set against the same part of the year before. Where those differ widely, demand that lies
    between them is taken for the level itself. All arrays are of shape (series, period).
    """
    year = panel.year
    ahead = year - HALF_WINDOW[panel.period] - _steps_served(panel)
    if ahead < year // 2:
        return mean
    before = lagged(window_mean(demand, year), 1)
    coming = window_mean(demand, ahead + 1, ahead)
    earlier = lagged(window_mean(demand, ahead + 1, ahead), year)
    has_year = lagged(window_sum(~np.isnan(demand), year), 1, 0.0) >= STEP_KNOWN_SHARE * year
    after = before * ratio(coming, earlier)
    gap = np.abs(np.log(ratio(after, before).clip(MIN_INDEX)))
    beyond_chance = gap - STEP_ERRORS * noise / np.sqrt(ahead)
    share = filled(np.interp(beyond_chance, np.log(STEP_RATIOS), [0, 1])) * has_year
    own_side = np.clip(demand, np.minimum(before, after), np.maximum(before, after))
    return np.asarray(mean + share * filled(own_side - mean))


def _chain_indices(panel: Panel, smooth: Ratios, sharp: Ratios) -> list[Floats]:
    """Return the chain's smooth and sharp indices, each of shape (period + horizon,).

    Each is shrunk as far as two random halves of the series disagree on it. With departures a and b
    in the halves and d in the whole, the share of d that is noise is Σ (a - b)² / (4 Σ d²).
    """
    count = len(panel.units)
    half = np.random.default_rng(0).permutation(count) % 2
    parts = np.array([np.ones(count), half, 1 - half])
    wide, narrow = (_index(parts @ total, parts @ weight, 1.0) for total, weight in (smooth, sharp))

    def shrunk_by_noise(departures: Floats) -> Floats:
        whole, first, second = departures[:, : panel.origins[0] + 1 + _steps_served(panel)]
        noise = ratio(((first - second) ** 2).sum() / 4, (whole**2).sum(), 0.0)
        return np.asarray(departures[0] * (1 - noise.clip(max=1) * (count > MIN_HALVED_SERIES)))

    level = 1 + shrunk_by_noise(wide - 1)
    return [level, (level * (1 + shrunk_by_noise(narrow / wide - 1))).clip(MIN_INDEX)]


def _terms(
    panel: Panel, smooth: Ratios, sharp: Ratios, chain: list[Floats]
) -> tuple[list[Floats], list[Floats]]:
    """Return the regression's terms and the whole patterns, each (series, period + horizon).

    The terms are those of SEASON_TERMS. A smooth term is the log of a smooth index over its
    parent's. A sharp term is the same for the sharp index, less the smooth term.

    The patterns are the SKU's smooth index, its sharp one and the series' sharp one, hardly shrunk.
    """
    steps, patterns = [], []
    for (total, weight), by_chain in zip((smooth, sharp), chain, strict=True):
        of_sku = group_sum(total, panel.sku), group_sum(weight, panel.sku)
        by_sku = np.asfortranarray(_index(*of_sku, by_chain)[panel.sku])
        own = _index(total, weight, by_sku)
        steps.append((np.log(by_chain), np.log(by_sku / by_chain), np.log(own / by_sku)))
        patterns.append(np.asfortranarray(_index(*of_sku, by_chain, WHOLE_PRECISION)[panel.sku]))
    patterns.append(_index(*sharp, patterns[-1], WHOLE_PRECISION))
    # A median keeps a season's edges, where a mean would smear a peak over the fall after it.
    half = HALF_WINDOW[panel.period]
    around = sliding_window_view(np.pad(chain[1], half, mode="edge"), 2 * half + 1)
    steps[0] = np.log(np.median(around, axis=1)), *steps[0][1:]
    terms = [term for wide, narrow in zip(*steps, strict=True) for term in (wide, narrow - wide)]
    return [np.broadcast_to(term, sharp[0].shape) for term in terms], patterns


def _with_whole_patterns(
    fitted: LogFactor,
    patterns: list[Floats],
    demand: Floats,
    repeated: Bools,
    served: Ints,
    panel: Panel,
) -> LogFactor:
    """Move each series' factor toward its best whole pattern, if that has fitted far better.

    With r the demand over its yearly mean, a factor f is scored at each origin by its squared error
    at the best scale, Σ r² - (Σ r f)² / Σ f², plus priors that keep chance from deciding.

    Args:
        fitted: The regression's factor.
        patterns: The whole patterns, each of shape (series, period + horizon).
        demand: Without the effects of drivers and events, shape (series, period).
        repeated: The periods that have an earlier year, of the same shape. Only these are scored.
        served: The period whose index each target uses, shape (origin, horizon).
        panel: Gives the origins, and the units that show which series are counts.
    """
    periods = demand.shape[1]
    mean = window_mean(demand, panel.year)
    relative = ratio(demand, mean)
    counted = repeated & ~np.isnan(relative)
    relative = np.where(counted, relative, 0.0)
    seen = (np.arange(periods)[:, None] <= panel.origins) * 1.0
    is_count = np.logical_and.accumulate(~(panel.units % 1 > 0), axis=1)
    by_chance = np.maximum.accumulate(ratio(relative, mean, 0.0), axis=1) * is_count
    squares = relative**2 @ seen + CHANCE_PEAKS * by_chance[:, panel.origins]

    def error(factor: Floats) -> Floats:
        factor = factor[:, :periods] * counted
        explained = ratio(((relative * factor) @ seen) ** 2, factor**2 @ seen, 0.0)
        return np.asarray(squares - explained + COMPARISON_PRIOR * panel.year)

    errors = np.array([error(pattern) for pattern in patterns])
    begins, ends = TAKEOVER_ERROR_RATIOS
    error_ratio = errors.min(axis=0) / error(np.exp(fitted.past))
    share = ((begins - error_ratio) / (begins - ends)).clip(0, 1)
    # Zeros out of season inflate the coefficients, so cap the factor at the highest index so far.
    peak = np.log(np.maximum.accumulate(np.maximum(*patterns[1:]), axis=1).clip(1))
    past = np.minimum(fitted.past, peak[:, :periods])
    ahead = np.minimum(fitted.ahead, peak[:, served])
    known_at = np.searchsorted(panel.origins, np.arange(periods))
    for number, pattern in enumerate(patterns):
        taken = share * (errors.argmin(axis=0) == number)
        rows = np.flatnonzero(taken.any(axis=1))
        logs, taken = np.log(pattern[rows]), taken[rows]
        past[rows] += taken[:, known_at] * (logs[:, :periods] - past[rows])
        is_off = pattern[rows] <= MIN_INDEX
        sells_all_the_same = (is_off[:, :periods] & (demand[rows] > 0))[:, panel.origins, None]
        coming = logs[:, served] + (is_off[:, served] & ~sells_all_the_same) * np.log(
            OFF_SEASON_SHARE
        )
        ahead[rows] += taken[..., None] * (coming - ahead[rows])
    return LogFactor(past, ahead)


def _index(
    total: Floats, weight: Floats, parent: Floats | float, precision: float = PARENT_PRECISION
) -> Floats:
    """Return the mean ratio total / weight, shrunk toward `parent` by a prior of `precision`."""
    index: Floats = (total + precision * parent) / (weight + precision)
    return index.clip(MIN_INDEX)
