"""A receipt that is past its due date, and has not come in full."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import filled
from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount, planned_points
from cpfr_batch.planning.thresholds import Thresholds


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag the stocking points that have overdue receipts."""
    stock = evidence.replenishment
    assert stock
    units = filled(stock.column("overdue"))
    message = pl.format(
        "{} are overdue, by up to {} day(s), and are counted as still coming. Give their new date, "
        "or take them off the receipts.",
        amount("value"),
        amount("days overdue"),
    )
    details = {"days overdue": stock.column("days overdue")}
    where = thresholds.reached(units) & (units > 0)
    yield Flagged(where, message, units, np.zeros_like(units), details=details)


KIND = Kind(
    find,
    title="A delivery is overdue",
    handling="It is taken to arrive in half the lead time, and is not ordered again.",
    units=1,
    grid=planned_points,
)
