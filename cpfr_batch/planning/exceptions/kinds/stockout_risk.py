"""A stock that will run out before an order can arrive."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import filled
from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount, planned_points
from cpfr_batch.planning.thresholds import Thresholds
from cpfr_batch.reading.rows.points import IS_CENTRE

AT_A_CENTRE = "stores' orders"


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag stores, and then centres, that are expected to lose demand before an order arrives.

    A centre is also flagged if it cannot fill its stores' planned orders within its lead time and
    review period.
    """
    stock = evidence.replenishment
    assert stock
    is_centre = stock.points.series.select(IS_CENTRE).to_series().to_numpy()
    lost, demand = stock.risks.lost_before_arrival, stock.risks.demand_before_arrival
    likely = thresholds.exceeded(demand - lost, demand) & (lost > 0)
    details = {
        "on_hand": stock.column("on_hand"),
        "days to arrival": stock.risks.days_to_arrival,
        "days covered": stock.risks.days_covered,
    }
    message = pl.format(
        "With {} in stock, {} of a demand of {} will be lost in the {} days before an order can "
        "arrive.",
        *map(amount, ("on_hand", "value", "reference", "days to arrival")),
    )
    # A delisted product is meant to sell out.
    selling = ~is_centre & (stock.column("delisted") == 0)
    yield Flagged(likely & selling, message, lost, demand, lost, details=details)

    # A planned order that cannot be filled is raised, however small a share of the demand it is.
    planned = stock.risks.planned_shortfall
    short = np.maximum(planned, lost)
    message = pl.format(
        "With {} in stock, the centre will be {} short of its stores' orders in the next {} days.",
        *map(amount, ("on_hand", "value", "days covered")),
    )
    yield Flagged(
        is_centre & (likely | (thresholds.reached(planned) & (planned > 0))),
        message,
        short,
        np.maximum(filled(stock.column("expected_demand")), short),
        short,
        against=AT_A_CENTRE,
        details=details,
    )


KIND = Kind(
    find,
    title="Stock will run out",
    handling=(
        "Today's order comes too late to prevent it. Only a faster delivery or a transfer can."
    ),
    percent=10,
    units=1,
    grid=planned_points,
)
