"""Far more stock than any order would hold."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import filled
from cpfr_batch.core.periods.days import NEVER, Days
from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount, planned_points
from cpfr_batch.planning.orders.plan.risks import MIN_DAYS
from cpfr_batch.planning.orders.result import Replenishment
from cpfr_batch.planning.thresholds import Thresholds

# Judgement: a product that ends will be left over if its stock is this many times the demand that
# remains.
LEFT_OVER = 1.5
BY_THE_PLAN = "the order plan"


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag the stocking points that have far too much now, and then those that are planned to."""
    assert evidence.replenishment
    # Judgement: holding a unit for a year costs about what it is worth.
    held = _held_now(evidence.replenishment, thresholds, evidence.panel.year)
    yield held
    planned = _left_by_plan(evidence.replenishment, thresholds, evidence.panel.year)
    yield replace(planned, where=planned.where & ~held.where)


def _held_now(stock: Replenishment, thresholds: Thresholds, year: int) -> Flagged:
    """Flag stocking points whose stock and receipts are far above their need.

        need = max(the most demand that one order covers, MIN_DAYS of demand) + the smallest order

    A product that ends within the horizon is also flagged if much of it will be left over. Its need
    is then the demand that remains.
    """
    risks = stock.risks
    held, total_demand = risks.held, risks.total_demand
    least_demand = total_demand * min(MIN_DAYS / Days(stock.points.timeline).limit, 1)
    needed = np.maximum(risks.peak_demand, least_demand) + risks.smallest_order
    needed += filled(stock.column("min_stock"))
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
    at_stake = (held - needed) / np.where(is_left, 1, year)
    return Flagged(
        is_left | ((held > needed) & thresholds.exceeded(held, needed)),
        message,
        held,
        needed,
        at_stake,
        details={"is_left": is_left},
    )


def _left_by_plan(stock: Replenishment, thresholds: Thresholds, year: int) -> Flagged:
    """Flag stocking points whose planned stock is far above the need at the end of some period.

    That is what a promotion's safety stock leaves, or a large minimum order. Only the periods from
    the first planned delivery on count. The figures are those of the largest excess.
    """
    left, needed = (filled(stock.by_period[name]) for name in ("projected_stock", "needed"))
    days = Days(stock.points.timeline)
    bought = stock.lines.filter(pl.col("quantity") > 0)
    first_arrival = np.full(len(left), NEVER)
    arrivals = days.of(bought["arrival_date"].to_numpy())
    np.minimum.at(first_arrival, bought["series"].to_numpy(), arrivals)
    is_far = (left > needed) & thresholds.exceeded(left, needed)
    is_far &= first_arrival[:, None] < days.edges[1:]
    cells = np.arange(len(left)), np.where(is_far, (left - needed).round(6), -1).argmax(axis=1)
    message = pl.format(
        "The planned orders leave {} on {}, against a need of {}. max_cover_days would limit that.",
        amount("value"),
        "on",
        amount("reference"),
    )
    return Flagged(
        is_far[cells],
        message,
        left[cells],
        needed[cells],
        (left - needed)[cells] / year,
        against=BY_THE_PLAN,
        details={"on": days.date(days.edges[1:] - 1)[cells[1]]},
    )


KIND = Kind(
    find,
    title="Too much stock",
    handling="It orders no more than is needed, and cancels nothing that is on its way.",
    percent=200,
    units=20,
    grid=planned_points,
)
