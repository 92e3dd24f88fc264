"""A supplier has confirmed less than was ordered."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount, planned_points
from cpfr_batch.planning.thresholds import Thresholds


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag the stocking points whose receipts are cut. At stake are the sales that it loses."""
    stock = evidence.replenishment
    assert stock
    if "confirmed" not in stock.orders:
        return
    confirmed, ordered, lost = map(stock.column, ("confirmed", "ordered", "lost by cut"))
    message = pl.format(
        "The supplier has confirmed {} of the {} ordered. That is expected to lose {} in sales.",
        *map(amount, ("value", "reference", "lost")),
    )
    where = thresholds.exceeded(confirmed, ordered)
    yield Flagged(where, message, confirmed, ordered, lost, details={"lost": lost})


KIND = Kind(
    find,
    title="The supplier sends less",
    handling="It counts on only what is confirmed, and orders again what is still needed.",
    units=1,
    grid=planned_points,
)
