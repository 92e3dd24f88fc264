"""The orders that the policy does not set: a buyer's firm ones, and those in the frozen days."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from cpfr_batch.core.findings import Correction, Finding, WithFindings
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.periods.days import Days
from cpfr_batch.core.periods.order_calendar import FixedDays, OrderCalendar
from cpfr_batch.planning.orders.supplies import delivered
from cpfr_batch.reading.tables.order_times import by_calendar

# Judgement: a supplier may put a firm order off by this long, and it is still known by its units.
MAX_DAYS_LATE = 14
FIXED_COLUMNS = {
    "series": pl.UInt32,
    "day": pl.Int64,
    "units": pl.Float64,
    # As in `order_lines`. An order that a centre's allocation sets stays "proposed".
    "status": pl.String,
    # Whether the receipts show it already. `units` are then only what they lack.
    "is_received": pl.Boolean,
}


@dataclass(frozen=True)
class Commitments:
    """What has been settled about a batch's orders before tonight's plan.

    Attributes:
        firm: The `sku`, `store`, `date` and `units` of the firm orders that stand, if any.
        last_lines: The last run's `order_lines` from today on, if orders are frozen and there has
            been a run. It is empty if that run had none.
    """

    firm: pl.DataFrame | None = None
    last_lines: pl.DataFrame | None = None


@dataclass(frozen=True)
class FixedOrders:
    """A batch's fixed orders.

    Attributes:
        rows: In the FIXED_COLUMNS.
        days: How they change the calendar of each point that has any, by its number.
    """

    rows: pl.DataFrame
    days: dict[int, FixedDays]

    def by_calendar(self, stock: pl.DataFrame) -> dict[OrderCalendar, pl.DataFrame]:
        """Split stock rows by their order calendar, with the days of these orders in it."""
        parts = {}
        for calendar, rows in by_calendar(stock).items():
            has_fixed = pl.col("series").is_in(pl.Series([*self.days], dtype=pl.UInt32).implode())
            if (others := rows.filter(~has_fixed)).height:
                parts[calendar] = others
            members: dict[OrderCalendar, list[int]] = {}
            for point, life in rows.filter(has_fixed)["series", "shelf_life_days"].rows():
                # An order may now have to outlast a fixed one, and so any shelf life can matter.
                own = calendar._replace(fixed=self.days[point], shelf_life=int(life or 0))
                members.setdefault(own, []).append(point)
            parts |= {own: rows.filter(pl.col("series").is_in(n)) for own, n in members.items()}
        return parts


def fixed_orders(
    stock: pl.DataFrame, receipts: pl.DataFrame, given: Commitments, frozen_days: int, days: Days
) -> WithFindings[FixedOrders]:
    """Return the firm and frozen orders of the points that have stock rows. A firm one wins.

    Args:
        stock: The inventory, with `buys`: whether a point orders from a supplier.
        receipts: As `receipts_by_day` gives them.
        given: The firm orders and the last plan.
        frozen_days: For how many days from today the last plan holds.
        days: The run's timeline in days.
    """
    firm, findings = _firm(stock, given.firm, days)
    frozen, cadence, on_frozen = _frozen(stock.filter("buys"), given.last_lines, frozen_days, days)
    rows = pl.concat([firm, frozen.join(firm, ["series", "day"], "anti")]).sort("series", "day")
    by_point = rows.group_by("series").agg("day", held=pl.col("day").filter(pl.col("units") >= 0))
    by_point = by_point.join(cadence, "series", "full", coalesce=True)
    fixed_days = {
        point: FixedDays(tuple(placed or ()), tuple(held or ()), anchor or 0, free_from or 0)
        for point, placed, held, anchor, free_from in by_point.rows()
    }
    rows, on_receipts = _less_received(rows.drop_nulls("units"), stock, receipts, days)
    return WithFindings(FixedOrders(rows, fixed_days), findings + on_frozen + on_receipts)


def _no_orders() -> pl.DataFrame:
    return pl.DataFrame(schema=FIXED_COLUMNS).drop("is_received")


def _firm(stock: pl.DataFrame, firm: pl.DataFrame | None, days: Days) -> WithFindings[pl.DataFrame]:
    """Return the firm orders that tonight's plan can hold, and count the others."""
    if firm is None:
        return WithFindings(_no_orders(), [])
    rows = firm.join(stock.select(*SERIES, "series"), SERIES, "left").with_columns(
        day=(pl.col("date") - days.timeline.today).dt.total_days(), status=pl.lit("firm")
    )
    is_stocked, is_later = pl.col("series").is_not_null(), pl.col("day") >= days.end
    findings: list[Finding] = [
        Correction(
            "orders: firm orders that are not placed, as they have no stock row tonight",
            rows.filter(~is_stocked).height,
            advice="They stand until their date, or until they are withdrawn.",
        ),
        Correction("orders: firm orders after the horizon", rows.filter(is_later).height),
    ]
    return WithFindings(rows.filter(is_stocked, ~is_later).select(_no_orders().columns), findings)


def _frozen(
    buyers: pl.DataFrame, last_lines: pl.DataFrame | None, frozen_days: int, days: Days
) -> tuple[pl.DataFrame, pl.DataFrame, list[Finding]]:
    """Return the last plan's orders within the frozen days, and how the later ones follow on.

    Returns:
        The orders; each `series` with the `anchor` and `free_from` of its FixedDays; and the
        findings. An order that was firm has null units: it either still is, or has been withdrawn.
    """
    cadence = pl.DataFrame(schema={"series": pl.UInt32, "anchor": pl.Int64, "free_from": pl.Int64})
    if last_lines is None:
        return _no_orders(), cadence, []
    day, was_firm = pl.col("day"), pl.col("status") == "firm"
    lines = last_lines.join(buyers.select(*SERIES, "series"), SERIES).with_columns(
        day=(pl.col("order_date") - days.timeline.today).dt.total_days()
    )
    end = min(frozen_days, days.end)
    regular = day.filter(~was_firm)
    cadence = lines.group_by("series").agg(
        anchor=pl.coalesce(regular.filter(regular < end).max(), regular.min(), day.min()),
        # What the last plan did not know is not frozen.
        free_from=(day.max() + 1).clip(upper_bound=end),
    )
    rows = lines.filter(day < end).select(
        "series", "day", units=pl.when(~was_firm).then("quantity"), status=pl.lit("frozen")
    )
    unfrozen = Correction(
        "orders: stocks that are not frozen, as the last run planned no order for them from today",
        buyers.height - cadence.height,
        advice="That is so for a new stock, and where the horizon is short.",
    )
    return rows, cadence, [unfrozen]


def _less_received(
    orders: pl.DataFrame, stock: pl.DataFrame, receipts: pl.DataFrame, days: Days
) -> WithFindings[pl.DataFrame]:
    """Take off the fixed orders what the receipts show of them, and add `is_received`.

    A receipt is that order if it was `placed` on its day. One that does not say is that order if it
    is for the same units, and is due on the day that the order would arrive. For a firm order it
    may also be due later, or be one of several that come to those units on that day.
    """
    if orders.is_empty():
        return WithFindings(pl.DataFrame(schema=FIXED_COLUMNS), [])
    key = ["series", "day"]
    coming = receipts.filter(pl.col("day") >= 0, pl.col("ordered") > 0).sort(*key, "ordered")
    coming = coming.with_row_index("receipt").select(
        *("series", "receipt", "ordered"),
        due="day",
        placed_on=(pl.col("placed") - days.timeline.today).dt.total_days(),
        of_day=pl.sum("ordered").over(key),
    )
    arrivals = delivered(orders.with_columns(own_day="day"), stock, days, share=1)
    pairs = arrivals.rename({"day": "arrives", "own_day": "day"}).join(coming, "series")
    pairs = pairs.filter(pl.col("units") > 0).with_columns(late=pl.col("due") - pl.col("arrives"))
    by_date = (
        pairs.filter(pl.col("placed_on") == pl.col("day")).group_by(key).agg(pl.sum("ordered"))
    )

    pairs = pairs.join(by_date, key, "anti")
    late, is_firm = pl.col("late"), pl.col("status") == "firm"
    is_equal, adds_up = (pl.col(name) == pl.col("units") for name in ("ordered", "of_day"))
    alike = pairs.filter(
        (late == 0) & (is_equal | is_firm & adds_up)
        | late.is_between(1, MAX_DAYS_LATE) & is_firm & is_equal
    )
    alike = (
        alike.filter(pl.col("placed_on").is_null())
        .sort("late", *key, "receipt")
        .unique("receipt", keep="first", maintain_order=True)
    )
    alike = alike.unique(key, keep="first")
    by_amount = alike.select(*key, ordered="units")
    step = pl.Series(days.step(pairs["due"].to_numpy()) == days.step(pairs["arrives"].to_numpy()))
    doubtful = pairs.filter(is_firm, (late == 0) | (is_equal & step)).join(by_amount, key, "anti")

    rows = orders.join(pl.concat([by_date, by_amount]), key, "left", maintain_order="left")
    rows = rows.with_columns(
        units=(pl.col("units") - pl.col("ordered").fill_null(0)).clip(0),
        is_received=pl.col("ordered").is_not_null(),
    )
    findings: list[Finding] = [
        Correction(
            "orders: fixed orders that the receipts show already", rows["is_received"].sum()
        ),
        Correction(
            "orders: firm orders that are taken for a later receipt of the same units",
            alike.filter(late > 0).height,
            advice="They are not placed. If the receipt is another order, give it its `placed`.",
        ),
        Correction(
            "orders: firm orders that come on top of a receipt like them",
            doubtful.n_unique(key),
            advice="If the receipt is that order, give it the order's date as `placed`.",
        ),
    ]
    return WithFindings(rows.select(*FIXED_COLUMNS), findings)
