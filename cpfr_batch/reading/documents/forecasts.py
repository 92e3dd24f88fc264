"""Turning forecast messages into the rows of a partner's table.

In that table the latest issue wins, and earlier ones make the partner's record. So a withdrawn row
is kept. On the day of its withdrawal a further row says what applies from then on: an earlier
number that is still in force, or no forecast.
"""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Correction
from cpfr_batch.core.settings.partners import PartnerFile
from cpfr_batch.reading.documents.buckets import buckets
from cpfr_batch.reading.documents.standing import CountedMessages, Rows
from cpfr_batch.reading.formats.schema import Column

# Columns that only documents give a partner's table: the last day that a row covers, whether its
# quantity is still in cases, and whether it withdraws a forecast without giving another.
LAST_DAY, IN_CASES, IS_VOID = "document's last day", "document's cases", "document's void"
COLUMNS = {LAST_DAY: Column("date"), IN_CASES: Column("flag"), IS_VOID: Column("flag")}
SERIES = ["sender", "sku", "store"]
KEY = [*SERIES, "start"]


def forecast_rows(counted: CountedMessages, options: PartnerFile) -> Rows:
    """Return a partner's table: a row for each issue of a forecast, and for each withdrawal."""
    are_cases = options.unit == "cases" or bool(options.case_pack)
    parts = [
        buckets(counted, part, options)
        for part in counted.parts(None, unstated_are_cases=are_cases)
    ]
    rows = pl.concat(parts).join(counted.facts, "message").sort("order", "row")
    undated = [index for index, m in enumerate(counted.spool.messages) if m.issued is None]
    counted.spool.refuse(
        rows.filter(pl.col("message").is_in(undated)),
        "the forecast has no date of issue",
        "Ask the sender for DTM+137",
    )
    rows = _with_additions(rows)
    rows = _end_by_unmatched_replacements(rows)
    rows = _end_by_overlapping_periods(rows)
    rows = _end_by_other_level(rows)
    # A row that was withdrawn on the day of its issue was never in force.
    took_effect = rows.filter((pl.col("until") > pl.col("issued")).fill_null(True))
    issues = took_effect.unique([*KEY, "issued"], keep="last", maintain_order=True)
    table = pl.concat([issues, _rows_after_withdrawals(rows, issues)]).select(
        *("file", "row", "sku", "store", "issued"),
        pl.col("start").alias("date"),
        pl.col("units").fill_null(0),
        pl.col("end").alias(LAST_DAY),
        pl.col("in_cases").alias(IN_CASES),
        pl.col("units").is_null().alias(IS_VOID),
        fault=pl.lit(None, pl.String),
    )
    same_day = f"{counted.section}: rows replaced on the day of their issue"
    return Rows([counted.spool.save(table)], [Correction(same_day, rows.height - issues.height)])


def _with_additions(rows: pl.DataFrame) -> pl.DataFrame:
    """Add each addition's units to the forecast before it. The rows must be in order of issue."""
    is_addition = pl.col("purpose") == "addition"
    if not rows.select(is_addition.any()).item():
        return rows
    rows = rows.with_columns(base=(~is_addition).cum_sum().over(*KEY, "end", "in_cases"))
    units = pl.col("units").cum_sum().over(*KEY, "end", "in_cases", "base")
    return rows.with_columns(units).drop("base")


def _end_by_unmatched_replacements(rows: pl.DataFrame) -> pl.DataFrame:
    """Set `until` on the rows withdrawn by a replacement whose original is not among the messages.

    Such a replacement withdraws its sender's earlier forecasts for the same items and header store.
    It spares those that end before both its first day and its date of issue.
    """
    scope = ["sender", "sku", "header"]
    unmatched = (
        rows.filter("is_unmatched")
        .group_by(*scope, "order", "interchange", "issued")
        .agg(pl.min("start"))
    )
    if unmatched.is_empty():
        return rows
    # Rows are ranked by their interchange's last message, so that the messages of one interchange
    # do not withdraw each other.
    last = pl.col("order").max().over("interchange")
    later = unmatched.select(
        *scope, after=pl.col("order").cast(pl.Int64) - 1, on="issued", first="start"
    ).sort("after")
    rows = rows.with_columns(after=last.cast(pl.Int64), key=pl.struct(scope).hash()).sort(
        "after", maintain_order=True
    )
    later = later.with_columns(key=pl.struct(scope).hash()).drop(scope)
    rows = rows.join_asof(later, on="after", by="key", strategy="forward", check_sortedness=False)
    ended = pl.when(pl.col("end") >= pl.min_horizontal("first", "on")).then("on")
    rows = rows.with_columns(until=pl.min_horizontal("until", ended))
    return rows.drop("after", "key", "on", "first").sort("order", "row")


def _end_by_overlapping_periods(rows: pl.DataFrame) -> pl.DataFrame:
    """Set `until` on the rows that a later issue overlaps with a span that starts on another day.

    For example, a month gives way to the weeks that a later issue has in its place.
    """
    spans = rows.select("start", "end").unique()
    pairs = spans.join(spans, how="cross", suffix=" later").filter(
        pl.col("start") != pl.col("start later"),
        pl.col("start") <= pl.col("end later"),
        pl.col("start later") <= pl.col("end"),
    )
    later = rows.select(pl.col(*KEY, "end", "order", "issued").name.suffix(" later"))
    on = [*SERIES, "start later", "end later"]
    later = later.rename({f"{name} later": name for name in SERIES})
    ends = (
        rows.select(*KEY, "end", "order")
        .join(pairs, ["start", "end"])
        .join(later, on, nulls_equal=True)
        .filter(pl.col("order later") > pl.col("order"))
        .group_by(*KEY, "order")
        .agg(ended=pl.min("issued later"))
    )
    rows = rows.join(ends, [*KEY, "order"], "left", nulls_equal=True, maintain_order="left")
    return rows.with_columns(until=pl.min_horizontal("until", "ended")).drop("ended")


def _end_by_other_level(rows: pl.DataFrame) -> pl.DataFrame:
    """Set `until` on forecasts by store that a later total replaces, and the other way round."""
    if rows["store"].null_count() in (0, rows.height):
        return rows
    cell, is_total = ["sender", "sku", "start", "is_total"], pl.col("store").is_null()
    others = rows.select(*cell[:-1], is_total=~is_total, ended="issued").unique().sort("ended")
    rows = rows.with_columns(is_total=is_total).sort("issued", maintain_order=True)
    rows = rows.join_asof(
        others,
        left_on="issued",
        right_on="ended",
        by=cell,
        strategy="forward",
        allow_exact_matches=False,
        check_sortedness=False,
    )
    rows = rows.with_columns(until=pl.min_horizontal("until", "ended"))
    return rows.drop("is_total", "ended").sort("order", "row")


def _rows_after_withdrawals(rows: pl.DataFrame, issues: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each key and day on which a forecast was withdrawn and none was issued.

    It repeats the latest earlier issue that is still in force. If there is none its units are null,
    which means no forecast.
    """
    withdrawn = rows.drop_nulls("until").unique([*KEY, "until"], keep="last", maintain_order=True)
    withdrawn = withdrawn.with_columns(issued="until").join(
        issues, [*KEY, "issued"], "anti", nulls_equal=True
    )
    then = pl.col("day")
    left = (
        withdrawn.select(*KEY, day="issued")
        .join(issues, KEY, nulls_equal=True)
        .filter(pl.col("issued") <= then, (pl.col("until") > then).fill_null(True))
        .sort("order")
        .with_columns(issued=then)
    )
    void = withdrawn.with_columns(units=pl.lit(None, pl.Float64))
    return pl.concat([void, left.select(void.columns)]).unique(
        [*KEY, "issued"], keep="last", maintain_order=True
    )
