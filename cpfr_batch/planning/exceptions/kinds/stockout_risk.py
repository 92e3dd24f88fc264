"""A stock that will run out before an order can arrive, or because its centre is short."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Bools, Floats, filled
from cpfr_batch.core.periods.days import NEVER, Days
from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount, planned_points
from cpfr_batch.planning.orders.result import Replenishment
from cpfr_batch.planning.thresholds import Thresholds
from cpfr_batch.reading.rows.points import IS_CENTRE

AT_A_CENTRE = "stores' orders"
# The cause that a centre which rations shares with its stores, so that they make one topic.
SHORT_CENTRE = "short centre"


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag stores, and then centres, that are expected to lose demand before an order arrives.

    A store whose orders are rationed also counts the days that those cover. A centre is also
    flagged if it cannot fill its stores' orders within its lead time and review period, or if a
    store is flagged for its rationing.
    """
    stock = evidence.replenishment
    assert stock
    risks, points = stock.risks, stock.points.series
    is_centre = points.select(IS_CENTRE).to_series().to_numpy()
    group = points.select(pl.struct("sku", "served by").rank("dense")).to_series().to_numpy()
    cut_lost, cut_demand, first_cut = _rationed(stock)
    lost, demand = risks.lost_before_arrival + cut_lost, risks.demand_before_arrival + cut_demand
    likely = thresholds.exceeded(demand - lost, demand) & (lost > 0)
    is_rationed = first_cut < NEVER
    rations_from = np.full(group.max() + 1, NEVER)
    np.minimum.at(rations_from, group, first_cut)
    details = {
        "on_hand": stock.column("on_hand"),
        "days to arrival": risks.days_to_arrival,
        "days covered": risks.days_covered,
        "rations from": Days(stock.points.timeline).date(rations_from[group] % NEVER),
        "is rationed": is_rationed,
    }
    on_hand, value, reference = map(amount, ("on_hand", "value", "reference"))
    before_order = pl.format(
        "With {} in stock, {} of a demand of {} will be lost in the {} days before an order can "
        "arrive.",
        *(on_hand, value, reference, amount("days to arrival")),
    )
    rationed = pl.format(
        "With {} in stock, {} of a demand of {} will be lost while its centre is short.",
        *(on_hand, value, reference),
    )
    # A delisted product is meant to sell out.
    stores = likely & ~is_centre & (stock.column("delisted") == 0)
    message = pl.when("is rationed").then(rationed).otherwise(before_order)
    yield Flagged(
        stores, message, lost, demand, lost, details=details, causes=_causes(points, is_rationed)
    )

    # A planned order that cannot be filled is raised, however small a share of the demand it is.
    is_soon = likely | (thresholds.reached(risks.planned_shortfall) & (risks.planned_shortfall > 0))
    is_later = np.isin(group, group[stores & is_rationed]) | (rations_from[group] == 0)
    lost_by_stores = np.bincount(group, cut_lost)[group]
    short = np.where(is_soon, np.maximum(risks.planned_shortfall, lost), lost_by_stores)
    soon = pl.format(
        "With {} in stock, the centre will be {} short of its stores' orders in the next {} days.",
        *(on_hand, value, amount("days covered")),
    )
    later = pl.format(
        "With {} in stock, the centre rations from {}, and its stores will lose {}.",
        *(on_hand, "rations from", value),
    )
    yield Flagged(
        is_centre & (is_soon | is_later),
        pl.when("is soon").then(soon).otherwise(later),
        short,
        np.maximum(filled(stock.column("expected_demand")), short),
        short,
        against=AT_A_CENTRE,
        details=details | {"is soon": is_soon},
        causes=_causes(points, rations_from[group] < NEVER),
    )


def _rationed(stock: Replenishment) -> tuple[Floats, Floats, NDArray[np.int64]]:
    """Return the lost sales and the demand that each point's rationed orders cover, shape (point,).

    The third value is the day of its first such order, or NEVER.
    """
    lines, count = stock.lines.filter(limited_by="allocation"), stock.points.shape[0]
    point = lines["series"].to_numpy()
    lost, demand = (
        np.bincount(point, lines[n].to_numpy(), count) * 1.0 for n in ("lost", "demand")
    )
    first = np.full(count, NEVER)
    np.minimum.at(first, point, Days(stock.points.timeline).of(lines["order_date"].to_numpy()))
    return lost, demand, first


def _causes(points: pl.DataFrame, is_rationed: Bools) -> dict[str, NDArray[Any]]:
    """Return the `Flagged.causes` that blame the centre, where it rations."""
    cause = np.full(len(is_rationed), SHORT_CENTRE, dtype=object)
    columns = {"cause": cause, "blamed": points["served by"].to_numpy()}
    return {name: np.where(is_rationed, values, np.array(None)) for name, values in columns.items()}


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
