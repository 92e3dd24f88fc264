"""The `topics` table: exceptions gathered into topics, whose ids last from night to night."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.planning.decisions.closing import HAS_GROWN, close_topics
from cpfr_batch.planning.exceptions.ids import digests_of
from cpfr_batch.planning.exceptions.priority import priority
from cpfr_batch.planning.exceptions.raising import IS_URGENT, is_same_event
from cpfr_batch.planning.exceptions.topics import gathered, message, summarised
from cpfr_batch.publishing.tables.table import numbers, texts

COLUMNS = {
    "as_of": pl.Date,
    **texts("id", "kind", "member", *SERIES),
    **dict.fromkeys(("first", "last"), pl.Date),
    "series": pl.Int64,
    **numbers("impact"),
    **texts("priority", "status"),
    "since": pl.Date,
    "message": pl.String,
    "exceptions": pl.List(pl.String),
}
PRIORITIES = ["high", "medium", "low"]
# Judgement: unless the agreement sets `high_impact`, at most this many open topics rank high.
MAX_HIGH = 20
# Judgement: a topic continues one of last night's if the two have at least this share of the
# larger one's exceptions in common.
MIN_OVERLAP = 0.15
_EVENT_COLUMNS = "id", "kind", "date", "value", "reference"


@dataclass(frozen=True)
class Topics:
    """A run's topics, and the exceptions that decisions on them resolve.

    Attributes:
        rows: The table, in the COLUMNS, most urgent first.
        settled: The `id` and `resolution` of each open exception whose topic is decided.
    """

    rows: pl.DataFrame
    settled: pl.DataFrame


def build_topics(
    exceptions: pl.LazyFrame,
    series: pl.DataFrame,
    earlier: tuple[pl.LazyFrame, pl.LazyFrame] | None,
    decisions: pl.DataFrame,
    high_impact: tuple[float | None, float],
    timeline: Timeline,
) -> Topics:
    """Gather the exceptions into topics, rank those, and resolve the ones that are decided.

    Args:
        exceptions: Tonight's, joined to the columns of the `causes` table.
        series: All the run's series.
        earlier: Last night's topics and exceptions, if there are any.
        decisions: The records that stand, apart from the plain ones on single series.
        high_impact: The impact at which priority is high: the agreed one or None, and the default.
        timeline: The run's.
    """
    rows = gathered(exceptions.drop("message", "resolution").collect(), series, timeline)
    topics = _with_ids(summarised(rows), rows, earlier, timeline)
    topics = close_topics(topics, decisions)
    is_settled = pl.col("resolution").is_not_null()
    settled = (
        rows.filter(status="open")
        .select("id", "topic")
        .join(topics.filter(is_settled).select("topic", "resolution"), "topic")
    )
    largest = exceptions.select("message", largest="id").join(
        topics.lazy().select("largest"), "largest", "semi"
    )
    topics = topics.join(largest.collect(), "largest", "left", maintain_order="left")
    is_open = pl.col("is_open") & ~is_settled
    # A topic that a partner's usual noise or corrected bias explains gets the lowest priority. One
    # with no series is about a partner's whole file, and gets the highest.
    weight = (
        pl.when("is_explained")
        .then(0)
        .when((pl.col("series") == 0) | IS_URGENT)
        .then(float("inf"))
        .otherwise("impact")
    )
    agreed, default = high_impact
    level = priority(weight, default if agreed is None else agreed)
    if agreed is None:
        place = pl.when(is_open).then(weight).rank("ordinal", descending=True)
        level = (
            pl.when((level == "high") & (place > MAX_HIGH) & ~IS_URGENT)
            .then(pl.lit("medium"))
            .otherwise(level)
        )
    topics = topics.with_columns(
        as_of=timeline.as_of,
        priority=level,
        status=pl.when(is_open).then(pl.lit("open")).otherwise(pl.lit("resolved")),
        message=pl.concat_str(
            message(),
            pl.when("has_grown").then(pl.lit(HAS_GROWN)),
            ignore_nulls=True,
        ),
    ).select(pl.col(name).cast(kind) for name, kind in COLUMNS.items())
    order = "status", pl.col("priority").cast(pl.Enum(PRIORITIES)), -pl.col("impact"), "id"
    return Topics(topics.sort(*order), settled.select("id", "resolution"))


def _with_ids(
    topics: pl.DataFrame,
    rows: pl.DataFrame,
    earlier: tuple[pl.LazyFrame, pl.LazyFrame] | None,
    timeline: Timeline,
) -> pl.DataFrame:
    """Add each topic's `id`, and the date `since` which it has been raised.

    A topic inherits both from the topic of last night with which it shares the most exceptions, if
    that reaches MIN_OVERLAP. No two inherit from the same one. Any other topic gets a new id.

    Args:
        topics: Tonight's, one row for each `topic`.
        rows: Tonight's exceptions, each with its `topic`.
        earlier: Last night's topics and exceptions, if there are any.
        timeline: The run's.
    """
    about = topics.select(
        "kind",
        "cause",
        pl.coalesce("member", "centre"),
        "what",
        "high",
        "its_sku",
        "its_store",
        "first",
        "last",
        as_of=timeline.as_of,
    )
    topics = topics.with_columns(id=digests_of(about, "T"), since=timeline.as_of)
    if earlier is None:
        return topics
    old_topics, old_exceptions = earlier
    listed = old_topics.select("since", old="id", id="exceptions").explode(
        "id", empty_as_null=False
    )
    before = listed.join(old_exceptions.select(_EVENT_COLUMNS), "id").collect()
    common = before.join(rows.select("topic", *_EVENT_COLUMNS), "id").filter(is_same_event())
    counts = common.group_by("topic", "old", "since").len()
    counts = counts.join(topics.select("topic", size=pl.col("exceptions").list.len()), "topic")
    counts = counts.join(before.group_by("old").agg(old_size=pl.len()), "old")
    # Measuring against the larger topic gives a new id to a gap that grows out of a partner's
    # noise, and to a topic whose exceptions are mostly new.
    larger = pl.max_horizontal("size", "old_size")
    matches = counts.filter(pl.col("len") >= MIN_OVERLAP * larger).sort(
        "len", "old", "topic", descending=True
    )
    matches = matches.unique("old", keep="first", maintain_order=True).unique("topic", keep="first")
    return topics.update(matches.select("topic", "since", id="old"), on="topic")
