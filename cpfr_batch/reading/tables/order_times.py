"""Each stock row's lead time and review period, and how far ahead its demand is known."""

from __future__ import annotations

from itertools import product

import numpy as np
import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Caution, Finding, WithFindings
from cpfr_batch.core.grid import SERIES, Grid
from cpfr_batch.core.periods.days import NEVER, Days
from cpfr_batch.core.periods.order_calendar import Cycle, Duration, OrderCalendar
from cpfr_batch.reading.formats.table import also_reject
from cpfr_batch.reading.rows.points import IS_CENTRE
from cpfr_batch.reading.rows.requirements import require

# The columns of a stock row that make its order calendar.
CALENDAR_COLUMNS = ["lead_time", "lead_time_days", "review_period", "review_days"]
# The longest lead time or review period: beyond any horizon, but still within the range of dates.
MAX_TIME = 100_000
DAYS_IN = {"week": 7, "month": 30.44}
# For each time: its column in periods, its column in days, and its least value.
_TIME_COLUMNS = ("lead_time", "lead_time_days", 0), ("review_period", "review_days", 1)


def with_lead_times(
    rows: pl.LazyFrame, *, default_days: int | None, path: str | None, period: str
) -> pl.LazyFrame:
    """Fill in the default lead time where a stock row has none, or reject the row if no default.

    Args:
        rows: The inventory's rows. Times in weeks or months are converted first.
        default_days: The lead time from the settings, if any.
        path: The inventory's path, for an error message.
        period: The run's period: "day", "week" or "month".
    """
    rows = _in_periods_or_days(rows, period)
    given = [name for name in ("lead_time", "lead_time_days") if name in rows.collect_schema()]
    lacking = pl.all_horizontal(True, *(pl.col(name).is_null() for name in given))
    if default_days is not None:
        own = pl.col("lead_time_days") if "lead_time_days" in given else None
        return rows.with_columns(
            lead_time_days=pl.when(lacking).then(float(default_days)).otherwise(own)
        )
    if not given:
        raise InputError(
            f'{path} has no column "lead_time" or "lead_time_days". Add one, or set '
            "lead_time_days under [orders]."
        )
    return also_reject(rows, lacking, pl.lit(f"no {' or '.join(given)}"))


def _in_periods_or_days(rows: pl.LazyFrame, period: str) -> pl.LazyFrame:
    """Convert times in weeks or months to periods if they are whole periods, and else to days.

    A value that the row already gives in the target column is kept.
    """
    for (periods, in_days, _), (unit, length) in product(_TIME_COLUMNS, DAYS_IN.items()):
        if (name := in_days.replace("days", f"{unit}s")) not in (present := rows.collect_schema()):
            continue
        is_whole = (pl.col(name) % 1 == 0) & (unit == period)
        values = {
            periods: pl.when(is_whole).then(name),
            in_days: pl.when(~is_whole).then((pl.col(name) * length).round()),
        }
        rows = rows.with_columns(
            (pl.coalesce(target, value) if target in present else value).alias(target)
            for target, value in values.items()
        )
    return rows


def order_calendar(
    lead_time: int, lead_time_days: int, review_period: int, review_days: int
) -> OrderCalendar:
    """Return the calendar that a stock row's CALENDAR_COLUMNS describe."""
    return OrderCalendar(Duration(lead_time, lead_time_days), Duration(review_period, review_days))


def with_order_calendars(rows: pl.DataFrame, points: Grid) -> WithFindings[pl.DataFrame]:
    """Fill in the CALENDAR_COLUMNS, and add `known_until`: the day up to which demand is known.

    Days are counted from today. A row is refused if its lead time and review period together exceed
    the horizon. So is a centre whose order has to last longer than its stores' orders are known.
    """
    days = Days(points.timeline)
    horizon = points.timeline.horizon
    rows = _whole_times(rows, days)
    calendars = rows.select(CALENDAR_COLUMNS).unique()
    cycles = [order_calendar(*row).cycles(days) for row in calendars.rows()]
    reached = np.array([each[0].lasts_until for each in cycles], dtype=np.int64)
    reach = "lead_time + review_period"
    calendars = calendars.with_columns(
        pl.Series(reach, days.step(reached)),
        lasts_until=reached,
        orders_until=pl.Series(
            [_first_unknown_order(each, days) for each in cycles], dtype=pl.Int64
        ),
    )
    rows = rows.join(calendars, CALENDAR_COLUMNS, maintain_order="left")
    within = f"within the horizon of {horizon}, in periods. Raise --horizon"
    require(rows.sort(reach, descending=True), reach, pl.col(reach) <= horizon, within)
    rows = rows.join(_known_until(rows, points, days), SERIES, maintain_order="left")
    longest = rows.filter(~IS_CENTRE)[reach].max()
    beyond_known = rows.filter(pl.col("lasts_until") > pl.col("known_until"))
    if beyond_known.height:
        row = beyond_known.row(0, named=True)
        raise InputError(
            f'{row["file"]} row {row["row"]}: the order of the centre "{row["store"]}" has to '
            f"last until {days.date(row['lasts_until'])}, and its stores' orders are known only "
            f"until {days.date(row['known_until'])}. Raise --horizon to "
            f"{max(row[reach] + longest, horizon + 1)}."
        )
    findings: list[Finding] = []
    if (rows["lasts_until"] > days.end).any():
        findings.append(
            Caution(
                "Some of today's orders have to last past the horizon. Those days are taken to "
                f"sell as its last {points.timeline.calendar.period} does. Raise --horizon by one."
            )
        )
    return WithFindings(rows.drop(reach, "lasts_until", "orders_until"), findings)


def _whole_times(rows: pl.DataFrame, days: Days) -> pl.DataFrame:
    """Check the times, and leave each as a whole number of periods or of days, the other zero.

    A time that is not given is one period. Where a row gives both, the days are used, and the
    periods must be the same time rounded up or down.
    """
    for periods, in_days, least in _TIME_COLUMNS:
        for name, unit in ((periods, "periods"), (in_days, "days")):
            sound = pl.col(name).is_between(least, MAX_TIME) & (pl.col(name) % 1 == 0)
            hint = f". Part of a period needs {in_days}" if name == periods else ""
            require(rows, name, sound, f"a whole number of {unit} from {least}{hint}")
        exact = rows[in_days].fill_null(0).cast(pl.Int64).to_numpy()
        agrees = pl.col(periods).is_between(
            pl.Series(days.periods_until(exact + 1) - 1), pl.Series(days.periods_until(exact))
        )
        require(
            rows, periods, agrees | pl.col(in_days).is_null(), f"empty, or the same as {in_days}"
        )
        rows = rows.with_columns(
            pl.when(pl.col(in_days).is_null())
            .then(pl.col(periods).fill_null(1))
            .otherwise(0)
            .alias(periods),
            pl.col(in_days).fill_null(0),
        )
    return rows.cast(dict.fromkeys(CALENDAR_COLUMNS, pl.Int64))


def _first_unknown_order(cycles: list[Cycle], days: Days) -> int:
    """Return the day of the first order that must last beyond `days.limit`, or else that limit."""
    return next((cycle.placed for cycle in cycles if cycle.lasts_until > days.limit), days.limit)


def _known_until(stock: pl.DataFrame, points: Grid, days: Days) -> pl.DataFrame:
    """Return `known_until` for each stocking point: the day up to which its demand is known.

    A store's is known up to `days.limit`, or for good if it ends before then. A centre's is known
    only as far as the orders of all its stores are.
    """
    rows = points.series.join(stock.select(*SERIES, "orders_until", "delisted"), SERIES, "left")
    has_ended = (pl.col("ends") < days.date(days.limit).item()) | (
        IS_CENTRE & pl.col("new").is_null()
    )
    sells_until = pl.when(has_ended).then(NEVER).otherwise(days.limit)
    draws_until = (
        pl.when(has_ended | IS_CENTRE | pl.col("orders_until").is_null())
        .then(sells_until)
        .when("delisted")
        .then(NEVER)
        .otherwise("orders_until")
    )
    known_until = pl.when(IS_CENTRE).then(draws_until.min().over("sku", "served by"))
    return rows.select(*SERIES, known_until=known_until.otherwise(sells_until))
