"""Giving the overrides what earlier runs know: a topic's scope, and a workbook's age."""

from __future__ import annotations

import datetime as dt
from functools import partial

import polars as pl

from cpfr_batch.core.periods.calendar import DAY
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.planning.decisions.decisions import IS_ON_A_TOPIC
from cpfr_batch.planning.decisions.scoped_decisions import TOPIC_ITSELF
from cpfr_batch.planning.decisions.topic_decisions import decisions_on
from cpfr_batch.reading.tables.overrides import touched
from cpfr_batch.stages.last_night import stored_scoped
from cpfr_batch.store.earlier import RUNS_SEARCHED
from cpfr_batch.store.runs import RunStore


def with_topics(
    rows: pl.LazyFrame,
    *,
    store: RunStore,
    decided_in: dt.date | None,
    timeline: Timeline,
    digests: dict[str, str] | None,
) -> pl.LazyFrame:
    """The `touched` rows, with each that has a topic's id turned into plain decisions."""
    dates = [date for date in store.dates() if date <= timeline.as_of][-RUNS_SEARCHED:]
    columns = rows.collect_schema()
    first_given = _first_given(store, dates, digests or {})
    rows = rows.with_columns(pl.lit(first_given is not None).alias("given before"))
    if "id" not in columns:
        return touched(rows, timeline.today)
    every = touched(rows, first_given or timeline.today).collect()
    is_topic = IS_ON_A_TOPIC & pl.col("fault").is_null()
    stored = (
        stored_scoped(store, decided_in, timeline)
        .filter(pl.col("scope").ne_missing(TOPIC_ITSELF))
        .collect()
    )
    parts, wanted = [every.filter(~is_topic)], every.filter(is_topic)
    # A row is about the topic as the last run before its issue showed it. One with no date of its
    # own is about last night's if that has it, so that running a date again reads it the same.
    order = sorted(
        dates,
        key=lambda date: ("issued" not in columns and date == timeline.as_of, -date.toordinal()),
    )
    for date in (date for date in order if wanted.height and store.has_table(date, "topics")):
        topics = (
            store.scan(date, "topics").filter(pl.col("id").is_in(wanted["id"].implode())).collect()
        )
        found = pl.col("id").is_in(topics["id"].implode()) & (pl.col("issued") > date)
        parts += [
            decisions_on(row, topics, partial(store.scan, date), stored, timeline)
            for row in wanted.filter(found).iter_slices(1)
        ]
        wanted = wanted.filter(~found)
    withdrawn = pl.col("action") == "withdraw"
    parts += [
        decisions_on(row, None, None, stored, timeline)
        for row in wanted.filter(withdrawn).iter_slices(1)
    ]
    unknown = pl.format('the topic "{}" is in no run of this output folder', "id")
    parts.append(wanted.filter(~withdrawn).with_columns(fault=unknown))
    return pl.concat(parts, how="diagonal_relaxed").sort("file", "row", maintain_order=True).lazy()


def _first_given(store: RunStore, dates: list[dt.date], digests: dict[str, str]) -> dt.date | None:
    """The morning of the first run that had these files. An undated workbook is that old."""
    for date in dates:
        given = store.manifest(date).inputs.get("overrides")
        if given and set(given.files.values()) == set(digests.values()):
            return date + DAY
    return None
