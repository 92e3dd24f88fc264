"""Find the likely cause of each gap between a partner and the models."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Bools, Floats, Ints, group_sum, ratio
from cpfr_batch.planning.exceptions.evidence import PartnerEvidence
from cpfr_batch.planning.partners.gaps import MIN_OFFSET, log_ratio, summed_to_grain
from cpfr_batch.planning.thresholds import Thresholds

# The causes that hold for a partner as a whole. Noise and a corrected bias need no action.
NOISE, BIAS, OFFSET = "noise", "bias", "offset"
# The cause where the partners agree with each other. `causes_of` lists the remaining ones.
AGREED = "agreed"
# Judgement: two forecasts agree if their log ratio is within this.
AGREEING = 0.3
# Judgement: a period is a peak if its log ratio is this far beyond the median of its SKU's periods.
PEAKING = 0.6
# Judgement: a gap within SPREADS times the partner's usual spread is noise, but never one whose log
# ratio is beyond MAX_NOISE.
SPREADS, MAX_NOISE = 3.0, 0.8
# Judgement: the cells of a sum share some noise, so it keeps at least this share of their spread.
MIN_SHARED = 0.4


def causes_of(
    partners: PartnerEvidence, name: str, sku: Ints, thresholds: Thresholds
) -> NDArray[np.object_]:
    """Return the cause that a gap of one partner would have in each cell, shape (series, horizon).

    A cell is an event if its gap is more than the partner's bias, offset and noise explain. Of the
    causes that apply, the last in this list wins:

    - NOISE, or OFFSET if the partner is steadily above or below the models.
    - BIAS: correcting the partner's bias moved the number noticeably.
    - "series" or "sku": an event in this series alone, or in its SKU's total.
    - "peak": an event of the SKU, in a period that stands out from its other periods.
    - AGREED: an event that another partner forecasts too.
    - "scope N": an event in a share of the partner's wide scope number N.

    Args:
        partners: Tonight's forecasts.
        name: The partner.
        sku: Each series' SKU number.
        thresholds: How wide a difference must be to count as a gap.
    """
    sent, adjusted, grain = partners.sent[name], partners.adjusted[name], partners.grains[name]
    usual = partners.usual_gaps[name]
    known = ~np.isnan(adjusted + partners.statistical)
    forecast = np.where(known, adjusted, 0.0)
    expected = np.where(known, partners.statistical * np.exp(usual.offset), 0.0)
    is_above = forecast > expected

    def stands_out(total: Callable[[Floats], Floats]) -> Bools:
        """Return where the gap in a total is more than noise, and has the cell's own sign."""
        ours, theirs = total(expected), total(forecast)
        noise = np.sqrt(ratio(total(expected**2), ours**2, 1.0)).clip(MIN_SHARED) * usual.spread
        gap = log_ratio(theirs, ours)
        return np.asarray(
            (np.abs(gap) > np.minimum(SPREADS * noise, MAX_NOISE)) & ((gap > 0) == is_above)
        )

    def over_stores(values: Floats) -> Floats:
        return group_sum(values, sku)[sku]

    def over_periods(values: Floats) -> Floats:
        return np.asarray(values.sum(axis=1, keepdims=True))

    corrected = np.abs(log_ratio(sent, adjusted)) > MIN_OFFSET / 2
    # Where a bias or an offset explains part of a gap, the rest must pass the thresholds by itself.
    remains = thresholds.exceeded(*summed_to_grain(forecast, expected, [grain], sku)) | ~(
        corrected | bool(usual.offset)
    )
    by_sku = stands_out(over_stores) | stands_out(lambda x: over_periods(over_stores(x)))
    by_series = stands_out(lambda x: x) | stands_out(over_periods) | ~known
    event = remains & (by_sku | by_series)
    causes = np.full(sent.shape, OFFSET if usual.offset else NOISE, dtype=object)
    causes[corrected] = BIAS
    causes[event] = np.where(by_sku, "sku", "series")[event]
    of_sku = log_ratio(over_stores(forecast), over_stores(expected))
    peaks = (of_sku - np.median(of_sku, axis=1, keepdims=True)) * np.sign(of_sku) > PEAKING
    causes[event & by_sku & peaks] = "peak"
    for other in partners.sent.keys() - {name}:
        other_total = over_stores(np.where(known, partners.adjusted[other], 0.0))
        also_differs = np.abs(log_ratio(other_total, over_stores(expected))) > AGREEING
        agrees = np.abs(log_ratio(other_total, over_stores(forecast))) < AGREEING
        causes[event & also_differs & agrees] = AGREED
    wide = event & ~np.isnan(grain.scope)
    causes[wide] = [f"scope {number:.0f}" for number in grain.scope[wide]]
    return causes


def further_out(partners: PartnerEvidence, name: str, other: str) -> Bools:
    """Return where partner `name` is at least as far from the models as `other`, in log ratio.

    It is also true where the two cannot be compared. The shape is (series, horizon).
    """
    first, second = (
        np.abs(log_ratio(partners.sent[n], partners.statistical)) for n in (name, other)
    )
    return ~(second > first)
