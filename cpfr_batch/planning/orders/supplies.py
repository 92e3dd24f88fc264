"""Work out each point's stock on hand this morning, and the receipts that are on their way."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, Ints
from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.core.periods.days import NEVER, Days
from cpfr_batch.planning.orders.store_demand import StoreDemand
from cpfr_batch.reading.rows.points import IS_CENTRE


@dataclass(frozen=True)
class Supplies:
    """The stock on hand and the receipts of some points.

    Attributes:
        on_hand: This morning's stock, shape (point,).
        receipts: What arrives at the start of each piece, shape (point, piece).
        edges: The days that bound the pieces, shape (piece + 1,).
    """

    on_hand: Floats
    receipts: Floats
    edges: Ints


def receipts_by_day(stock: pl.DataFrame, due: pl.DataFrame | None, days: Days) -> pl.DataFrame:
    """Return the `series`, `day` and `units` of the receipts from the current period's start on.

    A day is negative if it is before today. Those receipts bring an earlier count up to date.
    """
    if due is None:
        return pl.DataFrame(schema={"series": pl.UInt32, "day": pl.Int64, "units": pl.Float64})
    rows = due.join(stock.select("series", "lead_time_days"), "series", maintain_order="left")
    day = rows["day"].to_numpy()
    # Where periods are named by their last day, and the lead time is in periods, a receipt on such
    # a day is meant for that period. It moves to the period's start, or to today.
    names_period = (days.start(days.step(day) + 1) - 1 == day) & (day >= 0)
    names_period &= days.timeline.calendar.marks_end & (rows["lead_time_days"].to_numpy() == 0)
    day = np.where(names_period, days.start(days.step(day)).clip(0), day)
    rows = rows.select("series", "units", day=day)
    return rows.filter(pl.col("day").is_between(int(days.starts[0]), NEVER))


def with_undated(
    stock: pl.DataFrame, receipts: pl.DataFrame, days: Days
) -> WithFindings[pl.DataFrame]:
    """Add a receipt for whatever is `on_order` beyond the dated receipts.

    It is taken to be half way through its lead time.
    """
    dated = receipts.filter(pl.col("day") >= 0).group_by("series").agg(dated=pl.sum("units"))
    rows = stock.join(dated, "series", "left", maintain_order="left").with_columns(
        units=pl.col("on_order") - pl.col("dated").fill_null(0)
    )
    rows = rows.filter(pl.col("units") > 0)
    lead = days.later(0, rows["lead_time"].to_numpy()) + rows["lead_time_days"].to_numpy()
    undated = rows.select("series", "units").with_columns(day=lead // 2)
    what = "inventory: on order with no receipt, taken to arrive in half the lead time"
    return WithFindings(
        pl.concat([receipts, undated], how="diagonal_relaxed"), [Correction(what, rows.height)]
    )


def received_since_count(
    stock: pl.DataFrame, due: pl.DataFrame | None, days: Days
) -> list[Finding]:
    """Warn of receipts that were due after their stock was counted, and before today.

    Such units are in neither the count nor what is on its way. This concerns the counts that
    `as_of_this_morning` does not bring up to date: a centre's, and one from an earlier period.
    """
    if due is None:
        return []
    counted = pl.Series(days.of(stock["issued"].fill_null(days.timeline.today).to_numpy()))
    stale = stock.select("series", counted=counted).filter(
        stock.select(IS_CENTRE).to_series() | (counted < days.starts[0] - 1)
    )
    missed = due.join(stale, "series").filter(pl.col("day").is_between("counted", 0, "none"))
    message = (
        "receipts: some were due after their stock was counted, and before today. They are in "
        "neither the stock nor what is on its way, so give this morning's count."
    )
    return [Caution(message)] if missed.height else []


def receipts_by_piece(receipts: pl.DataFrame, points: Ints, edges: Ints) -> Floats:
    """Sum the receipts of the sorted `points` in each piece, shape (point, piece)."""
    series, day, units = (receipts[name].to_numpy() for name in ("series", "day", "units"))
    own = np.isin(series, points) & (day >= edges[0]) & (day < edges[-1])
    amounts = np.zeros((len(points), len(edges) - 1))
    cells = points.searchsorted(series[own]), edges.searchsorted(day[own], "right") - 1
    np.add.at(amounts, cells, units[own])
    return amounts


def as_of_this_morning(
    stock: pl.DataFrame, receipts: pl.DataFrame, demand: StoreDemand, days: Days
) -> WithFindings[pl.DataFrame]:
    """Bring `on_hand` up to today, for a store whose stock was counted earlier in this period.

    For each day since the count:

        on hand = max(on hand + receipts - expected demand, 0)

    A centre's count is left as it is, and reported.
    """
    first = int(days.starts[0])
    counted = days.of(stock["issued"].fill_null(days.timeline.today).to_numpy())
    # A count dated yesterday is taken to be from the close of that day, so it is up to date.
    earlier = (counted >= first - 1) & (counted < -1)
    at_centre = stock.select(IS_CENTRE).to_series().to_numpy()
    rolled = earlier & ~at_centre
    findings: list[Finding] = [
        Correction("inventory: stock counted days ago, less the forecast since", rolled.sum()),
        Correction("inventory: a centre's stock counted days ago", (earlier & at_centre).sum()),
    ]
    if not rolled.any():
        return WithFindings(stock, findings)
    points = stock["series"].to_numpy()
    edges = np.arange(first, 1)
    held = stock["on_hand"].to_numpy()
    change = receipts_by_piece(receipts, points, edges) - demand.part(points).expected(edges)
    for day, net in zip(edges, change.T, strict=False):
        held = np.where(rolled & (counted <= day), np.maximum(held + net, 0), held)
    return WithFindings(stock.with_columns(on_hand=held), findings)
