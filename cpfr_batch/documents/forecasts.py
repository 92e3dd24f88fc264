"""Forecasts, as rows of a partner's table.

The latest issue wins there, and earlier ones make the partner's record. So what is withdrawn stays,
and on the day of its withdrawal a further row says what is left: an earlier number, or none.
"""

from __future__ import annotations

import polars as pl

from cpfr_batch.documents.standing import Rows, Standing
from cpfr_batch.findings import Correction
from cpfr_batch.formats.schema import Column
from cpfr_batch.settings.partners import PartnerFile

LAST_DAY, IN_CASES, IS_VOID = "document's last day", "document's cases", "document's void"
COLUMNS = {LAST_DAY: Column("date"), IN_CASES: Column("flag"), IS_VOID: Column("flag")}
SERIES = ["sender", "sku", "store"]
KEY = [*SERIES, "start"]


def forecast_rows(standing: Standing, options: PartnerFile) -> Rows:
    are_cases = options.unit == "cases" or bool(options.case_pack)
    parts = [
        _buckets(standing, part, options)
        for part in standing.parts(None, unstated_are_cases=are_cases)
    ]
    rows = pl.concat(parts).join(standing.facts, "message").sort("order", "row")
    undated = [index for index, m in enumerate(standing.spool.messages) if m.issued is None]
    standing.spool.refuse(
        rows.filter(pl.col("message").is_in(undated)),
        "the forecast has no date of issue",
        "Ask the sender for DTM+137",
    )
    rows = _superseded(_replaced_unnamed(rows))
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


def _buckets(standing: Standing, rows: pl.DataFrame, options: PartnerFile) -> pl.DataFrame:
    """One row for each message, series and span. A firm and a planned quantity add up."""
    if not (options.case_pack or options.mapping):
        standing.refuse_cases(rows, ", or a mapping with that column")
    start, series = pl.col("start"), ["message", "sku", "store"]
    is_lone, length = pl.col("end").is_null(), {"week": "1w", "month": "1mo", "quarter": "1q"}
    if not options.period:
        steps = start.sort().diff().filter(start.sort().diff().dt.total_days() > 0).min()
        standing.spool.refuse(
            rows.filter(is_lone).filter(steps.over("message").dt.total_days().fill_null(7) > 1),
            "the forecast has the one date {start}, which does not show how long it is for",
            f'Set period = "day", "week" or "month" under [{standing.section}]',
        )
    step = length.get(options.period or "", "1d")
    if options.date_marks == "end":
        first = pl.when(is_lone).then(start.dt.offset_by("1d").dt.offset_by(f"-{step}"))
        rows = rows.with_columns(start=pl.coalesce(first, start), end=pl.coalesce("end", start))
    rows = rows.with_columns(pl.col("end").fill_null(start.dt.offset_by(step).dt.offset_by("-1d")))
    rows = rows.group_by(*series, "start", "end", "in_cases").agg(pl.min("row"), pl.sum("units"))
    rows = rows.sort(*series, "start", "row")
    is_same = pl.all_horizontal(pl.col(n).eq_missing(pl.col(n).shift()) for n in series)
    standing.spool.refuse(
        rows.with_columns(before=pl.col("end").shift()).filter(is_same, start <= pl.col("before")),
        "the days from {start} to {end} overlap another forecast for {sku}, up to {before}",
        "Ask the sender for periods that follow one another",
    )
    return rows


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
