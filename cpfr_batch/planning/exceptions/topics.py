"""Gather exceptions into topics: one for each cause, which a person settles once."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.groups import common_value
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.planning.exceptions.catalogue import kind_where
from cpfr_batch.planning.exceptions.gap_causes import AGREED, BIAS, NOISE, OFFSET
from cpfr_batch.planning.exceptions.kinds.stockout_risk import SHORT_CENTRE
from cpfr_batch.planning.exceptions.raising import IS_EXPLAINED

# Judgement: like exceptions are one topic for the whole chain, or for a whole store, if they cover
# this many SKUs and this share of its series.
MIN_SKUS, MIN_SHARE = 10, 0.5
# Judgement: periods up to this far apart are one event. A store may be shut for a day in between.
ADJACENT = {"day": 2, "week": 1, "month": 1}
# The columns that must be equal for exceptions to be alike.
ALIKE = ["kind", "cause", "who", "what", "high"]
_CAUSE = pl.col("cause")
# A centre that rations makes one topic with its stores. It is `who`, and the topic's place.
_IS_RATIONED = _CAUSE.eq_missing(SHORT_CENTRE)


def gathered(exceptions: pl.DataFrame, series: pl.DataFrame, timeline: Timeline) -> pl.DataFrame:
    """Number each exception's `topic`. The rows come back in another order.

    Exceptions share a topic if they are ALIKE, in the same place, and in adjacent periods. The
    place is a SKU, or one series if the cause is "series". It is a whole store or the chain if most
    of that has the exception. A cause that holds for a member as a whole makes one topic, whatever
    the series, period and direction.

    Args:
        exceptions: With the columns `cause`, `blamed` and `high`.
        series: One row for each series of the run.
        timeline: The run's timeline.

    Returns:
        The exceptions, with `topic` and the columns that define it: `who` is the member that it is
        about, `what` is what it was compared with, `high` is its direction, and `its_sku` and
        `its_store` are its place, with null for all.
    """
    is_about_member = kind_where(lambda kind: kind.is_about_member)
    is_whole = _CAUSE.is_in([NOISE, BIAS, OFFSET]).fill_null(False) | is_about_member
    is_wide = is_whole | _CAUSE.str.starts_with("scope").fill_null(False)
    step = pl.Series(timeline.calendar.index_of(exceptions["date"]))
    rows = exceptions.with_columns(
        who=pl.when(_CAUSE.ne_missing(AGREED)).then(pl.coalesce("blamed", "member")),
        what=pl.when(pl.col("kind") != "partner_gap", ~_IS_RATIONED).then("against"),
        high=pl.when(~is_whole).then(pl.coalesce("high", pl.col("value") > pl.col("reference"))),
        step=pl.when(is_whole).then(0).otherwise(step),
    )
    # A gap in one series, or a peak, still counts toward an event of the whole chain or store.
    alike = [*ALIKE, "step"]
    events = rows.with_columns(cause=_CAUSE.replace(["series", "peak"], "sku"))
    in_chain = _is_broad(events, alike, pl.lit(series.height))
    stores = series.group_by("store").agg(of_store=pl.len())
    in_store = _is_broad(
        events.join(stores, "store", "left", maintain_order="left"),
        [*alike, "store"],
        pl.col("of_store"),
    )
    in_store &= ~rows.select(_IS_RATIONED).to_series()
    by_sku = ~(is_wide | in_chain | in_store)
    rows = rows.with_columns(
        cause=pl.when(by_sku).then(_CAUSE).otherwise(events["cause"]),
        its_sku=pl.when(by_sku).then("sku"),
        its_store=pl.when(
            pl.when(by_sku).then(_CAUSE == "series").otherwise(~is_wide & ~in_chain)
        ).then("store"),
    )
    place = [*ALIKE, "its_sku", "its_store"]
    rows = rows.sort(*place, "step", "id")
    begins = (pl.col("step").diff() > ADJACENT[timeline.calendar.period]).fill_null(False)
    rows = rows.with_columns(topic=pl.struct(*place, run=begins.cum_sum()).rle_id())
    # Like gaps of several partners over the same periods are one event, so their topics merge.
    spans = rows.with_columns(first=pl.min("step").over("topic"), last=pl.max("step").over("topic"))
    whose = pl.when(is_wide | (pl.col("kind") != "partner_gap")).then("who")
    same = ["kind", "cause", whose, "what", "high", "its_sku", "its_store", "first", "last"]
    return spans.with_columns(pl.min("topic").over(same)).drop("first", "last", "step")


def _is_broad(rows: pl.DataFrame, key: list[str], total_series: pl.Expr) -> pl.Series:
    """Return whether the rows that share each row's `key` cover enough SKUs and series.

    `total_series` is the number of series that they could cover: the chain's, or the store's.
    """
    many = pl.n_unique("sku").over(key) >= MIN_SKUS
    most = pl.struct(SERIES).n_unique().over(key) >= MIN_SHARE * total_series
    return rows.select((many & most).fill_null(False)).to_series()


def summarised(rows: pl.DataFrame) -> pl.DataFrame:
    """Return one row for each `topic` of the `gathered` exceptions.

    A topic's impact and its largest exception come from its open exceptions, or from all of them if
    none is open. For a centre that rations they are its own, which stand for its stores' too.
    """
    is_open = pl.col("status") == "open"
    at_centre = pl.col("store") == pl.col("who")
    counts = pl.when(_IS_RATIONED & at_centre.any().over("topic")).then(at_centre)
    rows = rows.with_columns(counts=counts.otherwise(is_open | ~is_open.any().over("topic")))
    # Several pairs of members may show one cell's gap. Only the largest counts toward the impact.
    ranked = rows.sort("counts", "impact", "id", descending=True, nulls_last=True)
    once = pl.struct("topic", *SERIES, "date").is_first_distinct() & pl.col("counts")

    return (
        ranked.with_columns(once=once)
        .group_by("topic")
        .agg(
            pl.first("kind", "cause", "what", "high", "its_sku", "its_store"),
            member=common_value("who"),
            sku=common_value("sku"),
            store=common_value("store"),
            first=pl.min("date"),
            last=pl.max("date"),
            # Zero for an exception about a partner's whole file, which has no SKU.
            series=pl.struct(SERIES).n_unique().cast(pl.Int64) * pl.first("sku").is_not_null(),
            impact=pl.col("impact").filter("once").sum(),
            is_open=(is_open & pl.col("counts")).any(),
            is_explained=IS_EXPLAINED.all(),
            exceptions=pl.col("id").sort(),
            largest=pl.first("id"),
            largest_sku=pl.first("sku"),
            largest_store=pl.first("store"),
        )
        .with_columns(
            store=pl.when(_IS_RATIONED).then("member").otherwise("store"),
            member=pl.when(~_IS_RATIONED).then("member"),
            centre=pl.when(_IS_RATIONED).then("member"),
        )
        .sort("topic")
    )


def message() -> pl.Expr:
    """Return each topic's message: its cause, its extent, and its largest exception.

    The expression is for `summarised` rows, joined to the `message` of that exception.
    """
    who = pl.col("member")
    periods = pl.when(pl.col("first") < pl.col("last")).then(
        pl.format(", {} to {}", "first", "last")
    )
    extent = pl.concat_str(pl.format("{} series", "series"), periods, ignore_nulls=True)
    why = (
        pl.when(_CAUSE == NOISE)
        .then(pl.format("{} differs by no more than its usual noise", who))
        .when(_CAUSE == BIAS)
        .then(pl.format("{} has a steady bias, which is corrected already", who))
        .when(_IS_RATIONED & (pl.col("series") > 1))
        .then(pl.format("The centre {} rations", "centre"))
        .when(_CAUSE == AGREED)
        .then(pl.lit("The partners agree, and the models do not"))
        .when(_CAUSE == OFFSET)
        .then(pl.format("{} differs from the models throughout, and is not corrected", who))
    )
    opening = pl.coalesce(pl.format("{}: {}", why, extent), extent)
    largest = pl.format(
        "{}. The largest, {} in {}: {}",
        opening,
        "largest_sku",
        pl.col("largest_store").fill_null("all stores"),
        "message",
    )
    # A topic of one cell, even if several pairs show it, just takes the exception's message.
    several = (pl.col("series") > 1) | (pl.col("first") < pl.col("last")) | why.is_not_null()
    return pl.when(several).then(largest).otherwise("message")
