"""Work out each point's stock on hand this morning, and the receipts that are on their way."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, Ints
from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.core.periods.days import NEVER, Days
from cpfr_batch.planning.orders.simulation.lots import IN_STOCK
from cpfr_batch.planning.orders.simulation.store_demand import StoreDemand
from cpfr_batch.reading.rows.points import IS_CENTRE
from cpfr_batch.reading.tables.order_times import by_calendar

_RECEIPTS = {
    "series": pl.UInt32,
    "day": pl.Int64,
    "units": pl.Float64,
    "expires": pl.Date,
    "is_overdue": pl.Boolean,
    "placed": pl.Date,
    "ordered": pl.Float64,
    "cut": pl.Float64,
}


def receipts_by_day(
    stock: pl.DataFrame, due: pl.DataFrame | None, days: Days
) -> WithFindings[pl.DataFrame]:
    """Return the `series`, `day`, `units` and `expires` of what comes from this period's start on.

    A day is negative if it is before today. Those receipts bring an earlier count up to date. An
    overdue receipt has the day for which it was promised as `due_on`.

    Some receipts have no day of their own. One that says when it was placed comes a lead time after
    that. One that is overdue, and whatever is `on_order` beyond the receipts, is taken to be half
    way through its lead time.
    """
    due = pl.DataFrame(schema=_RECEIPTS) if due is None else due
    rows = due.join(stock.select("series", "lead_time_days"), "series", maintain_order="left")
    undated, rows = rows.filter(pl.col("day").is_null()), rows.drop_nulls("day")
    day = rows["day"].to_numpy()
    # Where periods are named by their last day, and the lead time is in periods, a receipt on such
    # a day is meant for that period. It moves to the period's start, or to today.
    names_period = (days.start(days.step(day) + 1) - 1 == day) & (day >= 0)
    names_period &= days.timeline.calendar.marks_end & (rows["lead_time_days"].to_numpy() == 0)
    rows = rows.with_columns(day=np.where(names_period, days.start(days.step(day)).clip(0), day))
    placed = undated.with_columns(day=days.of(undated["placed"].to_numpy()))
    placed = delivered(placed, stock, days, share=1).with_columns(
        is_overdue=(pl.col("day") < 0) & (pl.col("units") > 0)
    )
    rows = pl.concat([rows.select(*_RECEIPTS), placed.select(*_RECEIPTS)])
    coming = rows.filter((pl.col("day") >= 0) | pl.col("is_overdue"))
    listed = coming.group_by("series").agg(listed=(pl.col("units") + pl.col("cut")).sum())
    unlisted = stock.join(listed, "series", "left", maintain_order="left").select(
        "series", units=pl.col("on_order") - pl.col("listed").fill_null(0)
    )
    unlisted = unlisted.filter(pl.col("units") > 0)
    unknown = pl.concat([rows.filter("is_overdue"), unlisted], how="diagonal").with_columns(
        due_on="day", day=pl.lit(0, pl.Int64)
    )
    findings: list[Finding] = [
        Correction(
            "inventory: on order with no receipt, taken to arrive in half the lead time",
            unlisted.height,
        ),
        Correction(
            "receipts: rows with only an order date, taken to arrive a lead time after it",
            placed.height,
            advice="Give each its due date.",
        ),
        Correction(
            "receipts: overdue rows, taken to arrive in half the lead time",
            rows["is_overdue"].sum(),
        ),
    ]
    dated = rows.filter(~pl.col("is_overdue"), pl.col("day").is_between(days.starts[0], NEVER))
    estimated = delivered(unknown, stock, days, share=0.5)
    return WithFindings(pl.concat([dated, estimated], how="diagonal"), findings)


def delivered(rows: pl.DataFrame, stock: pl.DataFrame, days: Days, share: float) -> pl.DataFrame:
    """Move each row's `day` on by a share of its stock's lead time, and then to a delivery day."""
    parts = [rows.clear()]
    if rows.is_empty():
        return rows
    for calendar, own in by_calendar(stock.join(rows, "series", "semi")).items():
        part = rows.join(own, "series", "semi", maintain_order="left")
        start = part["day"].to_numpy()
        ready = start + ((calendar.lead_time.after(start, days) - start) * share).astype(int)
        day = np.where(ready < 0, ready, calendar.delivered_from(ready.clip(0), days))
        parts.append(part.with_columns(day=day))
    return pl.concat(parts)


def lots_by_expiry(
    stock: pl.DataFrame, receipts: pl.DataFrame, days: Days
) -> WithFindings[pl.DataFrame]:
    """Return the lots of the points that have any goods which expire.

    A receipt with no date of its own keeps for the shelf life. Stock with none is half way through
    it. A receipt that has come since an earlier count is in stock.

    Args:
        stock: The inventory, as counted.
        receipts: As `receipts_by_day` gives them.
        days: The run's timeline in days.

    Returns:
        The `series`, `day`, `expires` and `units` of each lot. `day` is IN_STOCK, or that of its
        arrival. `expires` is the first day on which it cannot be sold, or NEVER.
    """
    life, day = pl.col("shelf_life_days"), pl.col("day")
    has_dates = pl.col("series").is_in(receipts.drop_nulls("expires")["series"].implode())
    stock = stock.filter(life.is_not_null() | pl.col("lots").is_not_null() | has_dates)
    own_date = (pl.col("expires") - days.timeline.today).dt.total_days() + 1
    counted = stock.explode("lots", empty_as_null=True).select(
        "series",
        life,
        pl.col("lots").struct["expires"],
        day=pl.lit(IN_STOCK),
        units=pl.coalesce(pl.col("lots").struct["units"], "on_hand"),
    )
    counted = counted.filter(pl.col("units") > 0)
    coming = receipts.join(stock.select("series", life, since=_counted_on(stock, days)), "series")
    coming = coming.filter(day >= pl.when(pl.col("since") < -1).then("since").otherwise(0))
    rows = pl.concat(
        [
            counted.with_columns(expires=pl.coalesce(own_date, (life / 2).ceil(), NEVER)),
            coming.with_columns(
                day.clip(IN_STOCK), expires=pl.coalesce(own_date, day + life, NEVER)
            ),
        ],
        how="diagonal_relaxed",
    )
    undated = counted.filter(life.is_not_null(), pl.col("expires").is_null())
    findings: list[Finding] = [
        Correction(
            "inventory: stocks with a shelf life and no `expires`, taken as half way through it",
            undated["series"].n_unique(),
            advice="Give each lot's last day of sale as `expires`.",
        ),
        Correction(
            "inventory: lots that have expired already",
            counted.filter(own_date <= 0).height,
        ),
    ]
    key = "series", "day", "expires"
    rows = rows.filter(day < days.limit).with_columns(pl.col("expires").clip(upper_bound=NEVER))
    return WithFindings(rows.group_by(key).agg(pl.sum("units")).sort(key), findings)


def _counted_on(stock: pl.DataFrame, days: Days) -> pl.Series:
    return pl.Series(days.of(stock["issued"].fill_null(days.timeline.today).to_numpy()))


def received_since_count(
    stock: pl.DataFrame, due: pl.DataFrame | None, days: Days
) -> list[Finding]:
    """Warn of receipts that were due after their stock was counted, and before today.

    Such units are in neither the count nor what is on its way. This concerns the counts that
    `as_of_this_morning` does not bring up to date: a centre's, and one from an earlier period.
    """
    if due is None:
        return []
    counted = _counted_on(stock, days)
    stale = stock.select("series", counted=counted).filter(
        stock.select(IS_CENTRE).to_series() | (counted < days.starts[0] - 1)
    )
    came = ~pl.col("is_overdue") & pl.col("day").is_between("counted", 0, "none")
    missed = due.join(stale, "series").filter(came)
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
    stock: pl.DataFrame, receipts: pl.DataFrame, lots: pl.DataFrame, demand: StoreDemand, days: Days
) -> WithFindings[pl.DataFrame]:
    """Bring `on_hand` up to today, for a store whose stock was counted earlier in this period.

    For each day since the count:

        on hand = max(min(on hand + receipts, what has not expired) - expected demand, 0)

    A centre's count is left as it is, and reported.
    """
    first = int(days.starts[0])
    counted = _counted_on(stock, days).to_numpy()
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
    held = (stock["on_hand"] - stock["owed"]).to_numpy()
    came, sold = receipts_by_piece(receipts, points, edges), demand.part(points).expected(edges)
    for piece, day in enumerate(edges[:-1]):
        keeps = lots.filter(pl.col("day") == IN_STOCK).group_by("series")
        fresh = keeps.agg(pl.col("units").filter(pl.col("expires") > day).sum())
        fresh = stock.select("series").join(fresh, "series", "left", maintain_order="left")
        available = np.fmin(held + came[:, piece], fresh["units"].to_numpy())
        left = np.maximum(available - sold[:, piece], available.clip(max=0))
        held = np.where(rolled & (counted <= day), left, held)
    return WithFindings(stock.with_columns(on_hand=held.clip(0), owed=(-held).clip(0)), findings)
