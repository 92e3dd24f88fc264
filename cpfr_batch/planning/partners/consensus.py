"""Take one batch from the partners' rows to their consensus with the models."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Floats
from cpfr_batch.core.findings import WithFindings
from cpfr_batch.core.settings.partners import Corrections
from cpfr_batch.forecasting.combination.statistical import Statistical
from cpfr_batch.planning.batch import Batch
from cpfr_batch.planning.partners.checked import CheckedPartners, align_checked_partners
from cpfr_batch.planning.partners.feed import PartnerHistory
from cpfr_batch.planning.partners.gaps import gaps
from cpfr_batch.planning.partners.profiles import Partners
from cpfr_batch.planning.partners.rules import settle
from cpfr_batch.planning.partners.weighing import WeighedPartners, weigh_partners
from cpfr_batch.planning.thresholds import Thresholds


@dataclass(frozen=True)
class PartnerConsensus:
    """The consensus of models and partners for one batch, with what it rests on.

    Attributes:
        checked: The partners' forecasts that were used.
        weighed: Their weights, and the consensus that follows.
        by_rule: The value that a rule of the agreement fixes for each gap, or else NaN: shape
            (series, horizon).
        rule_notes: A sentence for each of those values, or else None.
    """

    checked: CheckedPartners
    weighed: WeighedPartners
    by_rule: Floats
    rule_notes: NDArray[np.object_]


def combine_with_partners(
    batch: Batch,
    statistical: Statistical,
    partners: Partners,
    histories: dict[str, PartnerHistory],
    *,
    thresholds: Thresholds,
    options: Corrections,
) -> WithFindings[PartnerConsensus]:
    """Align the partners' forecasts, weigh them beside the models', and settle the gaps by rule.

    Args:
        batch: With tonight's rows of each partner.
        statistical: The models' forecasts of it.
        partners: What all batches together show of the partners.
        histories: What earlier runs stored of each, for this batch.
        thresholds: How wide a difference must be to count as a gap.
        options: The agreement's bounds and rules.
    """
    checked, filled_out = align_checked_partners(batch, statistical, partners.profiles, histories)
    checks = {name: profile.check for name, profile in partners.profiles.items()}
    weighed, set_aside = weigh_partners(checks, checked.aligned, partners.blender, options)
    by_pair = gaps(weighed.sent, weighed.statistical, checked.grains, batch.panel.sku, thresholds)
    has_gap = np.any(list(by_pair.values()), axis=0)
    by_rule, notes = settle(batch.grid, options, has_gap, weighed.plausible, weighed.statistical)
    return WithFindings(PartnerConsensus(checked, weighed, by_rule, notes), filled_out + set_aside)
