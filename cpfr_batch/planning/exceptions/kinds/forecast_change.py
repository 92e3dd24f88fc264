"""A forecast that has moved far since the last run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount
from cpfr_batch.planning.thresholds import Thresholds


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag periods in which tonight's forecast is far from the last run's.

    A change within the frozen horizon is raised as already resolved.
    """
    if not (revision := evidence.revision):
        return
    # Where the last run published an override that still stands, nothing has changed.
    published = np.where(revision.overrides == revision.published, np.nan, revision.published)
    held = np.full(published.shape, None, dtype=object)
    held[:, : revision.frozen_horizon] = "Held at the last value by the frozen horizon."
    message = pl.format(
        "The forecast for {} has moved to {}, from {} in the last run.",
        "date",
        amount("value"),
        amount("reference"),
    )
    where = thresholds.exceeded(revision.proposed, published)
    yield Flagged(where, message, revision.proposed, published, resolution=held)


KIND = Kind(
    find,
    title="The forecast has changed",
    handling="It published the new forecast.",
    percent=30,
    units=10,
    is_about_periods=True,
    is_settled_by_scope=True,
    recurs=True,
)
