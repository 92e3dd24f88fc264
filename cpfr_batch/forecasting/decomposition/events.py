"""The effects of feasts, paydays and dates: each is believed whole, or not at all.

There are hundreds of candidates, and most do nothing. So an effect is set against the periods
around it, and kept only as far as it stands out from chance and came back each time. A SKU starts
from the chain's effect, and a series from its SKU's.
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

# Judgement: the periods on each side that an event is set against. Near enough to share its season.
NEIGHBOURS = {"day": 14, "week": 4, "month": 3}
# Judgement: an effect within this many standard errors of the level above's is taken for chance.
SIGNIFICANCE = 3.0
# Measured: an effect that differed in size each time still came, so only this share of that
# variance counts against it. All of it does for a lasting one that came more often than this, or
# one Christmas would make a pattern of the month.
DOUBT_OF_SIZE, FEW_OCCURRENCES = 0.4, 5
# Judgement: demand wanders by about this share from its neighbours, whatever its volume.
WANDER = 0.08
# Judgement: keeps the logarithm finite where an event stops all sales.
MIN_FACTOR = 0.02
# Judgement: an event is rare if this share of the periods are far from it.
MIN_AWAY = 0.5
# Judgement: what sells only at a feast is set against this share of its mean, and not against zero.
MIN_LEVEL_SHARE = 0.02
# Judgement: it has this share of its sales in that share of the periods.
FEAST_SHARE, RARE_SHARE = 0.7, 0.15
# Judgement: fewer units may be a slow mover's luck.
MIN_FEAST_UNITS = 50


@dataclass(frozen=True)
class _Evidence:
    """Sums for each time that a class came round, shape (row, occurrence). x is the share.

    Attributes:
        excess: Σ x (demand - expected).
        exposure: Σ x² expected. An effect is the one over the other.
        dispersion: Variance over the mean, shape (row, 1).
    """

    excess: Floats
    exposure: Floats
    dispersion: Floats


def fit_events(
    panel: Panel, demand: Floats, chain: list[Floats] | None
) -> tuple[LogFactor, list[Floats]]:
    """The events' factor, and the chain's effects in the order that they were estimated.

    One estimate, from before the past origins, serves them all. Another serves the last.
    """
    given, learned = iter(chain) if chain is not None else None, list[Floats]()
    factors = [np.ones((len(demand), len(r.periods))) for r in panel.recurrences]
    total = np.ones((len(demand), demand.shape[1] + panel.horizon), order="F")
    log_totals = []
    # The first pass clears the way: until a peak is taken out, its neighbours look like dips.
    for end in panel.origins[[0, 0, -1]] + 1:
        seen = demand[:, :end]
        noise = _Noise(seen / total[:, :end], panel)
        least = _least_level(seen, panel)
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
    """One recurrence's factor in its periods, given all the other factors and its last one."""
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
    expected, dispersions = (
        np.maximum(level, least) * others[:, periods],
        noise.dispersions(periods),
    )
    weight = share * _recency(periods, end, recurrence.memory)
    # Where nothing sells anyway, a zero is no dip.
    excess = np.maximum(seen[:, periods] - expected, np.where(level < least, 0, -np.inf))
    sums = [
        np.add.reduceat(filled(part)[:, order], starts, axis=1)
        for part in (weight * excess, weight * share * expected * (excess * 0 + 1))
    ]
    by_sku = [group_sum(part, panel.sku) for part in sums]

    def estimate(parts: list[Floats], dispersion: Floats) -> tuple[Floats, Floats]:
        return _effect(_Evidence(parts[0], parts[1], dispersion), firsts, recurrence)

    of_chain = (
        next(given)
        if given
        else _chain_effect(by_sku, dispersions[1], noise.sku_weights, firsts, recurrence)
    )
    learned.append(of_chain)
    effect = _beyond_chance(*estimate(by_sku, dispersions[1]), of_chain)[panel.sku]
    if len(effect) > len(by_sku[0]):
        effect = _beyond_chance(*estimate(sums, dispersions[0]), effect)
    by_label = np.zeros((len(seen), recurrence.label.max() + 1))
    by_label[:, classes] = effect
    # What was true lately says little of the distant past.
    reach = recurrence.share * np.sqrt(_recency(recurrence.periods, end, recurrence.memory))
    return np.asarray((1 + reach * by_label[:, recurrence.label]).clip(MIN_FACTOR))


def _least_level(seen: Floats, panel: Panel) -> Floats:
    """Shape (series, 1). Zero, but for a series that has sold mostly at one feast, year on year."""
    sold, periods = filled(seen), np.arange(seen.shape[1])
    windows = [np.isin(periods, recurrence.periods) for recurrence in panel.recurrences]
    rare = np.array([periods < 0, *(window for window in windows if window.mean() < RARE_SHARE)])
    total, at_feast = sold.sum(axis=1), (sold @ rare.T).max(axis=1)
    life = len(periods) - (sold > 0).argmax(axis=1) - (sold[:, ::-1] > 0).argmax(axis=1)
    only_then = (at_feast > np.maximum(FEAST_SHARE * total, MIN_FEAST_UNITS)) & (
        life > panel.year / 2
    )
    return np.asarray((only_then * MIN_LEVEL_SHARE * total / len(periods))[:, None])


def _recency(periods: Ints, end: int, memory: int | None) -> Floats:
    age = (end - 1 - periods).clip(0)
    return np.exp(-age / memory) if memory else np.ones(len(periods))


def _level_around(periods: Ints, seen: Floats, others: Floats, own: Floats, panel: Panel) -> Floats:
    """The mean of the neighbours, without any event. A rare event is no neighbour of its own."""
    reach, end = NEIGHBOURS[panel.period], seen.shape[1]
    if len(periods) == end:
        neighbours, adjusted = periods, seen / (others[:, :end] * own)
    else:
        outside = np.setdiff1d(np.arange(end), periods, assume_unique=True)
        near = np.searchsorted(outside, periods)[:, None] + np.arange(-reach, reach)
        neighbours = outside[np.unique(near[(near >= 0) & (near < len(outside))])]
        adjusted = seen[:, neighbours] / others[:, neighbours]
    before, after = (np.searchsorted(neighbours, periods, side) for side in ("left", "right"))
    first, last = (before - reach).clip(0), (after + reach).clip(max=len(neighbours))

    def around(values: Floats | Bools) -> Floats:
        running = sums_before(values)
        return running[:, last] - running[:, after] + running[:, before] - running[:, first]

    return ratio(around(filled(adjusted)), around(~np.isnan(adjusted)))


class _Noise:
    """Squared departures from the neighbours, and sales: by series, and by SKU."""

    def __init__(self, adjusted: Floats, panel: Panel) -> None:
        self.reach = NEIGHBOURS[panel.period]
        errors = filled(adjusted - window_mean(adjusted, 2 * self.reach + 1, self.reach))
        sold = filled(adjusted)
        self.parts = (
            (errors**2, sold),
            (group_sum(errors, panel.sku) ** 2, group_sum(sold, panel.sku)),
        )
        # So that the largest do not decide alone. From all periods: a weight from those around an
        # event would favour the slow movers that happened to sell in it.
        self.sku_weights = ratio(1, np.sqrt(self.parts[1][0].mean(axis=1, keepdims=True)), 0.0)

    def dispersions(self, periods: Ints) -> list[Floats]:
        """Variance over the mean, away from a rare event, which would hide itself in its own."""
        inside = np.isin(np.arange(self.parts[0][0].shape[1]), periods)[None]
        away = window_sum(inside, 2 * self.reach + 1, self.reach).T == 0
        counted = away | (away.mean() < MIN_AWAY)
        return [ratio(squares @ counted, sold @ counted, 1.0) for squares, sold in self.parts]


def _effect(evidence: _Evidence, firsts: Ints, recurrence: Recurrence) -> tuple[Floats, Floats]:
    """Each class's effect and its variance, shape (row, class). `firsts` starts each class."""

    def by_class(values: Floats | Bools) -> Floats:
        return np.add.reduceat(np.asarray(values, dtype=float), firsts, axis=1)

    exposure, count = by_class(evidence.exposure), by_class(evidence.exposure > 1e-9)
    exposure = np.where(count >= recurrence.min_occurrences, exposure, 0.0)
    effect = ratio(by_class(evidence.excess), exposure, 0.0)
    sizes = np.diff(firsts, append=evidence.excess.shape[1])
    misses = evidence.excess - np.repeat(effect, sizes, axis=1) * evidence.exposure
    between_times = ratio(by_class(misses**2) * count, exposure**2 * (count - 1), 0.0)
    by_chance = ratio(evidence.dispersion * (1 + effect.clip(0)), exposure, np.inf)
    wander = WANDER**2 * ratio(by_class(evidence.exposure**2), exposure**2, 1.0)
    doubt = np.where((count > FEW_OCCURRENCES) & (not recurrence.memory), 1.0, DOUBT_OF_SIZE)
    return effect, np.maximum(doubt * between_times, by_chance) + wander


def _chain_effect(
    by_sku: list[Floats], dispersion: Floats, weight: Floats, firsts: Ints, recurrence: Recurrence
) -> Floats:
    """What the SKUs have in common, shape (1, class). One that stands alone does not count."""
    excess, exposure = (weight * part for part in by_sku)
    pooled = ratio((weight * dispersion * exposure).sum(), exposure.sum(), 1.0)
    whole = _Evidence(excess.sum(axis=0)[None], exposure.sum(axis=0)[None], pooled)
    effect, variance = _effect(whole, firsts, recurrence)
    excess, exposure = (np.add.reduceat(part, firsts, axis=1) for part in (excess, exposure))
    between_skus = ratio(
        ((excess - effect * exposure) ** 2).sum(axis=0), exposure.sum(axis=0) ** 2, 0.0
    )
    return _beyond_chance(effect, np.maximum(variance, between_skus), np.zeros(1))


def _beyond_chance(effect: Floats, variance: Floats, parent: Floats) -> Floats:
    """The parent's effect, unless the row's own stands out from it. A clear one is kept whole."""
    doubt = ratio(SIGNIFICANCE**2 * variance, (effect - parent) ** 2, 1.0).clip(max=1)
    return np.asarray(parent + (effect - parent) * (1 - doubt**2))
