"""A forecast that has moved far since the last run."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import filled
from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount
from cpfr_batch.planning.thresholds import Thresholds


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag periods in which tonight's forecast is far from the last run's, and say what moved.

    A change within the frozen horizon is raised as already resolved.
    """
    if not (revision := evidence.revision):
        return
    # Where the last run published an override that still stands, nothing has changed.
    published = np.where(revision.overrides == revision.published, np.nan, revision.published)
    held = np.full(published.shape, None, dtype=object)
    held[:, : revision.frozen_horizon] = "Held at the last value by the frozen horizon."
    message = pl.format(
        "The forecast for {} has moved to {}, from {} in the last run. The {} moved most, by {}{}.",
        "date",
        amount("value"),
        amount("reference"),
        "component",
        pl.when(pl.col("move") > 0).then(pl.lit("+")).otherwise(pl.lit("")),
        amount("move"),
    )
    where = thresholds.exceeded(revision.proposed, published)
    moves = revision.moves | {
        "decisions": revision.proposed - published - sum(revision.moves.values())
    }
    stacked = filled(np.array([*moves.values()]))
    largest = np.abs(stacked).argmax(axis=0)
    details = {
        "component": np.array([*moves])[largest],
        "move": np.take_along_axis(stacked, largest[None], axis=0)[0],
    }
    yield Flagged(where, message, revision.proposed, published, resolution=held, details=details)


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
