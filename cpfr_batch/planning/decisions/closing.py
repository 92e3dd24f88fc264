"""Marking the exceptions and topics that the decisions in force have resolved."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.grid import KEY, SERIES, Grid
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.planning.decisions.overrides import WideDecisions
from cpfr_batch.planning.decisions.record import (
    EXCEPTION,
    FORECAST,
    LAST_DATE,
    NAMES_A_TOPIC,
    ORDER,
    note,
)
from cpfr_batch.planning.decisions.resolver import overrides_by_period
from cpfr_batch.planning.exceptions.catalogue import kind_where
from cpfr_batch.planning.exceptions.raising import is_same_event
from cpfr_batch.reading.rows.repeats import latest

# Judgement: what was accepted opens again when its impact has grown by this factor.
GROWTH = 1.25
HAS_GROWN = " It has grown since it was accepted."


def close_by_wide_overrides(
    exceptions: pl.DataFrame, wide: WideDecisions, held: pl.DataFrame, grid: Grid
) -> pl.DataFrame:
    """Give a `resolution` to the exceptions that the override of a wide scope settles.

    `held` has the keys of the overrides that are held back, which settle nothing.
    """
    if wide.cells.is_empty():
        return exceptions
    owner = wide.scopes.spread(wide.array("cell"), grid.series)
    cells = np.nonzero(~np.isnan(owner))
    notes = grid.rows(*cells).select(*KEY, note=wide.cells["note"].gather(owner[cells].astype(int)))
    is_settled = kind_where(lambda kind: kind.is_settled_by_scope)
    resolution = pl.when(is_settled).then("For its scope: " + pl.col("note"))
    rows = exceptions.join(notes.join(held, KEY, "anti"), KEY, "left", maintain_order="left")
    return rows.with_columns(resolution=pl.coalesce(resolution, "resolution")).drop("note")


def close_exceptions(
    exceptions: pl.DataFrame,
    decisions: pl.DataFrame,
    seen: pl.DataFrame | None,
    held: pl.DataFrame,
    timeline: Timeline,
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Resolve the exceptions that a decision on their own series settles.

    Args:
        exceptions: Tonight's, of one batch.
        decisions: The records that stand on its series.
        seen: The last run's exceptions, which are what the planners accepted, if any.
        held: The keys of the overrides that are held back, which settle nothing.
        timeline: The run's.

    Returns:
        The exceptions with a `status`, and the decisions to carry to the next run.
    """
    is_open = pl.col("resolution").is_null()
    status = pl.when(is_open).then(pl.lit("open")).otherwise(pl.lit("resolved"))
    if decisions.is_empty():
        return exceptions.with_columns(pl.col("message").fill_null(""), status=status), decisions
    overridden = overrides_by_period(decisions, SERIES, timeline).select(*KEY, "id", note=note())
    overridden = overridden.join(held, KEY, "anti", maintain_order="left")
    accepts = _pinned(decisions.filter(target=EXCEPTION), exceptions)
    accepts = _without_lapsed(accepts, exceptions, seen)
    accepted = accepts.select("id", limit=GROWTH * pl.col("impact"), accepted=note())
    rows = (
        exceptions.join(overridden.drop("id"), on=KEY, how="left")
        .join(latest(overridden, ["id"]).select("id", note_by_id="note"), on="id", how="left")
        .join(accepted, on="id", how="left")
    )
    # An override does not settle a doubt about itself, or about the stock that it leaves.
    is_about_stock = kind_where(lambda kind: kind.is_about_stock)
    is_about_demand = pl.col("against").ne_missing("override") & ~is_about_stock
    by_override = pl.when(is_about_demand).then(pl.coalesce("note", "note_by_id"))
    rows = rows.with_columns(
        resolution=pl.coalesce(by_override, "resolution", pl.when(~_has_grown()).then("accepted")),
        message=pl.concat_str(
            "message", pl.when(_has_grown()).then(pl.lit(HAS_GROWN)), ignore_nulls=True
        ),
    ).with_columns(status=status)
    # An exception about a whole series outlasts any one period, and so does its acceptance.
    first_date = timeline.dates[0].item()
    lasts = (pl.col("date") >= first_date) | pl.col("id").is_in(exceptions["id"].implode())
    carried = [decisions.filter(pl.col("target").is_in([FORECAST, ORDER])), accepts.filter(lasts)]
    return rows, pl.concat(carried, how="diagonal")


def close_topics(topics: pl.DataFrame, decisions: pl.DataFrame) -> pl.DataFrame:
    """Add each topic's `resolution`, which is null if it stays open, and `has_grown`.

    Args:
        topics: Tonight's, with their `id`, `impact` and `last` date.
        decisions: All records that stand. Those that name a topic count.
    """
    named = decisions.filter(NAMES_A_TOPIC, pl.col("action") != "withdraw")
    is_accepted = pl.col("action") == "accept"
    decided = named.sort("issued", maintain_order=True).select(
        "id",
        reaches=pl.when(~is_accepted).then(LAST_DATE.max().over("id")),
        limit=pl.when(is_accepted).then(GROWTH * pl.col("impact")),
        note=note(),
    )
    rows = topics.join(latest(decided, ["id"]), "id", "left", maintain_order="left")
    has_grown = _has_grown().fill_null(False)
    # A number says nothing of the periods that join a topic later.
    outlasts = (pl.col("last") > pl.col("reaches")).fill_null(False)
    return rows.with_columns(
        resolution=pl.when(~has_grown & ~outlasts).then("note"), has_grown=has_grown
    )


def _has_grown() -> pl.Expr:
    """Return whether an impact is past the `limit` of its acceptance, or null if it has none."""
    return pl.col("impact") > pl.col("limit") + 1e-9


def _pinned(accepts: pl.DataFrame, exceptions: pl.DataFrame) -> pl.DataFrame:
    """Give each acceptance an `id` and an `impact`.

    One with no id is for every exception of its series and period. One with no impact takes
    tonight's.
    """
    of_period = accepts.filter(pl.col("id").is_null()).drop("id", "impact")
    named = [accepts.drop_nulls("id"), of_period.join(exceptions.select(*KEY, "id"), on=KEY)]
    rows = latest(pl.concat(named, how="diagonal").sort("issued", maintain_order=True), ["id"])
    rows = rows.join(exceptions.select("id", today="impact"), on="id", how="left")
    return (
        rows.with_columns(impact=pl.coalesce("impact", "today")).drop("today").drop_nulls("impact")
    )


def _without_lapsed(
    accepts: pl.DataFrame, exceptions: pl.DataFrame, seen: pl.DataFrame | None
) -> pl.DataFrame:
    """Drop the acceptances whose exception is now about another event than the one `seen`."""
    if seen is not None:
        other_event = seen.join(exceptions, "id").filter(~is_same_event())
        accepts = accepts.join(other_event, "id", "anti")
    recurring = exceptions.filter(kind_where(lambda kind: kind.recurs)).select("id", "date")
    other_date = accepts.join(recurring, "id", "semi").join(recurring, ["id", "date"], "anti")
    return accepts.join(other_date, "id", "anti")
