"""Estimate the effects of feasts, paydays and dates.

A `Recurrence` sorts periods into classes, such as each of the days before Easter. An occurrence is
one run of adjacent periods of a class. A class with effect e multiplies demand by 1 + x e, where x
is the share of the period that it covers.

There are hundreds of classes, and most do nothing. So each is compared with the periods around it,
and its effect is kept only as far as it stands out from chance and came back each time. A SKU's
effect is shrunk toward the chain's, and a series' toward its SKU's.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import (
    Bools,
    Floats,
    Ints,
    filled,
    group_sum,
    ratio,
    sums_before,
    window_mean,
    window_sum,
)
from cpfr_batch.core.periods.recurrence import Recurrence
from cpfr_batch.forecasting.decomposition.factor import LogFactor
from cpfr_batch.forecasting.decomposition.panel import Panel

# Judgement: the periods on each side that an event is compared with, near enough to share a season.
NEIGHBOURS = {"day": 14, "week": 4, "month": 3}
# Judgement: an effect within this many standard errors of its parent's is put down to chance.
SIGNIFICANCE = 3.0
# Measured: an effect that differed in size each time did still come back, so only this share of the
# variance between occurrences counts against it. All of it counts for a class that does not fade
# and has more than FEW_OCCURRENCES, or one Christmas would look like a monthly pattern.
SIZE_VARIANCE_SHARE, FEW_OCCURRENCES = 0.4, 5
# Judgement: demand wanders by about this share from its neighbours, whatever its volume.
WANDER = 0.08
# Judgement: keeps the logarithm finite where an event stops all sales.
MIN_FACTOR = 0.02
# Judgement: an event is rare if at least this share of the periods are far from it.
MIN_AWAY_SHARE = 0.5
# Judgement: an item that sells only at a feast is compared with this share of its mean, not zero.
MIN_LEVEL_SHARE = 0.02
# Judgement: such an item has FEAST_SHARE of its sales in under RARE_SHARE of the periods.
FEAST_SHARE, RARE_SHARE = 0.7, 0.15
# Judgement: fewer units at the feast may be a slow mover's chance sales.
MIN_FEAST_UNITS = 50
# Judgement: an item in its season sells in this share of the periods, and in at least so many.
# Fewer may be the lumps of a slow mover.
BRISK_SHARE, MIN_BRISK = 0.4, 4


@dataclass(frozen=True)
class _Evidence:
    """The sums that estimate an effect, as excess / exposure. A row is a series, SKU or chain.

    In the formulas, x is the share of a period that the class covers. A fading recurrence's sums
    are also weighted by recency.

    Attributes:
        excess: Σ x (demand - expected) over each occurrence, shape (row, occurrence).
        exposure: Σ x² expected, of the same shape.
        dispersion: The variance of demand over its mean, shape (row, 1).
    """

    excess: Floats
    exposure: Floats
    dispersion: Floats


def fit_events(
    panel: Panel, demand: Floats, chain: list[Floats] | None
) -> tuple[LogFactor, list[Floats]]:
    """Fit the effects of all recurrences by backfitting: each in turn, given the others.

    One estimate, from the data up to the first origin, serves all the past origins. A second, from
    all the data, serves the last.

    Args:
        panel: Gives the recurrences, the SKUs and the origins.
        demand: Without the effects of drivers, shape (series, period).
        chain: The chain's effects from an earlier call. If None, they are learned from this panel.

    Returns:
        The events' factor, and the chain's effects in the order in which they were estimated, each
        of shape (1, class).
    """
    given = iter(chain) if chain is not None else None
    learned: list[Floats] = []
    factors = [np.ones((len(demand), len(r.periods))) for r in panel.recurrences]
    total = np.ones((len(demand), demand.shape[1] + panel.horizon), order="F")
    log_totals = []
    # The first pass is a warm-up: until a peak is taken out, its neighbours look like dips.
    for end in panel.origins[[0, 0, -1]] + 1:
        seen = demand[:, :end]
        noise = _Noise(seen / total[:, :end], panel)
        least = _level_floor(seen, panel)
        for recurrence, factor in zip(panel.recurrences, factors, strict=True):
            total[:, recurrence.periods] /= factor
            factor[:] = _refit(recurrence, seen, total, factor, noise, least, panel, given, learned)
            total[:, recurrence.periods] *= factor
        log_totals.append(np.log(total))
    early, late = log_totals[1:]
    past, ahead = early[:, : demand.shape[1]].copy(order="F"), early[:, panel.targets]
    last_span = np.flatnonzero(panel.hindsight == panel.origins[-1])
    past[:, last_span], ahead[:, -1] = late[:, last_span], late[:, panel.targets[-1]]
    return LogFactor(past, ahead), learned


def _refit(
    recurrence: Recurrence,
    seen: Floats,
    others: Floats,
    own: Floats,
    noise: _Noise,
    least: Floats,
    panel: Panel,
    given: Iterator[Floats] | None,
    learned: list[Floats],
) -> Floats:
    """Estimate one recurrence's factor again, with all the other factors held fixed.

    Args:
        recurrence: The one to estimate.
        seen: The demand to learn from, shape (series, period seen).
        others: The product of the other factors, shape (series, period + horizon).
        own: This recurrence's last estimate, shape (series, period of the recurrence).
        noise: Gives the dispersion of demand.
        least: The floor under each series' level, shape (series, 1).
        panel: Gives the SKUs and the kind of period.
        given: Yields the chain's effects, if they are already learned.
        learned: The chain's effect that is used is appended to this.

    Returns:
        The new factor, in the shape of `own`.
    """
    end = seen.shape[1]
    count = np.searchsorted(recurrence.periods, end)
    periods, label = recurrence.periods[:count], recurrence.label[:count]
    share = recurrence.share[:count]
    if not count:
        return np.ones_like(own)
    order = np.argsort(label, kind="stable")
    # A class's adjacent periods are one occurrence.
    starts = np.flatnonzero(
        (np.diff(label[order], prepend=-1) > 0) | (np.diff(periods[order], prepend=-2) > 1)
    )
    classes, firsts = np.unique(label[order][starts], return_index=True)
    if np.bincount(label[order][starts]).max() < recurrence.min_occurrences:
        return np.ones_like(own)
    level = _level_around(periods, seen, others, own[:, :count], panel)
    expected = np.maximum(level, least) * others[:, periods]
    series_dispersion, sku_dispersion = noise.dispersions(periods)
    weight = share * _recency(periods, end, recurrence.memory)
    # Where nothing sells anyway, a zero is no dip.
    excess = np.maximum(seen[:, periods] - expected, np.where(level < least, 0, -np.inf))
    exposure = np.where(np.isnan(excess), np.nan, weight * share * expected)
    sums = [
        np.add.reduceat(filled(part)[:, order], starts, axis=1)
        for part in (weight * excess, exposure)
    ]
    by_sku = [group_sum(part, panel.sku) for part in sums]

    def estimate(parts: list[Floats], dispersion: Floats) -> tuple[Floats, Floats]:
        return _effect_and_variance(_Evidence(parts[0], parts[1], dispersion), firsts, recurrence)

    of_chain = (
        next(given)
        if given
        else _chain_effect(by_sku, sku_dispersion, noise.sku_weights, firsts, recurrence)
    )
    learned.append(of_chain)
    effect = _shrink_to_parent(*estimate(by_sku, sku_dispersion), of_chain)[panel.sku]
    if len(effect) > len(by_sku[0]):  # Some SKU has more than one store.
        effect = _shrink_to_parent(*estimate(sums, series_dispersion), effect)
    by_label = np.zeros((len(seen), recurrence.label.max() + 1))
    by_label[:, classes] = effect
    # A fading effect is estimated from recent periods, so it is applied less to distant ones.
    reach = recurrence.share * np.sqrt(_recency(recurrence.periods, end, recurrence.memory))
    return np.asarray((1 + reach * by_label[:, recurrence.label]).clip(MIN_FACTOR))


def _level_floor(seen: Floats, panel: Panel) -> Floats:
    """Return the floor under the level that events are compared with, shape (series, 1).

    It is zero, except for a series that has sold mostly at one feast, in more than one year. Such a
    series has no level around the feast for an effect to multiply.
    """
    sold = filled(seen)
    periods = np.arange(seen.shape[1])
    windows = [np.isin(periods, recurrence.periods) for recurrence in panel.recurrences]
    no_feast = np.zeros(len(periods), dtype=bool)  # Keeps the maximum defined if none is rare.
    rare = np.array([no_feast, *(window for window in windows if window.mean() < RARE_SHARE)])
    total, at_feast = sold.sum(axis=1), (sold @ rare.T).max(axis=1)
    life = len(periods) - (sold > 0).argmax(axis=1) - (sold[:, ::-1] > 0).argmax(axis=1)
    only_then = (at_feast > np.maximum(FEAST_SHARE * total, MIN_FEAST_UNITS)) & (
        life > panel.year / 2
    )
    return np.asarray((only_then * MIN_LEVEL_SHARE * total / len(periods))[:, None])


def _recency(periods: Ints, end: int, memory: int | None) -> Floats:
    """Return each period's weight exp(-age / memory) as of `end - 1`, or 1 with no memory."""
    age = (end - 1 - periods).clip(0)
    return np.exp(-age / memory) if memory else np.ones(len(periods))


def _level_around(periods: Ints, seen: Floats, others: Floats, own: Floats, panel: Panel) -> Floats:
    """Return the mean demand around each of `periods`, without events: (series, len(periods)).

    The neighbours are the nearest periods outside the recurrence. If it covers every period, they
    are the adjacent ones, with its `own` factor divided out as well as the `others`.

    It is NaN where one side sold much and the other nothing. That is the edge of a season, which
    must not be taken for the effect of a feast that happens to lie near it.
    """
    reach = NEIGHBOURS[panel.period]
    end = seen.shape[1]
    if len(periods) == end:
        neighbours, adjusted = periods, seen / (others[:, :end] * own)
    else:
        outside = np.setdiff1d(np.arange(end), periods, assume_unique=True)
        near = np.searchsorted(outside, periods)[:, None] + np.arange(-reach, reach)
        neighbours = outside[np.unique(near[(near >= 0) & (near < len(outside))])]
        adjusted = seen[:, neighbours] / others[:, neighbours]
    before, after = (np.searchsorted(neighbours, periods, side) for side in ("left", "right"))
    first, last = (before - reach).clip(0), (after + reach).clip(max=len(neighbours))

    def sides(values: Floats | Bools) -> tuple[Floats, Floats]:
        running = sums_before(values)
        return running[:, before] - running[:, first], running[:, last] - running[:, after]

    (sold_before, sold_after), counts = sides(filled(adjusted)), sides(~np.isnan(adjusted))
    sold = sold_before + sold_after
    periods_sold = np.add(*sides(adjusted > 0))
    is_brisk = (sold >= MIN_FEAST_UNITS) & (periods_sold >= max(reach * BRISK_SHARE, MIN_BRISK))
    at_edge = is_brisk & (sold_before * sold_after == 0) & (np.minimum(*counts) > 0)
    return ratio(sold, (counts[0] + counts[1]) * ~at_edge)


class _Noise:
    """The noise of demand about its centred moving mean, by series and by SKU.

    Attributes:
        parts: The squared departures and the sales, each (row, period): by series, then by SKU.
        sku_weights: One over each SKU's root mean squared departure, shape (sku, 1).
    """

    def __init__(self, adjusted: Floats, panel: Panel) -> None:
        self.reach = NEIGHBOURS[panel.period]
        errors = filled(adjusted - window_mean(adjusted, 2 * self.reach + 1, self.reach))
        sold = filled(adjusted)
        self.parts = (
            (errors**2, sold),
            (group_sum(errors, panel.sku) ** 2, group_sum(sold, panel.sku)),
        )
        # The weights keep the largest SKUs from deciding the chain's effect alone. They come from
        # all periods, as those around an event would favour slow movers that happened to sell then.
        self.sku_weights = ratio(1, np.sqrt(self.parts[1][0].mean(axis=1, keepdims=True)), 0.0)

    def dispersions(self, periods: Ints) -> list[Floats]:
        """Return the variance over the mean by series and by SKU, each of shape (row, 1).

        If the event in `periods` is rare, the periods near it are left out. Its own peak would
        otherwise inflate the noise that it is tested against.
        """
        inside = np.isin(np.arange(self.parts[0][0].shape[1]), periods)[None]
        away = window_sum(inside, 2 * self.reach + 1, self.reach).T == 0
        counted = away | (away.mean() < MIN_AWAY_SHARE)
        return [ratio(squares @ counted, sold @ counted, 1.0) for squares, sold in self.parts]


def _effect_and_variance(
    evidence: _Evidence, firsts: Ints, recurrence: Recurrence
) -> tuple[Floats, Floats]:
    """Return each class's effect and the variance of that estimate, each of shape (row, class).

    The effect is Σ excess / Σ exposure over the class's occurrences. Its variance is the larger of
    that seen between occurrences and that of sampling noise, plus an allowance for WANDER. It is
    infinite for a class with too few occurrences.

    Args:
        evidence: The sums by occurrence, sorted by class.
        firsts: The index of each class's first occurrence, shape (class,).
        recurrence: Says how many occurrences are needed, and whether effects fade.
    """

    def by_class(values: Floats | Bools) -> Floats:
        return np.add.reduceat(np.asarray(values, dtype=float), firsts, axis=1)

    exposure, count = by_class(evidence.exposure), by_class(evidence.exposure > 1e-9)
    exposure = np.where(count >= recurrence.min_occurrences, exposure, 0.0)
    effect = ratio(by_class(evidence.excess), exposure, 0.0)
    sizes = np.diff(firsts, append=evidence.excess.shape[1])
    misses = evidence.excess - np.repeat(effect, sizes, axis=1) * evidence.exposure
    between_occurrences = ratio(by_class(misses**2) * count, exposure**2 * (count - 1), 0.0)
    by_chance = ratio(evidence.dispersion * (1 + effect.clip(0)), exposure, np.inf)
    wander = WANDER**2 * ratio(by_class(evidence.exposure**2), exposure**2, 1.0)
    share_counted = np.where(
        (count > FEW_OCCURRENCES) & (not recurrence.memory), 1.0, SIZE_VARIANCE_SHARE
    )
    return effect, np.maximum(share_counted * between_occurrences, by_chance) + wander


def _chain_effect(
    by_sku: list[Floats], dispersion: Floats, weight: Floats, firsts: Ints, recurrence: Recurrence
) -> Floats:
    """Return the effect that the SKUs have in common, shrunk toward zero: shape (1, class).

    Its variance is at least that between the SKUs, so an effect in one SKU alone is not kept.
    """
    excess, exposure = (weight * part for part in by_sku)
    pooled = ratio((weight * dispersion * exposure).sum(), exposure.sum(), 1.0)
    whole = _Evidence(excess.sum(axis=0)[None], exposure.sum(axis=0)[None], pooled)
    effect, variance = _effect_and_variance(whole, firsts, recurrence)
    excess, exposure = (np.add.reduceat(part, firsts, axis=1) for part in (excess, exposure))
    between_skus = ratio(
        ((excess - effect * exposure) ** 2).sum(axis=0), exposure.sum(axis=0) ** 2, 0.0
    )
    return _shrink_to_parent(effect, np.maximum(variance, between_skus), np.zeros(1))


def _shrink_to_parent(effect: Floats, variance: Floats, parent: Floats) -> Floats:
    """Shrink an effect toward its parent's, unless it stands out from it.

        result = parent + d × (1 - min(SIGNIFICANCE² × variance / d², 1)²),   d = effect - parent

    So a difference within SIGNIFICANCE standard errors vanishes, and a clear one is kept almost
    whole. A series' parent is its SKU, a SKU's is the chain, and the chain's is zero.
    """
    shrinkage = ratio(SIGNIFICANCE**2 * variance, (effect - parent) ** 2, 1.0).clip(max=1)
    return np.asarray(parent + (effect - parent) * (1 - shrinkage**2))
