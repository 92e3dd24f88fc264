"""The overrides table, or a filled-in worklist: planners' decisions."""

from __future__ import annotations

import datetime as dt

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Caution, Correction, WithFindings, rejection
from cpfr_batch.core.grid import SERIES, Grid
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.reading.formats.schema import DATE, NUMBER, TEXT, Column, Schema
from cpfr_batch.reading.formats.table import Table, also_reject
from cpfr_batch.reading.rows.columns import ANY_SERIES, ISSUED, UNITS, UNTIL
from cpfr_batch.reading.rows.input_table import InputTable
from cpfr_batch.reading.rows.repeats import without_repeats
from cpfr_batch.reading.rows.usable import NEGATIVE_UNITS, no_rows

ACTIONS = ["override", "accept", "reopen", "withdraw", "order"]
IS_ON_EXCEPTIONS = pl.col("action").is_in(["accept", "reopen"])
SHEETS = "Topics", "Exceptions", "Overrides"
SCHEMA = Schema(
    required={"date": DATE},
    optional={
        **ANY_SERIES,
        "units": UNITS,
        "percent": Column("number", "pct percentage percentchange changepercent", is_vital=True),
        "until": UNTIL,
        "action": TEXT,
        "reason": Column("text", "comment note"),
        "author": Column("text", "planner"),
        "issued": ISSUED,
        "id": TEXT,
        "impact": NUMBER,
        "download": TEXT,
    },
    wide_cells="units",
    percentages="percent",
    stand_ins={"date": "id"},
    own_sheets=SHEETS,
    is_exported=True,
)


def given_decisions(rows: pl.DataFrame, grid: Grid) -> WithFindings[pl.DataFrame]:
    """Return the distinct decisions that match a stocking point, with their `series`.

    An override for a centre with no sales of its own is rejected.
    """
    rows, unmatched = grid.matched(rows.with_columns(is_topic=False), "overrides")
    # Only series have `new`. It is null for a centre with no sales of its own.
    sells = grid.series["new"].is_not_null().gather(rows["series"])
    overrides_centre = ~sells & (rows["action"] == "override")
    reason = pl.format('"{}" is a centre, whose demand is set by its stores\'', "store")
    unmatched.append(rejection("overrides", rows.filter(overrides_centre), reason))
    rows = rows.filter(~overrides_centre)
    rows, findings = distinct_decisions(rows, SERIES, grid.timeline)
    return WithFindings(rows, unmatched + findings)


def distinct_decisions(
    rows: pl.DataFrame, scope: list[str], timeline: Timeline
) -> WithFindings[pl.DataFrame]:
    """Drop repeated overrides and withdrawals, and refuse two that conflict.

    `until` becomes the date of its period, or null if that is no later than `date`. Acceptances and
    decisions on topics are kept as they are. `scope` lists the columns that say which series a row
    is for.
    """
    last = rows["until"].fill_null(rows["date"])
    last = pl.Series(timeline.calendar.label(timeline.calendar.index_of(last)))
    is_range = (last > pl.col("date")) & pl.col("until").is_not_null()
    rows = rows.with_columns(
        until=pl.when(is_range).then(last), is_order=pl.col("action") == "order"
    )
    past = rows.filter(last < timeline.dates[0].item(), action="override")
    may_repeat = IS_ON_EXCEPTIONS | pl.col("is_topic")
    changes, key = rows.filter(~may_repeat), [*scope, "date", "until", "is_order"]
    if "is_share" in rows.columns:
        # A SKU's own row is narrower than its share of a number on a topic of several SKUs.
        is_share = pl.col("is_share").fill_null(False)
        changes = changes.filter(~is_share | is_share.all().over(key))
    changes, findings = without_repeats(changes, key, ["action", "units", "percent"], "overrides")
    findings.append(Correction("overrides: rows for periods that have passed", past.height))
    if rows["percent"].abs().is_between(0, 1, closed="none").any():
        small = (
            "overrides: a percent is under 1, and is taken as written. For a fifth more, give 20."
        )
        findings.append(Caution(small))
    return WithFindings(pl.concat([rows.filter(may_repeat), changes]).drop("is_order"), findings)


def touched(visible: pl.LazyFrame, issued: dt.date) -> pl.LazyFrame:
    """Return the rows that hold a decision, with the columns that the table lacks, bar `store`.

    A worklist's rows that the planner left untouched are dropped. A blank action means "override",
    and a blank date of issue becomes `issued`.
    """
    present = visible.collect_schema()
    rows = visible.with_columns(
        pl.lit(None, kind).alias(name)
        for name, kind in no_rows(SCHEMA).schema.items()
        if name not in (*present, "store")
    )
    untouched = pl.all_horizontal(pl.col("units", "percent", "action", "reason", "fault").is_null())
    return rows.filter(~untouched | pl.col("id").is_null()).with_columns(
        pl.col("action").str.to_lowercase().fill_null("override"),
        pl.col("issued").fill_null(issued),
        is_topic=pl.lit(False),
    )


def _rules(rows: pl.LazyFrame, table: Table, timeline: Timeline) -> pl.LazyFrame:
    """Give a fault to each row that is no valid decision, and date the others by their period.

    Firm orders, and withdrawals for one series, keep their own day.
    The rows must have been through `touched`.
    """
    if not {"units", "percent", "action"} & set(table.columns):
        raise InputError(
            f'{table.options.path} has no column "units". Add it, "percent" or "action".'
        )
    action, units, percent, until = map(pl.col, ("action", "units", "percent", "until"))
    number = pl.coalesce(units, percent)
    is_order = action == "order"
    is_on_one_day = pl.all_horizontal(
        until.is_null(), pl.col(SERIES).is_not_null(), ~pl.col("is_topic")
    )
    # A firm order is for a day, and so may be the withdrawal of one.
    keeps_day = is_order | (action == "withdraw") & is_on_one_day
    dates = table.collect(rows.select(pl.col("date").drop_nulls().unique()))["date"].to_numpy()
    calendar = timeline.calendar
    dates = dates[calendar.is_label(dates)]
    periods = pl.LazyFrame({"date": dates, "period": calendar.label(calendar.index(dates))})
    rows = rows.join(periods, on="date", how="left", maintain_order="left")
    for fault, reason in [
        (pl.col("date").is_null(), pl.lit("no date")),
        (
            ~action.is_in(ACTIONS),
            pl.format('action "{}" is not override, order, accept, reopen or withdraw', action),
        ),
        ((action == "override") & number.is_null(), pl.lit("no units, and no accept or withdraw")),
        (
            is_order & (units.is_null() | ~is_on_one_day),
            pl.lit("an order needs a sku, store, date and units, and no until"),
        ),
        (
            ~action.is_in(["override", "order"]) & number.is_not_null(),
            pl.format("both units and {}", action),
        ),
        (units.is_not_null() & percent.is_not_null(), pl.lit("both units and percent")),
        (percent < -100, pl.lit("percent is below -100")),
        (until < pl.col("date"), pl.format("until {} is before the date", until)),
        (
            IS_ON_EXCEPTIONS
            & ~pl.col("is_topic")
            & pl.any_horizontal(until.is_not_null(), pl.col(SERIES).is_null()),
            pl.format("{} is for a topic's id, or one sku, store and date", action),
        ),
        NEGATIVE_UNITS,
        (
            pl.col("period").is_null() & ~keeps_day,
            pl.format(f"date {{}} names no {calendar.period}, as {timeline.dates[0]} does", "date"),
        ),
    ]:
        rows = also_reject(rows, fault, reason)
    return rows.with_columns(date=pl.when(keeps_day).then("date").otherwise("period")).drop(
        "period"
    )


TABLE = InputTable(
    SCHEMA,
    given_decisions,
    _rules,
    by_store=True,
    describes_today=True,
    scoped=True,
    at_centres=True,
)
