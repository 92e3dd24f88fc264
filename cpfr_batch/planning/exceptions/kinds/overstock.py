"""Far more stock than any order would hold."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.core.periods.days import NEVER, Days
from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount, planned_points
from cpfr_batch.planning.thresholds import Thresholds

# Judgement: however often it is ordered, this many days' demand is no overstock.
MIN_DAYS = 14
# Judgement: a product that ends will be left over if its stock is this many times the demand that
# remains.
LEFT_OVER = 1.5


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag stocking points whose stock and receipts are far above their need.

        need = max(the most demand that one order covers, MIN_DAYS of demand) + the smallest order

    A product that ends within the horizon is also flagged if much of it will be left over. Its need
    is then the demand that remains.
    """
    stock = evidence.replenishment
    assert stock
    risks = stock.risks
    held, total_demand = risks.held, risks.total_demand
    least_demand = total_demand * min(MIN_DAYS / Days(stock.points.timeline).limit, 1)
    needed = np.maximum(risks.peak_demand, least_demand) + risks.smallest_order
    is_left = (risks.known_until == NEVER) & (held > LEFT_OVER * total_demand)
    is_left &= thresholds.reached(held - total_demand)
    needed = np.where(is_left, total_demand, needed)
    message = (
        pl.when("is_left")
        .then(
            pl.format(
                "{} are in stock or due, and only {} can still go, as it ends.",
                amount("value"),
                amount("reference"),
            )
        )
        .otherwise(
            pl.format(
                "{} are in stock or due, against a need of {}.",
                amount("value"),
                amount("reference"),
            )
        )
    )
    # Judgement: holding a unit for a year costs about what it is worth.
    at_stake = (held - needed) / np.where(is_left, 1, evidence.panel.year)
    yield Flagged(
        is_left | ((held > needed) & thresholds.exceeded(held, needed)),
        message,
        held,
        needed,
        at_stake,
        details={"is_left": is_left},
    )


KIND = Kind(
    find,
    title="Too much stock",
    handling="It orders no more than is needed, and cancels nothing that is on its way.",
    percent=200,
    units=20,
    grid=planned_points,
)
