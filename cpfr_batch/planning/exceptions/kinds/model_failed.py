"""A model that had enough history and gave no usable forecast, or a series that none could fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import filled, known_mean
from cpfr_batch.forecasting.combination.statistical import FALLBACK
from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind
from cpfr_batch.planning.thresholds import Thresholds


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag the series on which each model failed, and then those that needed the fallback."""
    ahead = evidence.ahead
    usual = filled(known_mean(evidence.panel.units, axis=1))
    for name, failed in evidence.failed.items():
        yield Flagged(
            failed & thresholds.reached(ahead),
            pl.lit(f"The model {name} gave no usable forecast, and was left out of this series."),
            value=np.full_like(ahead, np.nan),
            reference=ahead,
            # Nothing is at stake: other models carry on, or the fallback has its own exception.
            at_stake=np.zeros_like(ahead),
            member=name,
        )
    if evidence.fallback is not None:
        yield Flagged(
            evidence.fallback & thresholds.reached(ahead),
            pl.lit("No chosen model could forecast this series, so its recent mean stands in."),
            value=np.full_like(ahead, np.nan),
            reference=ahead,
            at_stake=usual,
            member=FALLBACK,
        )


KIND = Kind(
    find,
    title="A model failed",
    handling="It forecast with the others.",
    is_about_member=True,
)
