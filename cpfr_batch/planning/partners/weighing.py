"""Weigh the partners' forecasts beside the models', and count the ones that are set aside."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats
from cpfr_batch.core.findings import Correction, Finding, WithFindings
from cpfr_batch.core.settings.partners import Corrections
from cpfr_batch.forecasting.combination.blend import Blend, Blender
from cpfr_batch.forecasting.combination.consensus import MemberForecasts
from cpfr_batch.planning.partners.aligned import AlignedPartners
from cpfr_batch.planning.partners.corrections import CorrectedConsensus, combine_and_correct
from cpfr_batch.planning.partners.feed_check import FeedCheck


@dataclass(frozen=True)
class WeighedPartners:
    """A batch's partners, their weights and the consensus that follows.

    Attributes:
        sent: The forecasts in use, by partner, before any bias or bound is applied: shape (series,
            horizon), and NaN where there is none. They include shares of totals, and the last good
            numbers where those stand in.
        absurd: Which of those are too large to be believed, shape (series, horizon, partner).
        members: The models' consensus and then each partner, at every origin.
        blend: The same members corrected for bias, with their error covariance.
        consensus: Tonight's consensus, before and after far-out partners are bounded.
    """

    sent: dict[str, Floats]
    absurd: Bools
    members: MemberForecasts
    blend: Blend
    consensus: CorrectedConsensus

    def by_name(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """Split an array whose last axis is the partners into a dict by partner."""
        return dict(zip(self.sent, np.moveaxis(values, -1, 0), strict=True))

    @property
    def plausible(self) -> dict[str, Floats]:
        """Tonight's forecasts by partner, as in `sent`, with NaN in place of the absurd ones."""
        return self.by_name(np.where(self.absurd, np.nan, self.members.forecasts[:, -1, :, 1:]))

    @property
    def statistical(self) -> Floats:
        """The models' consensus tonight, shape (series, horizon). NaN for what has never sold."""
        return self.members.forecasts[:, -1, :, 0]

    def where_set_aside(self) -> Floats:
        """Return the corrected consensus where any partner was set aside, and NaN elsewhere."""
        return np.where(self.consensus.set_aside.any(axis=-1), self.consensus.forecast, np.nan)


def weigh_partners(
    checks: dict[str, FeedCheck], aligned: AlignedPartners, blender: Blender, options: Corrections
) -> WithFindings[WeighedPartners]:
    """Combine the partners with the models, and count the forecasts that were not used as sent.

    Args:
        checks: The check of each partner's file, in the order of the arrays' last axis.
        aligned: The batch's forecasts, with those checks applied.
        blender: What was learned of the partners' bias and weights.
        options: The agreement's bounds.
    """
    names = list(checks)
    far = np.array([check.is_far for check in checks.values()])
    members, absurd = aligned.members()
    blend = blender.blend(members)
    tonight = np.moveaxis(aligned.sent[:, -1], -1, 0)
    corrected = combine_and_correct(blend, options, absurd, far)
    sent = {
        name: np.where(aligned.alive, part, np.nan)
        for name, part in zip(names, tonight, strict=True)
    }
    findings: list[Finding] = []
    for index, name in enumerate(names):
        outside = (~aligned.alive & (tonight[index] > 0)).sum()
        findings += [
            Correction(
                f"partners.{name}: forecasts set aside as far out",
                corrected.set_aside[..., index].sum(),
            ),
            Correction(
                f"partners.{name}: periods that are shut, before a start or after an end, not used",
                outside,
            ),
        ]
    return WithFindings(WeighedPartners(sent, absurd, members, blend, corrected), findings)
