"""What a decision on a topic comes to, in scopes and periods."""

from __future__ import annotations

from typing import Any

import polars as pl

from cpfr_batch.core.catalogue import STOCK_KINDS
from cpfr_batch.core.grid import SERIES, Tables
from cpfr_batch.core.periods.timeline import Timeline

_WHERE = (*SERIES, "date", "until")


def decisions_on(
    row: pl.DataFrame,
    topics: pl.DataFrame | None,
    tables: Tables | None,
    stored: pl.DataFrame,
    timeline: Timeline,
) -> pl.DataFrame:
    """The rows for one that has a topic's `id`.

    Args:
        row: Its own dates, if it has any, replace the topic's.
        topics: Those of the run that showed it, and `tables` that run's. A withdrawal needs none.
        stored: The scoped decisions that stand.
        timeline: The run's.
    """
    given, bare = row.row(0, named=True), row.drop(*_WHERE, strict=False)
    itself = bare.with_columns(date=timeline.dates[0].item(), is_topic=True)
    if given["action"] == "withdraw":
        made = stored.filter(id=given["id"], action="override").select(_WHERE)
        if topics is not None and tables is not None:
            doubted = _doubted(topics.filter(id=given["id"])["exceptions"].item(), tables)
            if doubted["scope"].ne_missing("{}").any():
                elsewhere = "its override is for a wide scope: withdraw it on the Overrides sheet"
                return row.with_columns(fault=pl.lit(elsewhere))
            made = pl.concat([made, doubted.drop("scope")], how="diagonal").unique(
                maintain_order=True
            )
        return pl.concat([itself, bare.join(made, how="cross")], how="diagonal")
    assert topics is not None and tables is not None
    topic = topics.filter(id=given["id"]).row(0, named=True)
    if given["action"] != "override" or (given["units"], given["percent"]) == (None, None):
        return itself.with_columns(pl.col("impact").fill_null(topic["impact"]))
    if topic["kind"] in STOCK_KINDS:
        unfit = f"a topic of {topic['kind']} takes no number, as that would set demand: accept it"
        return row.with_columns(fault=pl.lit(unfit))
    first = given["date"] or topic["first"]
    last = given["until"] or (topic["last"] if first == topic["first"] else first)
    dated = bare.with_columns(date=first, until=last if last > first else None)
    exceptions = tables("exceptions").filter(pl.col("id").is_in(topic["exceptions"]))
    if topic["kind"] == "stopped_selling" and given["units"] == 0:
        # Its other stores may well be selling.
        return dated.join(exceptions.select(SERIES).unique().sort(SERIES).collect(), how="cross")
    store = pl.lit(topic["store"], pl.String)
    if topic["sku"] is not None:
        return dated.with_columns(sku=pl.lit(topic["sku"]), store=store)
    shares = _scope_forecasts(topic, tables).filter(pl.col("date").is_between(first, last))
    if shares.is_empty():
        return row.with_columns(
            fault=pl.lit("the topic has no series in those periods to give a number to")
        )
    total = pl.sum("forecast").over("date")
    share = pl.when(total > 0).then(pl.col("forecast") / total).otherwise(1 / pl.len().over("date"))
    rows = bare.join(shares.select("sku", "date", share=share), how="cross")
    return rows.with_columns(pl.col("units") * pl.col("share"), store=store).drop("share")


def _doubted(ids: pl.Series, tables: Tables) -> pl.DataFrame:
    """The codes, `date` and `scope` of the overrides that those exceptions are about."""
    cells = tables("exceptions").filter(pl.col("id").is_in(ids.implode()), against="override")
    made = pl.concat([tables("scoped_decisions"), tables("decisions")], how="diagonal")
    made = made.filter(action="override").select(*_WHERE, pl.col("scope").fill_null("{}"))
    pairs = made.join(cells.select(*SERIES, "date", "id"), how="cross").filter(
        *(pl.col(code).is_null() | (pl.col(code) == pl.col(f"{code}_right")) for code in SERIES),
        pl.col("date_right").is_between("date", pl.coalesce("until", "date")),
    )
    narrowest = pairs.sort(pl.col("scope") != "{}", pl.col(SERIES).is_null(), "id")
    found = narrowest.unique("id", keep="first", maintain_order=True)
    return found.select(*SERIES, "scope", date="date_right").collect()


def _scope_forecasts(topic: dict[str, Any], tables: Tables) -> pl.DataFrame:
    """The forecast for each `sku` and `date` of a topic, in its store or else in all."""
    ids = pl.Series(topic["exceptions"], dtype=pl.String).implode()
    skus = tables("exceptions").filter(pl.col("id").is_in(ids)).select("sku")
    rows = tables("consensus").join(skus, "sku", "semi")
    rows = rows if topic["store"] is None else rows.filter(store=topic["store"])
    return rows.group_by("sku", "date").agg(pl.sum("forecast")).sort("sku", "date").collect()
