"""Expanding tonight's rows that name a topic into decisions on scopes and periods."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable
from typing import Any

import polars as pl

from cpfr_batch.core.grid import SERIES, Tables
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.planning.decisions.record import LAST_DATE, NAMES_A_TOPIC
from cpfr_batch.planning.exceptions.catalogue import KINDS

# The columns that say where and when a decision applies.
_WHERE = (*SERIES, "date", "until")


def expand_topics(
    rows: pl.DataFrame,
    runs: Iterable[tuple[dt.date, Tables]],
    stored: pl.DataFrame,
    timeline: Timeline,
) -> pl.DataFrame:
    """Replace each row that has a topic's id by the plain rows that it comes to.

    A row that cannot be carried out is kept, with a `fault`.

    Args:
        rows: Of the overrides table.
        runs: The date and the tables of each run that has topics. A row is about the topic as
            the first of these that is older than its issue showed it.
        stored: The records that the last run carried.
        timeline: The run's.
    """
    names_topic = NAMES_A_TOPIC & pl.col("fault").is_null()
    reopens = pl.col("action").eq_missing("reopen")
    reopened = _on_the_topic(rows.filter(names_topic, reopens), timeline)
    parts = [rows.filter(~names_topic), reopened.with_columns(action=pl.lit("withdraw"))]
    left = rows.filter(names_topic, ~reopens)
    for date, tables in runs if left.height else ():
        topics = tables("topics").filter(pl.col("id").is_in(left["id"].implode())).collect()
        is_shown = pl.col("id").is_in(topics["id"].implode()) & (pl.col("issued") > date)
        for row in left.filter(is_shown).iter_slices(1):
            topic = topics.filter(id=row["id"].item()).row(0, named=True)
            parts.append(_expanded(row, topic, tables, stored, timeline))
        left = left.filter(~is_shown)
        if left.is_empty():
            break
    # What was decided on a topic can be withdrawn after the runs that showed it have gone.
    is_withdrawal = pl.col("action") == "withdraw"
    for row in left.filter(is_withdrawal).iter_slices(1):
        parts.append(_withdrawal(row, stored, None, timeline))
    # A second run of a night can erase the topic that it settled, so the page also gives the codes.
    has_codes = pl.all_horizontal(pl.col("download", "sku").is_not_null())
    unknown = pl.format('the topic "{}" is in no run of this output folder', "id")
    parts.append(left.filter(~is_withdrawal).with_columns(fault=pl.when(~has_codes).then(unknown)))
    return pl.concat(parts, how="diagonal_relaxed").sort("file", "row", maintain_order=True)


def _expanded(
    row: pl.DataFrame,
    topic: dict[str, Any],
    tables: Tables,
    stored: pl.DataFrame,
    timeline: Timeline,
) -> pl.DataFrame:
    """Return the rows for one decision on a `topic`, which the run of those `tables` showed."""
    given = row.row(0, named=True)
    if given["action"] == "withdraw":
        return _withdrawal(row, stored, _doubted_overrides(topic, tables), timeline)
    if given["action"] != "override" or (given["units"], given["percent"]) == (None, None):
        impact = pl.col("impact").fill_null(topic["impact"])
        return _on_the_topic(row, timeline).with_columns(impact)
    return _override(row, topic, tables)


def _on_the_topic(row: pl.DataFrame, timeline: Timeline) -> pl.DataFrame:
    """Return the row with the topic itself as its target, and so with no scope."""
    return row.drop(*_WHERE, strict=False).with_columns(
        date=timeline.dates[0].item(), is_topic=True
    )


def _withdrawal(
    row: pl.DataFrame, stored: pl.DataFrame, doubted: pl.DataFrame | None, timeline: Timeline
) -> pl.DataFrame:
    """Withdraw a topic's acceptance, the overrides made on it, and those that it `doubted`."""
    places = stored.filter(id=row["id"].item(), action="override").select(_WHERE)
    if doubted is not None:
        if doubted["scope"].ne_missing("{}").any():
            elsewhere = "its override is for a wide scope: withdraw it on the Overrides sheet"
            return row.with_columns(fault=pl.lit(elsewhere))
        places = pl.concat([places, doubted.drop("scope")], how="diagonal")
        places = places.unique(maintain_order=True)
    on_forecasts = row.drop(*_WHERE, strict=False).join(places, how="cross")
    return pl.concat([_on_the_topic(row, timeline), on_forecasts], how="diagonal")


def _override(row: pl.DataFrame, topic: dict[str, Any], tables: Tables) -> pl.DataFrame:
    """Return overrides of a topic's SKUs. The row's own dates, if any, replace the topic's."""
    given, kind = row.row(0, named=True), KINDS[topic["kind"]]
    if kind.is_about_stock:
        unfit = f"a topic of {topic['kind']} takes no number, as that would set demand: accept it"
        return row.with_columns(fault=pl.lit(unfit))
    first = given["date"] or topic["first"]
    last = given["until"] or (topic["last"] if first == topic["first"] else first)
    bare = row.drop(*_WHERE, strict=False)
    dated = bare.with_columns(date=first, until=last if last > first else None)
    if kind.zero_stops_series and given["units"] == 0:
        # Its other stores may well be selling.
        series = _exceptions_of(topic, tables).select(SERIES).unique().sort(SERIES)
        return dated.join(series.collect(), how="cross")
    store = pl.lit(topic["store"], pl.String)
    if topic["sku"] is not None:
        return dated.with_columns(sku=pl.lit(topic["sku"]), store=store)
    forecasts = _forecasts_by_sku(topic, tables).filter(pl.col("date").is_between(first, last))
    if forecasts.is_empty():
        return row.with_columns(
            fault=pl.lit("the topic has no series in those periods to give a number to")
        )
    total = pl.sum("forecast").over("date")
    share = pl.when(total > 0).then(pl.col("forecast") / total).otherwise(1 / pl.len().over("date"))
    rows = bare.join(forecasts.select("sku", "date", share=share), how="cross")
    units = pl.col("units") * pl.col("share")
    return rows.with_columns(units, store=store, is_share=True).drop("share")


def _exceptions_of(topic: dict[str, Any], tables: Tables) -> pl.LazyFrame:
    ids = pl.Series(topic["exceptions"], dtype=pl.String).implode()
    return tables("exceptions").filter(pl.col("id").is_in(ids))


def _doubted_overrides(topic: dict[str, Any], tables: Tables) -> pl.DataFrame:
    """Return the codes, `date` and `scope` of the overrides that a topic's exceptions doubt."""
    cells = _exceptions_of(topic, tables).filter(against="override")
    made = pl.concat([tables("scoped_decisions"), tables("decisions")], how="diagonal")
    made = made.filter(action="override").select(*_WHERE, pl.col("scope").fill_null("{}"))
    pairs = made.join(cells.select(*SERIES, "date", "id"), how="cross").filter(
        *(pl.col(code).is_null() | (pl.col(code) == pl.col(f"{code}_right")) for code in SERIES),
        pl.col("date_right").is_between("date", LAST_DATE),
    )
    narrowest = pairs.sort(pl.col("scope") != "{}", pl.col(SERIES).is_null(), "id")
    found = narrowest.unique("id", keep="first", maintain_order=True)
    return found.select(*SERIES, "scope", date="date_right").collect()


def _forecasts_by_sku(topic: dict[str, Any], tables: Tables) -> pl.DataFrame:
    """Return the forecast for each `sku` and `date` of a topic, in its store or else in all."""
    rows = tables("consensus").join(_exceptions_of(topic, tables).select("sku"), "sku", "semi")
    rows = rows if topic["store"] is None else rows.filter(store=topic["store"])
    return rows.group_by("sku", "date").agg(pl.sum("forecast")).sort("sku", "date").collect()
