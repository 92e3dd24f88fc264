"""Weighing the partners in beside the models."""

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
from cpfr_batch.planning.partners.vetting import FeedCheck


@dataclass(frozen=True)
class WeighedPartners:
    """Dicts are by partner, of arrays of shape (series, horizon).

    Attributes:
        sent: Tonight's numbers, as given.
        members: The models' consensus and then each partner, at every origin.
    """

    sent: dict[str, Floats]
    absurd: Bools
    members: MemberForecasts
    blend: Blend
    corrected: CorrectedConsensus

    def by_name(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """From an array whose last axis is the partners."""
        return dict(zip(self.sent, np.moveaxis(values, -1, 0), strict=True))

    @property
    def plausible(self) -> dict[str, Floats]:
        """`sent`, without absurd numbers."""
        return self.by_name(np.where(self.absurd, np.nan, self.members.forecasts[:, -1, :, 1:]))

    @property
    def statistical(self) -> Floats:
        """The models' opinion tonight. NaN for what has never sold."""
        return self.members.forecasts[:, -1, :, 0]

    def where_set_aside(self) -> Floats:
        """The corrected consensus where any partner was held to a bound, and NaN elsewhere."""
        return np.where(self.corrected.set_aside.any(axis=-1), self.corrected.forecast, np.nan)


def weigh_partners(
    checks: dict[str, FeedCheck], aligned: AlignedPartners, blender: Blender, options: Corrections
) -> WithFindings[WeighedPartners]:
    names, far = list(checks), np.array([check.is_far for check in checks.values()])
    members, absurd = aligned.members()
    blend, tonight = blender.blend(members), np.moveaxis(aligned.sent[:, -1], -1, 0)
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
                f"partners.{name}: periods before a start or after an end, not used", outside
            ),
        ]
    return WithFindings(WeighedPartners(sent, absurd, members, blend, corrected), findings)
