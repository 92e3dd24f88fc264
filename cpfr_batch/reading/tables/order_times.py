"""Each stock row's order calendar, and how far ahead its demand is known."""

from __future__ import annotations

from typing import Any

import numpy as np
import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.core.grid import SERIES, Grid
from cpfr_batch.core.periods.days import NEVER, Days
from cpfr_batch.core.periods.order_calendar import Cycle, Duration, OrderCalendar
from cpfr_batch.core.weekdays import weekdays_in
from cpfr_batch.reading.rows.points import IS_CENTRE, SHUT_DAYS, days_in
from cpfr_batch.reading.rows.requirements import require

# The columns of a stock row that say when it is ordered and delivered.
_WHEN = ["lead_time", "lead_time_days", "review_period", "review_days"]
_WHEN += ["order_days", "delivery_days", SHUT_DAYS]
# The longest lead time or review period: beyond any horizon, but still within the range of dates.
MAX_TIME = 100_000
DAYS_IN = {"week": 7, "month": 30.44}
# For each time: its column in periods, its column in days, and its least value.
_TIME_COLUMNS = ("lead_time", "lead_time_days", 0), ("review_period", "review_days", 1)


def order_calendar(row: dict[str, Any]) -> OrderCalendar:
    """Return the calendar of a row that has been through `with_order_calendars`."""
    return OrderCalendar(
        lead_time=Duration(row["lead_time"], row["lead_time_days"]),
        review_period=Duration(row["review_period"], row["review_days"]),
        order_days=weekdays_in(row["order_days"]) or (),
        delivery_days=weekdays_in(row["delivery_days"]) or (),
        shut=tuple(day for day in days_in(row[SHUT_DAYS]) if day >= 0),
        shelf_life=int(row.get("short life", 0)),
    )


def by_calendar(stock: pl.DataFrame) -> dict[OrderCalendar, pl.DataFrame]:
    """Split rows that have been through `with_order_calendars` by their calendar, in order."""
    parts: dict[OrderCalendar, list[pl.DataFrame]] = {}
    for rows in stock.partition_by(*_WHEN, "short life"):
        parts.setdefault(order_calendar(rows.row(0, named=True)), []).append(rows)
    return {calendar: pl.concat(parts[calendar]).sort("series") for calendar in sorted(parts)}


def with_order_calendars(rows: pl.DataFrame, points: Grid) -> WithFindings[pl.DataFrame]:
    """Fill in the columns of each row's calendar, and add how far its demand is known.

    A row is refused if today's order has to last beyond the horizon. So is a centre whose order has
    to last longer than its stores' orders are known.

    Returns:
        The rows with `short life`, their shelf life where it is shorter than the time between
        deliveries and else zero, and with the columns of `_known_days`.
    """
    days = Days(points.timeline)
    horizon = points.timeline.horizon
    has_review = pl.any_horizontal(pl.col("review_period", "review_days").is_not_null())
    replaced = rows.filter(has_review, pl.col("order_days").is_not_null()).height
    rows = _whole_times(rows, days).with_columns(
        pl.col("order_days", "delivery_days").fill_null(""),
        points.series[SHUT_DAYS].gather(rows["series"]),
    )
    calendars = rows.select(_WHEN).unique()
    cycles = [order_calendar(row).cycles(days) for row in calendars.rows(named=True)]
    reached = np.array([each[0].lasts_until for each in cycles], dtype=np.int64)
    reach = "lead_time + review_period"
    calendars = calendars.with_columns(
        pl.Series(reach, days.step(reached)),
        lasts_until=reached,
        orders_until=pl.Series([_first_unknown_order(c, days) for c in cycles], dtype=pl.Int64),
        longest=pl.Series([max(map(_days_covered, c)) for c in cycles], dtype=pl.Int64),
    )
    rows = rows.join(calendars, _WHEN, maintain_order="left")
    _check_weekdays(rows.filter(pl.col(reach) > horizon), days)
    within = f"within the horizon of {horizon}, in periods. Raise --horizon"
    require(rows.sort(reach, descending=True), reach, pl.col(reach) <= horizon, within)
    rows = rows.join(_known_days(rows, points, days), SERIES, maintain_order="left")
    _check_centres(rows, reach, days)
    findings: list[Finding] = [
        Correction("inventory: review periods replaced by order_days", replaced)
    ]
    is_shut_today = pl.col(SHUT_DAYS).str.contains("(^|,)0(,|$)")
    if (
        not days.timeline.hides_later
        and rows.filter(is_shut_today, pl.col("order_days") != "").height
    ):
        findings.append(
            Caution(
                f"The run takes {days.timeline.today} for today, as the sales end the day before, "
                "and some stores are shut then. If today is later, give yesterday as --as-of, or "
                "today's orders are missed."
            )
        )
    if (rows["lasts_until"] > days.end).any():
        findings.append(
            Caution(
                "Some of today's orders have to last past the horizon. Those days are taken to "
                f"sell as its last {points.timeline.calendar.period} does. Raise --horizon by one."
            )
        )
    life = pl.col("shelf_life_days")
    rows = rows.with_columns(
        pl.when(life < pl.col("longest")).then(life).otherwise(0).alias("short life")
    )
    return WithFindings(rows.drop(reach, "lasts_until", "orders_until", "longest"), findings)


def check_times(rows: pl.DataFrame) -> None:
    """Refuse a lead time or review period that is not a whole number, or is out of range."""
    for periods, in_days, least in _TIME_COLUMNS:
        for name, unit in ((periods, "periods"), (in_days, "days")):
            sound = pl.col(name).is_between(least, MAX_TIME) & (pl.col(name) % 1 == 0)
            hint = f". Part of a period needs {in_days}" if name == periods else ""
            require(rows, name, sound, f"a whole number of {unit} from {least}{hint}")


def _whole_times(rows: pl.DataFrame, days: Days) -> pl.DataFrame:
    """Check the times, and leave each as a whole number of periods or of days, the other zero.

    A time that is not given is one period. Where a row gives both, the days are used, and the
    periods must be the same time rounded up or down.
    """
    check_times(rows)
    for periods, in_days, _ in _TIME_COLUMNS:
        exact = rows[in_days].fill_null(0).cast(pl.Int64).to_numpy()
        agrees = pl.col(periods).is_between(
            pl.Series(days.periods_until(exact + 1) - 1), pl.Series(days.periods_until(exact))
        )
        require(
            rows, periods, agrees | pl.col(in_days).is_null(), f"empty, or the same as {in_days}"
        )
        in_periods = pl.when(pl.col(in_days).is_null()).then(pl.col(periods).fill_null(1))
        rows = rows.with_columns(
            in_periods.otherwise(0).cast(pl.Int64), pl.col(in_days).fill_null(0).cast(pl.Int64)
        )
    return rows


def _check_weekdays(too_long: pl.DataFrame, days: Days) -> None:
    """Refuse a row that has order or delivery days, of those that reach beyond the horizon."""
    for row in too_long.filter(pl.col("order_days") + pl.col("delivery_days") != "").rows(
        named=True
    ):
        raise InputError(
            f"{row['file']} row {row['row']}: by its order and delivery days, the stock must last "
            f"until {days.date(row['lasts_until'])}, which is past the horizon. Raise --horizon to "
            f"{days.step(row['lasts_until'])}, unless the store is shut on all its delivery days."
        )


def _check_centres(rows: pl.DataFrame, reach: str, days: Days) -> None:
    """Refuse a centre whose order has to last longer than its stores' orders are known.

    The column `reach` has the periods until each row's order has to last.
    """
    beyond_known = rows.filter(pl.col("lasts_until") > pl.col("known_until"))
    if beyond_known.is_empty():
        return
    row = beyond_known.row(0, named=True)
    needed = row[reach] + rows.filter(~IS_CENTRE)[reach].max()
    raise InputError(
        f'{row["file"]} row {row["row"]}: the order of the centre "{row["store"]}" has to '
        f"last until {days.date(row['lasts_until'])}, and its stores' orders are known only "
        f"until {days.date(row['known_until'])}. Raise --horizon to "
        f"{max(needed, days.timeline.horizon + 1)}."
    )


def _days_covered(cycle: Cycle) -> int:
    return cycle.lasts_until - cycle.arrives


def _first_unknown_order(cycles: list[Cycle], days: Days) -> int:
    """Return the day of the first order that must last beyond `days.limit`, or else that limit."""
    return next((cycle.placed for cycle in cycles if cycle.lasts_until > days.limit), days.limit)


def _known_days(stock: pl.DataFrame, points: Grid, days: Days) -> pl.DataFrame:
    """Return three days for each stocking point, counted from today.

    - `known_until`: the day up to which its demand is known. A store's is known up to `days.limit`,
      or for good if it ends before then. A centre's is known only as far as all its stores' orders.
    - `on_sale_from` and `on_sale_until`: its first day on sale, and the first day after. A centre
      has those of its stores together.
    """
    rows = points.series.select(*SERIES, "served by", "starts", "ends", "new")
    rows = rows.join(stock.select(*SERIES, "orders_until", "delisted"), SERIES, "left")
    sells = pl.col("new").is_not_null()
    starts, ends = ((pl.col(n) - days.timeline.today).dt.total_days() for n in ("starts", "ends"))
    first = pl.when(sells).then(starts.fill_null(-NEVER))
    after = pl.when(sells).then((ends + 1).fill_null(NEVER))
    has_ended = (ends < days.limit) | ~sells
    sells_until = pl.when(has_ended).then(NEVER).otherwise(days.limit)
    draws_until = (
        pl.when(has_ended | IS_CENTRE | pl.col("orders_until").is_null())
        .then(sells_until)
        .when("delisted")
        .then(NEVER)
        .otherwise("orders_until")
    )

    def or_at_centre(own: pl.Expr, of_stores: pl.Expr) -> pl.Expr:
        return pl.when(IS_CENTRE).then(of_stores.over("sku", "served by")).otherwise(own)

    return rows.select(
        *SERIES,
        known_until=or_at_centre(sells_until, draws_until.min()),
        on_sale_from=or_at_centre(first, first.min()),
        on_sale_until=or_at_centre(after, after.max()),
    )
