"""A partner's order forecast far from the order plan."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from cpfr_batch.core.arrays import filled
from cpfr_batch.core.periods.days import Days
from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount
from cpfr_batch.planning.thresholds import Thresholds


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag where a partner's order forecast is far from the planned orders on the same days."""
    assert evidence.order_forecasts
    for name, (theirs, ours, first, days) in evidence.order_forecasts.compared.items():
        message = pl.format(
            "{} expects orders of {} in the {} days from {}, against {} in the plan.",
            pl.lit(name),
            amount("value"),
            amount("days"),
            "from",
            amount("reference"),
        )
        yield Flagged(
            thresholds.exceeded(filled(theirs), filled(ours)) & (days > 0),
            message,
            theirs,
            ours,
            member=name,
            against="order plan",
            details={
                "days": days,
                "from": Days(evidence.order_forecasts.grid.timeline).date(filled(first)),
            },
        )


KIND = Kind(
    find,
    title="A partner expects other orders",
    handling="It kept its own order plan.",
    percent=30,
    units=10,
    grid=lambda evidence: evidence.order_forecasts.grid if evidence.order_forecasts else None,
)
