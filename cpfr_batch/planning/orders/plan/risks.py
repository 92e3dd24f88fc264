"""Compute the figures from which the exceptions about stock are raised."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints, filled, sums_before
from cpfr_batch.planning.orders.simulation.outlook import Outlook
from cpfr_batch.planning.orders.simulation.shelf import Supplies, Window, run_down
from cpfr_batch.planning.orders.sizing.limits import OrderLimits

# Judgement: however often it is ordered, this many days' demand is no overstock.
MIN_DAYS = 14


@dataclass(frozen=True)
class StockRisks:
    """Measures of too little or too much stock, each of shape (point,), in units or days.

    Attributes:
        days_to_arrival: The days until an order can arrive.
        days_covered: The protection interval: the days until today's order has to last.
        demand_before_arrival: The expected demand until an order can arrive.
        lost_before_arrival: How much of that is expected to go unmet.
        planned_shortfall: What is short in the days covered, if demand and orders go as planned.
        held: The stock, and the receipts that are due in the days covered.
        peak_demand: The most that any one order of the horizon has to cover.
        total_demand: The expected demand of the whole horizon.
        smallest_order: The least order above zero that the limits allow.
        known_until: The day until which the demand is known: NEVER for what ends in the horizon.
    """

    days_to_arrival: Floats
    days_covered: Floats
    demand_before_arrival: Floats
    lost_before_arrival: Floats
    planned_shortfall: Floats
    held: Floats
    peak_demand: Floats
    total_demand: Floats
    smallest_order: Floats
    known_until: Floats


def stock_risks(
    supplies: Supplies,
    windows: list[Window],
    *,
    planned_receipts: Floats,
    demand: Floats,
    lost: Floats,
    limits: OrderLimits,
    known_until: Ints,
) -> StockRisks:
    """Return the risks of the stocks that share one order calendar.

    Args:
        supplies: This morning's stock, and the receipts that are on their way.
        windows: The window of each order, from today's on.
        planned_receipts: Those receipts and the planned orders, shape (point, piece).
        demand: The expected demand, in the same shape.
        lost: The expected lost sales, in the same shape.
        limits: Each point's pack and minimum.
        known_until: The day until which each one's demand is known.
    """
    first = windows[0]
    count = len(demand)
    as_planned = Supplies(supplies.on_hand, planned_receipts[..., None], supplies.edges)
    short = run_down(as_planned, demand[:, first.pieces, None]).lost
    cumulative = sums_before(demand)
    before_arrival = cumulative[:, first.arrival]
    by_window = [cumulative[:, w.pieces.stop] - cumulative[:, w.pieces.start] for w in windows]
    return StockRisks(
        days_to_arrival=np.full(count, float(supplies.edges[first.arrival])),
        days_covered=np.full(count, float(first.edges[-1])),
        demand_before_arrival=before_arrival,
        lost_before_arrival=np.minimum(lost[:, : first.arrival].sum(axis=1), before_arrival),
        planned_shortfall=short.sum(axis=1),
        held=(supplies.on_hand + supplies.receipts[:, first.pieces].sum(axis=1))[:, 0],
        peak_demand=np.max(by_window, axis=0),
        total_demand=cumulative[:, -1],
        smallest_order=limits.smallest_order,
        known_until=known_until.astype(float),
    )


def stock_needed(
    windows: list[Window], outlook: Outlook, limits: OrderLimits, ends: Ints
) -> Floats:
    """Return how much stock there is reason to hold on each of some days, shape (point, day).

    That is a pack, any `min_stock`, and the demand from then on over the longest protection
    interval or over MIN_DAYS.
    """
    span = max(MIN_DAYS, *(int(np.ptp(window.edges)) for window in windows))
    display = 0.0 if limits.min_stock is None else filled(limits.min_stock).max(axis=1).clip(0)
    on_sale = (limits.pack + display)[:, None] * (ends < outlook.ends)
    return np.asarray(outlook.between(ends, ends + span) + on_sale)


def risks_by_point(parts: list[tuple[Ints, StockRisks]], points: int) -> StockRisks:
    """Merge parts, each with its points' numbers. A point with no stock row gets zeros."""
    arrays = {field.name: np.zeros(points) for field in fields(StockRisks)}
    for own, risks in parts:
        for name, values in arrays.items():
            values[own] = getattr(risks, name)
    return StockRisks(**arrays)
