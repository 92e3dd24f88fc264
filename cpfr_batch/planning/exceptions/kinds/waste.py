"""Much of a stock will expire unsold."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import filled
from cpfr_batch.core.periods.days import Days
from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount, planned_points
from cpfr_batch.planning.thresholds import Thresholds


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag stocking points whose waste, from today to the end of some period, is large.

    It is held against the demand in the same time. So one old lot is raised, however long the
    horizon. The figures are those of the first period by which the most has expired.
    """
    stock = evidence.replenishment
    assert stock
    waste, demand = (filled(stock.by_period[name]).cumsum(axis=1) for name in ("waste", "demand"))
    is_large = thresholds.exceeded(demand + waste, demand) & (waste > 0)
    cells = np.arange(len(waste)), np.where(is_large, waste.round(1), -1).argmax(axis=1)
    days = Days(stock.points.timeline)
    message = pl.format(
        "{} are expected to expire by {}, against a demand of {} until then.",
        amount("value"),
        "by",
        amount("reference"),
    )
    details = {"by": days.date(days.edges[1:] - 1)[cells[1]]}
    yield Flagged(
        is_large[cells], message, waste[cells], demand[cells], waste[cells], details=details
    )


KIND = Kind(
    find,
    title="Stock will expire",
    handling="What will have expired covers no demand, so it is ordered again.",
    percent=20,
    units=10,
    grid=planned_points,
)
