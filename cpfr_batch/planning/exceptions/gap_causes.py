"""Telling what is behind a gap between a partner and the models."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Bools, Floats, Ints, group_sum, ratio
from cpfr_batch.planning.exceptions.evidence import PartnerEvidence
from cpfr_batch.planning.partners.gaps import MIN_OFFSET, log_ratio, summed_to_grain
from cpfr_batch.planning.thresholds import Thresholds

# The causes that hold for a partner as a whole. The first two need nothing from anyone.
NOISE, BIAS, OFFSET = "noise", "bias", "offset"
# The others are "series", "sku", "peak" for periods that stand out in their SKU, a scope, and this.
AGREED = "agreed"
# Judgement: on a log scale, partners this close agree, and a period this far from the others peaks.
AGREEING, PEAKING = 0.3, 0.6
# Judgement: a gap within this many of a partner's usual ones is noise, unless it is this wide on
# a log scale. The numbers of one sum share at least this much of their noise.
SPREADS, MAX_NOISE, MIN_SHARED = 3.0, 0.8, 0.4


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
        gap = log_ratio(theirs, ours)
        return np.asarray(
            (np.abs(gap) > np.minimum(SPREADS * noise, MAX_NOISE)) & ((gap > 0) == rising)
        )

    def over_stores(values: Floats) -> Floats:
        return group_sum(values, sku)[sku]

    def over_periods(values: Floats) -> Floats:
        return np.asarray(values.sum(axis=1, keepdims=True))

    corrected = np.abs(log_ratio(sent, adjusted)) > MIN_OFFSET / 2
    # What is left after its bias or offset must be a gap itself.
    remains = thresholds.exceeded(*summed_to_grain(said, expected, [grain], sku)) | ~(
        corrected | bool(usual.offset)
    )
    by_sku = stands_out(over_stores) | stands_out(lambda x: over_periods(over_stores(x)))
    by_series = stands_out(lambda x: x) | stands_out(over_periods) | ~known
    event = remains & (by_sku | by_series)
    causes = np.full(sent.shape, OFFSET if usual.offset else NOISE, dtype=object)
    causes[corrected] = BIAS
    causes[event] = np.where(by_sku, "sku", "series")[event]
    of_sku = log_ratio(over_stores(said), over_stores(expected))
    peaks = (of_sku - np.median(of_sku, axis=1, keepdims=True)) * np.sign(of_sku) > PEAKING
    causes[event & by_sku & peaks] = "peak"
    for other in partners.sent.keys() - {name}:
        theirs = np.where(known, partners.adjusted[other], 0.0)
        shown = np.abs(log_ratio(over_stores(theirs), over_stores(expected))) > AGREEING
        causes[
            event & shown & (np.abs(log_ratio(over_stores(theirs), over_stores(said))) < AGREEING)
        ] = AGREED
    wide = event & ~np.isnan(grain.scope)
    causes[wide] = [f"scope {number:.0f}" for number in grain.scope[wide]]
    return causes


def further_out(partners: PartnerEvidence, name: str, other: str) -> Bools:
    """Where the first of two partners is the one that is further from the models."""
    first, second = (
        np.abs(log_ratio(partners.sent[n], partners.statistical)) for n in (name, other)
    )
    return ~(second > first)
