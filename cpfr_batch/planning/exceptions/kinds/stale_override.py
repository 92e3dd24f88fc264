"""An override that the members have moved away from since it was made."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount
from cpfr_batch.planning.thresholds import Thresholds


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    if not (overrides := evidence.overrides):
        return
    units = overrides.units
    nearest, ground = (units.clip(*bounds) for bounds in (overrides.tonight, overrides.then))
    further = np.abs(units - nearest) > np.abs(units - ground)
    # A zero says that it has stopped, whatever the members make of that.
    where = (
        further
        & (units > 0)
        & thresholds.exceeded(nearest, ground)
        & thresholds.exceeded(units, nearest)
    )
    message = pl.format(
        "The override of {} for {} was made when the nearest forecast was {}. That is now {}.",
        amount("value"),
        "date",
        amount("ground"),
        amount("reference"),
    )
    yield Flagged(where, message, units, nearest, against="override", details={"ground": ground})


KIND = Kind(
    find,
    title="An override may be out of date",
    percent=30,
    units=10,
    is_about_periods=True,
)
