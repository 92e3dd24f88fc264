"""Weighing the partners in beside the models."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.arrays import Bools, Floats
from cpfr_batch.collaboration.corrections import CorrectedConsensus, combine_and_correct
from cpfr_batch.collaboration.partners import PartnerForecasts
from cpfr_batch.combination.blend import Blend, Blender
from cpfr_batch.findings import Correction, Finding
from cpfr_batch.settings.partners import Corrections


@dataclass(frozen=True)
class WeighedPartners:
    """`set_aside` has where each one's number was far out or absurd, shape (series, horizon)."""

    partners: PartnerForecasts
    blend: Blend
    corrected: CorrectedConsensus
    set_aside: dict[str, Bools]

    def where_set_aside(self) -> Floats:
        """The corrected consensus where any partner was set aside, and NaN elsewhere."""
        return np.where(np.any([*self.set_aside.values()], axis=0), self.corrected.forecast, np.nan)


def weigh_partners(
    partners: PartnerForecasts, blender: Blender, options: Corrections
) -> tuple[WeighedPartners, list[Finding]]:
    blend = blender.blend(partners.members)
    corrected = combine_and_correct(blend, options)
    set_aside = {
        name: corrected.set_aside[..., index] | (np.isnan(values) & ~np.isnan(partners.sent[name]))
        for index, (name, values) in enumerate(partners.plausible.items())
    }
    return WeighedPartners(partners, blend, corrected, set_aside), [
        Correction(f"partners.{name}: forecasts set aside as far out", where.sum())
        for name, where in set_aside.items()
    ]
