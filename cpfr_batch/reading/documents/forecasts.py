"""Forecasts, as rows of a partner's table.

The latest issue wins there, and earlier ones make the partner's record. So what is withdrawn stays,
and on the day of its withdrawal a further row says what is left: an earlier number, or none.
"""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Correction
from cpfr_batch.core.settings.partners import PartnerFile
from cpfr_batch.reading.documents.buckets import buckets
from cpfr_batch.reading.documents.standing import Rows, Standing
from cpfr_batch.reading.formats.schema import Column

LAST_DAY, IN_CASES, IS_VOID = "document's last day", "document's cases", "document's void"
COLUMNS = {LAST_DAY: Column("date"), IN_CASES: Column("flag"), IS_VOID: Column("flag")}
SERIES = ["sender", "sku", "store"]
KEY = [*SERIES, "start"]


def forecast_rows(standing: Standing, options: PartnerFile) -> Rows:
    are_cases = options.unit == "cases" or bool(options.case_pack)
    parts = [
        buckets(standing, part, options)
        for part in standing.parts(None, unstated_are_cases=are_cases)
    ]
    rows = pl.concat(parts).join(standing.facts, "message").sort("order", "row")
    undated = [index for index, m in enumerate(standing.spool.messages) if m.issued is None]
    standing.spool.refuse(
        rows.filter(pl.col("message").is_in(undated)),
        "the forecast has no date of issue",
        "Ask the sender for DTM+137",
    )
    rows = _at_another_grain(_superseded(_replaced_unnamed(_with_additions(rows))))
    # A row that fell on the day of its issue was never in force.
    lasted = rows.filter((pl.col("until") > pl.col("issued")).fill_null(True))
    issues = lasted.unique([*KEY, "issued"], keep="last", maintain_order=True)
    made = pl.concat([issues, _what_is_left(rows, issues)]).select(
        *("file", "row", "sku", "store", "issued"),
        pl.col("start").alias("date"),
        pl.col("units").fill_null(0),
        pl.col("end").alias(LAST_DAY),
        pl.col("in_cases").alias(IN_CASES),
        pl.col("units").is_null().alias(IS_VOID),
        fault=pl.lit(None, pl.String),
    )
    same_day = f"{standing.section}: rows replaced on the day of their issue"
    return Rows([standing.spool.saved(made)], [Correction(same_day, rows.height - issues.height)])


def _with_additions(rows: pl.DataFrame) -> pl.DataFrame:
    """Of rows in order. An addition comes on top of what was last said."""
    is_addition = pl.col("purpose") == "addition"
    if not rows.select(is_addition.any()).item():
        return rows
    rows = rows.with_columns(base=(~is_addition).cum_sum().over(*KEY, "end", "in_cases"))
    units = pl.col("units").cum_sum().over(*KEY, "end", "in_cases", "base")
    return rows.with_columns(units).drop("base")


def _replaced_unnamed(rows: pl.DataFrame) -> pl.DataFrame:
    """A replacement of no document that we have withdraws what was said of its items."""
    scope = ["sender", "sku", "header"]
    aimless = (
        rows.filter("is_aimless")
        .group_by(*scope, "order", "interchange", "issued")
        .agg(pl.min("start"))
    )
    if aimless.is_empty():
        return rows
    # An interchange goes by its last message, so that its messages leave each other alone.
    last = pl.col("order").max().over("interchange")
    later = aimless.select(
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


def _superseded(rows: pl.DataFrame) -> pl.DataFrame:
    """A month gives way to the weeks that a later issue has in its place, and so on."""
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


def _at_another_grain(rows: pl.DataFrame) -> pl.DataFrame:
    """Numbers by store give way to a later issue's total, and the other way round."""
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


def _what_is_left(rows: pl.DataFrame, issues: pl.DataFrame) -> pl.DataFrame:
    """For each key and day on which a row fell and none was issued. Null units are no forecast."""
    fallen = rows.drop_nulls("until").unique([*KEY, "until"], keep="last", maintain_order=True)
    fallen = fallen.with_columns(issued="until").join(
        issues, [*KEY, "issued"], "anti", nulls_equal=True
    )
    then = pl.col("day")
    left = (
        fallen.select(*KEY, day="issued")
        .join(issues, KEY, nulls_equal=True)
        .filter(pl.col("issued") <= then, (pl.col("until") > then).fill_null(True))
        .sort("order")
        .with_columns(issued=then)
    )
    void = fallen.with_columns(units=pl.lit(None, pl.Float64))
    return pl.concat([void, left.select(void.columns)]).unique(
        [*KEY, "issued"], keep="last", maintain_order=True
    )
