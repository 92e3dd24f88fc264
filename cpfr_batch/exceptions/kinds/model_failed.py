"""A model that had enough history, and gave no usable forecast."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.arrays import filled, known_mean
from cpfr_batch.exceptions.evidence import Evidence
from cpfr_batch.exceptions.kind import Flagged, Kind
from cpfr_batch.exceptions.limits import Limits


def find(evidence: Evidence, limits: Limits) -> Iterator[Flagged]:
    ahead, usual = evidence.ahead, filled(known_mean(evidence.panel.units, axis=1))
    none_left = np.all(list(evidence.failed.values()), axis=0)
    for name, failed in evidence.failed.items():
        yield Flagged(
            failed & limits.reached(ahead),
            pl.lit(f"The model {name} gave no usable forecast, and was left out of this series."),
            value=np.full_like(ahead, np.nan),
            reference=ahead,
            # The other models carry on, so little is at stake unless none is left.
            at_stake=np.where(none_left, usual, 0.0),
            member=name,
        )


KIND = Kind(find)
