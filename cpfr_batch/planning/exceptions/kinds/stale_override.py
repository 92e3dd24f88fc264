"""An override that the members have moved away from since it was made."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount
from cpfr_batch.planning.thresholds import Thresholds


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag overrides that are further from the members' range than when they were made.

    The nearest point of that range must have moved by more than the thresholds, and must now be
    that far from the override too.
    """
    if not (overrides := evidence.overrides):
        return
    units = overrides.units
    nearest = units.clip(*overrides.tonight)
    nearest_then = units.clip(*overrides.then)
    further = np.abs(units - nearest) > np.abs(units - nearest_then)
    # An override of zero means that the series has stopped, whatever the members forecast.
    where = (
        further
        & (units > 0)
        & thresholds.exceeded(nearest, nearest_then)
        & thresholds.exceeded(units, nearest)
    )
    message = pl.format(
        "The override of {} for {} was made when the nearest forecast was {}. That is now {}.",
        amount("value"),
        "date",
        amount("ground"),
        amount("reference"),
    )
    yield Flagged(
        where, message, units, nearest, against="override", details={"ground": nearest_then}
    )


KIND = Kind(
    find,
    title="An override may be out of date",
    percent=30,
    units=10,
    is_about_periods=True,
)
