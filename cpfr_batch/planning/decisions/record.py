"""The one record that every decision has, whatever it is about, and how a run stores it.

| Part | Columns |
|---|---|
| Target | `target`, and the `id` of the exception or topic that it names, if any |
| Scope | `sku` and `store`, where null means all; `scope`, a wide scope's attributes as JSON |
| Dates | `date`, and `until` for a range of periods |
| Action | `action`: override, order, accept or withdraw; or reopen, which is never stored |
| Amount | `units`, or for an override `percent`; the accepted `impact` for an acceptance |
| Signature | `author`, `reason` and `issued` |
"""

from __future__ import annotations

import datetime as dt
import json
from typing import Any

import polars as pl

from cpfr_batch.core.grid import SERIES
from cpfr_batch.reading.tables.overrides import IS_ON_EXCEPTIONS

# What a decision acts on: the forecast of some periods, a day's order, an exception, or a topic.
FORECAST, ORDER, EXCEPTION, TOPIC = "forecast", "order", "exception", "topic"
SCOPE = [*SERIES, "scope"]
STORED_COLUMNS = {
    **dict.fromkeys(SCOPE, pl.String),
    **dict.fromkeys(("date", "until"), pl.Date),
    **dict.fromkeys(("action", "id"), pl.String),
    **dict.fromkeys(("units", "percent", "impact"), pl.Float64),
    **dict.fromkeys(("reason", "author"), pl.String),
    "issued": pl.Date,
}
COLUMNS = [*STORED_COLUMNS, "target"]

LAST_DATE = pl.coalesce("until", "date")
IS_ON_ONE_SERIES = pl.all_horizontal(pl.col(SERIES).is_not_null())
NAMES_A_TOPIC = pl.col("id").str.starts_with("T").fill_null(False)

# The released table has no column for the target, and marks a topic by this `scope`.
STORED_TOPIC = '{"topic": "itself"}'


def from_stored(*tables: pl.DataFrame) -> pl.DataFrame:
    """Return the records of rows of the `scoped_decisions` and `decisions` tables, in order."""
    rows = pl.concat([pl.DataFrame(schema=STORED_COLUMNS), *tables], how="diagonal")
    is_topic = pl.col("scope").eq_missing(STORED_TOPIC)
    scope = pl.when(~is_topic).then("scope")
    return rows.with_columns(scope=scope, target=_target(is_topic)).select(COLUMNS)


def to_stored(decisions: pl.DataFrame, as_of: dt.date) -> pl.DataFrame:
    """Return records as the rows that the run of `as_of` stores."""
    scope = pl.when(pl.col("target") == TOPIC).then(pl.lit(STORED_TOPIC)).otherwise("scope")
    rows = decisions.with_columns(scope=scope)
    return rows.select(pl.lit(as_of).alias("as_of"), *STORED_COLUMNS)


def from_given(rows: pl.DataFrame, attributes: list[str] | None = None) -> pl.DataFrame:
    """Return the records of rows of tonight's overrides table.

    Args:
        rows: Checked rows of that table.
        attributes: For rows of wide scopes, their columns that are attributes of the products or
            stores. None for rows of single series.

    Returns:
        The COLUMNS, and `given before`: whether an earlier run had the same file.
    """
    scopes: list[str | None] = [None] * rows.height
    if attributes is not None:
        values = rows.select(attributes).rows(named=True) or [{}] * rows.height
        scopes = [_as_json(row) for row in values]
    every_column = pl.DataFrame(schema=STORED_COLUMNS | {"given before": pl.Boolean})
    rows = pl.concat([every_column, rows], how="diagonal_relaxed").with_columns(
        scope=pl.when(~pl.col("is_topic")).then(pl.Series(scopes, dtype=pl.String)),
        target=_target(pl.col("is_topic")),
    )
    return rows.select(*COLUMNS, "given before")


def scope_of(decision: dict[str, Any]) -> dict[str, str | None]:
    """Return a decision's codes and attributes by column name."""
    attributes: dict[str, str | None] = json.loads(decision["scope"] or "{}")
    return {name: decision[name] for name in SERIES} | attributes


def note() -> pl.Expr:
    """Return what a decision did in words, such as "Overridden to 250 by Ann: campaign"."""
    units, percent = (
        pl.col(name).round(2).cast(pl.String).str.strip_suffix(".0")
        for name in ("units", "percent")
    )
    number = pl.coalesce(pl.format("Overridden to {}", units), pl.format("Changed {}%", percent))
    what = pl.when(pl.col("action") == "accept").then(pl.lit("Accepted")).otherwise(number)
    return pl.concat_str(
        what, " by " + pl.col("author"), ": " + pl.col("reason"), ignore_nulls=True
    )


def _target(is_topic: pl.Expr) -> pl.Expr:
    return (
        pl.when(is_topic)
        .then(pl.lit(TOPIC))
        .when(IS_ON_EXCEPTIONS)
        .then(pl.lit(EXCEPTION))
        .when(pl.col("action") == "order")
        .then(pl.lit(ORDER))
        .otherwise(pl.lit(FORECAST))
    )


def _as_json(attributes: dict[str, str | None]) -> str:
    named = {name: value for name, value in sorted(attributes.items()) if value is not None}
    return json.dumps(named, ensure_ascii=False)
