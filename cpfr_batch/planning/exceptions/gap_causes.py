"""Where partners disagree, at the grain at which they spoke, and what is behind it."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Bools, Floats, Ints, group_sum, ratio
from cpfr_batch.planning.exceptions.evidence import Grain, PartnerEvidence, UsualGap
from cpfr_batch.planning.thresholds import Thresholds

MODELS = "statistical"
# The causes that hold for a partner as a whole. The first two need nothing from anyone.
NOISE, BIAS, OFFSET = "noise", "bias", "offset"
# The others are "series", "sku", "peak" for periods that stand out in their SKU, a scope, and this.
AGREED = "agreed"
# Judgement: on a log scale, partners this close agree, and a period this far from the others peaks.
AGREEING, PEAKING = 0.3, 0.6
# Judgement: a gap within this many of a partner's usual ones is noise, unless it is this wide on
# a log scale. The numbers of one sum share at least this much of their noise.
SPREADS, MAX_NOISE, MIN_SHARED = 3.0, 0.8, 0.4
# Judgement: this quantile of the gaps' sizes is this many spreads, as for a normal distribution.
# It is a low one, as half of a small file may be one event.
SPREAD_QUANTILE, SPREADS_THERE = 0.4, 0.524
# Judgement: fewer SKUs cannot tell a steady difference from some events. A smaller one is none.
MIN_OFFSET_SKUS, MIN_OFFSET = 8, 0.15
# Judgement: units added to both sides of a ratio, so that two small numbers are close.
CUSHION = 3.0


def gaps(
    sent: dict[str, Floats],
    statistical: Floats,
    grains: dict[str, Grain],
    sku: Ints,
    thresholds: Thresholds,
) -> dict[tuple[str, str], Bools]:
    """Where each pair disagrees. Between two partners, the percentage is of the lower."""
    found = {}
    for name in sent:
        found[name, MODELS] = thresholds.exceeded(
            *_summed(sent[name], statistical, [grains[name]], sku)
        )
    for name, other in combinations(sent, 2):
        pair = [grains[name], grains[other]]
        first, second = _summed(sent[name], sent[other], pair, sku)
        # A wide scope's sum lies in several batches, so it is held against the models alone.
        narrow = np.isnan(pair[0].scope) & np.isnan(pair[1].scope)
        found[name, other] = (
            thresholds.exceeded(first, second) | thresholds.exceeded(second, first)
        ) & narrow
    return found


def usual_gap(adjusted: Floats, statistical: Floats, sku: Ints) -> UsualGap:
    """From arrays of shape (series, origin, horizon). Only series with some volume show it."""
    logs = np.where(
        np.fmax(adjusted, statistical) > CUSHION, _log_ratio(adjusted, statistical), np.nan
    )
    tonight, known = logs[:, -1], logs[~np.isnan(logs)]
    if not len(known):
        return UsualGap(0.0, 0.0)
    is_broad = len(set(sku[~np.isnan(tonight).all(axis=1)])) >= MIN_OFFSET_SKUS
    offset = float(np.nanmedian(tonight)) if is_broad else 0.0
    offset *= abs(offset) > MIN_OFFSET
    sizes = np.abs(tonight[~np.isnan(tonight)] - offset) if offset else np.abs(known)
    return UsualGap(offset, float(np.quantile(sizes, SPREAD_QUANTILE)) / SPREADS_THERE)


def causes_of(
    partners: PartnerEvidence, name: str, sku: Ints, thresholds: Thresholds
) -> NDArray[np.object_]:
    """What would be behind a gap of that partner's in each cell, the widest cause first."""
    sent, adjusted, grain = partners.sent[name], partners.adjusted[name], partners.grains[name]
    usual, known = partners.usual_gaps[name], ~np.isnan(adjusted + partners.statistical)
    said, expected = (
        np.where(known, x, 0.0) for x in (adjusted, partners.statistical * np.exp(usual.offset))
    )
    rising = said > expected

    def stands_out(total: Any) -> Bools:
        ours, theirs = total(expected), total(said)
        noise = np.sqrt(ratio(total(expected**2), ours**2, 1.0)).clip(MIN_SHARED) * usual.spread
        gap = _log_ratio(theirs, ours)
        return np.asarray(
            (np.abs(gap) > np.minimum(SPREADS * noise, MAX_NOISE)) & ((gap > 0) == rising)
        )

    def over_stores(values: Floats) -> Floats:
        return group_sum(values, sku)[sku]

    def over_periods(values: Floats) -> Floats:
        return np.asarray(values.sum(axis=1, keepdims=True))

    corrected = np.abs(_log_ratio(sent, adjusted)) > MIN_OFFSET / 2
    # What is left after its bias or offset must be a gap itself.
    remains = thresholds.exceeded(*_summed(said, expected, [grain], sku)) | ~(
        corrected | bool(usual.offset)
    )
    by_sku = stands_out(over_stores) | stands_out(lambda x: over_periods(over_stores(x)))
    by_series = stands_out(lambda x: x) | stands_out(over_periods) | ~known
    event = remains & (by_sku | by_series)
    causes = np.full(sent.shape, OFFSET if usual.offset else NOISE, dtype=object)
    causes[corrected] = BIAS
    causes[event] = np.where(by_sku, "sku", "series")[event]
    of_sku = _log_ratio(over_stores(said), over_stores(expected))
    peaks = (of_sku - np.median(of_sku, axis=1, keepdims=True)) * np.sign(of_sku) > PEAKING
    causes[event & by_sku & peaks] = "peak"
    for other in partners.sent.keys() - {name}:
        theirs = np.where(known, partners.adjusted[other], 0.0)
        shown = np.abs(_log_ratio(over_stores(theirs), over_stores(expected))) > AGREEING
        causes[
            event & shown & (np.abs(_log_ratio(over_stores(theirs), over_stores(said))) < AGREEING)
        ] = AGREED
    wide = event & ~np.isnan(grain.scope)
    causes[wide] = [f"scope {number:.0f}" for number in grain.scope[wide]]
    return causes


def further_out(partners: PartnerEvidence, name: str, other: str) -> Bools:
    """Where the first of two partners is the one that is further from the models."""
    first, second = (
        np.abs(_log_ratio(partners.sent[n], partners.statistical)) for n in (name, other)
    )
    return ~(second > first)


def _summed(first: Floats, second: Floats, grains: list[Grain], sku: Ints) -> tuple[Floats, Floats]:
    """Both, each cell summed with those that any of the grains does not tell from it."""
    known = ~np.isnan(first + second)
    together = np.any([grain.blocks[:, None] == grain.blocks for grain in grains], axis=0)
    shared = np.any([grain.shared for grain in grains], axis=0)[:, None]

    def total(values: Floats) -> Floats:
        sums = np.where(known, values, 0.0) @ together
        return np.where(known, np.where(shared, group_sum(sums * shared, sku)[sku], sums), np.nan)

    return total(first), total(second)


def _log_ratio(values: Floats, reference: Floats) -> Floats:
    return np.log((values + CUSHION) / (reference + CUSHION))
