"""Planners' decisions: overriding a forecast, accepting an exception, and withdrawing either."""

from __future__ import annotations

import datetime as dt

import polars as pl

from cpfr_batch.core.catalogue import STOCK_KINDS
from cpfr_batch.core.findings import Caution, Finding
from cpfr_batch.core.grid import KEY, SERIES
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.reading.rows.repeats import latest

# Judgement: an accepted exception opens again when its impact has grown by this factor.
GROWTH = 1.25
_ACTION = pl.col("action")
_LAST = pl.coalesce("until", "date")
IS_ON_A_TOPIC = pl.col("id").str.starts_with("T").fill_null(False)
# The kinds whose id stays while the event is another each time.
PASSING_KINDS = ("forecast_miss", "forecast_change")
# Of an exception joined to the one with its id in another run.
IS_SAME_EVENT = (pl.col("value") > pl.col("reference")).eq_missing(
    pl.col("value_right") > pl.col("reference_right")
) & (
    ~pl.col("kind").is_in(PASSING_KINDS)
    | (
        (pl.col("date") == pl.col("date_right"))
        & pl.col("reference").is_close(pl.col("reference_right"), rel_tol=0.01)
    )
)


def gather_decisions(
    stored: pl.DataFrame, given: pl.DataFrame | None, first_date: dt.date
) -> pl.DataFrame:
    """The decisions on single series that stand, in the order of their precedence."""
    if given is None and stored.is_empty():
        return stored
    every = in_order(stored, given)
    changes = standing(every.filter(_ACTION != "accept"), SERIES, first_date)
    accepts = latest(every.filter(action="accept"), [*KEY, "id"])
    # A withdrawal also undoes the earlier acceptances of its exception, or of its period.
    withdrawals = every.filter(action="withdraw")
    for key in (KEY, [*SERIES, "id"]):
        last = withdrawals.group_by(key).agg(undone=pl.max("order"))
        accepts = accepts.join(last, on=key, how="left", maintain_order="left")
        accepts = accepts.filter(pl.col("order") > pl.col("undone").fill_null(-1)).drop("undone")
    return pl.concat([changes, accepts]).drop("order")


def in_order(stored: pl.DataFrame, given: pl.DataFrame | None) -> pl.DataFrame:
    """By issue. A new file wins a tie with the store, and within it the shorter range."""
    rows = [stored]
    if given is not None:
        given = given.sort(_LAST - pl.col("date"), descending=True, maintain_order=True)
        seen = pl.col("given before") if "given before" in given else pl.lit(False)
        rows = [given.filter(seen), stored, given.filter(~seen)]
    every = pl.concat(rows, how="diagonal_relaxed").select(stored.columns)
    return every.sort("issued", maintain_order=True).with_row_index("order")


def standing(changes: pl.DataFrame, scope: list[str], first_date: dt.date) -> pl.DataFrame:
    """Of rows `in_order`, those not past, and not wholly replaced by a later one of their scope."""
    rows = latest(changes.filter(first_date <= _LAST), [*scope, "date", "until"])
    if not rows["until"].count():
        return rows
    ranges = rows.drop_nulls("until").select(*scope, later="order", first="date", last="until")
    covered = rows.join(ranges, scope, nulls_equal=True).filter(
        pl.col("later") > pl.col("order"),
        pl.col("first") <= pl.col("date").clip(first_date),
        pl.col("last") >= _LAST,
    )
    return rows.join(covered, "order", "anti", maintain_order="left")


def overrides_by_period(
    decisions: pl.DataFrame, scope: list[str], timeline: Timeline
) -> pl.DataFrame:
    """A row for each scope and `step` ahead that is overridden, with a percentage as a `factor`."""
    rows = decisions.filter(_ACTION != "accept")
    if rows.is_empty():
        return rows.with_columns(step=pl.lit(None, pl.Int64), factor=pl.lit(None, pl.Float64))
    first, last = (
        timeline.calendar.index_of(dates) - timeline.origin - 1
        for dates in (rows["date"], rows.select(_LAST).to_series())
    )
    steps = pl.int_ranges(
        pl.Series(first.clip(0)), pl.Series((last + 1).clip(max=timeline.horizon)), eager=True
    )
    rows = rows.with_columns(step=steps).explode("step", empty_as_null=False)
    rows = latest(rows, [*scope, "step"]).filter(action="override")
    return rows.with_columns(
        date=timeline.dates[rows["step"].to_numpy()], factor=1 + pl.col("percent") / 100
    )


def outdated(
    given: pl.DataFrame | None, standing: pl.DataFrame, scope: list[str], timeline: Timeline
) -> list[Finding]:
    """A warning if any of today's rows gives way to a decision that was issued later."""
    if given is None or given.is_empty():
        return []
    later = standing.filter(_ACTION != "accept").select(
        *scope, later="issued", first="date", last=_LAST
    )
    rows = (
        given.select(*scope, "action", "date", "until", "issued")
        .filter(_ACTION != "accept", timeline.dates[0].item() <= _LAST)
        .join(later, scope, nulls_equal=True)
    )
    lost = rows.filter(
        pl.col("later") > pl.col("issued"),
        pl.col("first") <= _LAST,
        pl.col("last") >= pl.col("date"),
    )
    message = "overrides: some rows give way to later decisions. A new `issued` brings one back."
    return [Caution(message)] if lost.height else []


def with_notes(overrides: pl.DataFrame) -> pl.DataFrame:
    """Add the `note` by which each resolves an exception."""
    units, percent = (
        pl.col(name).round(2).cast(pl.String).str.strip_suffix(".0")
        for name in ("units", "percent")
    )
    what = pl.coalesce(pl.format("Overridden to {}", units), pl.format("Changed {}%", percent))
    return overrides.with_columns(note=signed(what))


def apply_decisions(
    exceptions: pl.DataFrame, decisions: pl.DataFrame, seen: pl.DataFrame, timeline: Timeline
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The exceptions with those decided resolved, and the decisions to keep for the next run.

    An acceptance lapses where tonight's exception is another event than the one that was `seen`.
    """
    is_open = pl.col("resolution").is_null()
    status = pl.when(is_open).then(pl.lit("open")).otherwise(pl.lit("resolved"))
    if decisions.is_empty():
        return exceptions.with_columns(pl.col("message").fill_null(""), status=status), decisions
    overrides = with_notes(overrides_by_period(decisions, SERIES, timeline))
    accepts = _pinned(decisions.filter(action="accept"), exceptions)
    other_event = seen.join(exceptions, "id").filter(~IS_SAME_EVENT)
    passing = exceptions.filter(pl.col("kind").is_in(PASSING_KINDS)).select("id", "date")
    past = accepts.join(passing, "id", "semi").join(passing, ["id", "date"], "anti")
    accepts = accepts.join(pl.concat([other_event.select("id"), past.select("id")]), "id", "anti")
    overridden = overrides.select(*KEY, "id", "note")
    accepted = accepts.select(
        "id", limit=GROWTH * pl.col("impact"), accepted=signed(pl.lit("Accepted"))
    )
    rows = (
        exceptions.join(overridden.drop("id"), on=KEY, how="left")
        .join(latest(overridden, ["id"]).select("id", note_by_id="note"), on="id", how="left")
        .join(accepted, on="id", how="left")
    )
    holds = pl.col("impact") <= pl.col("limit") + 1e-9
    # An override does not settle a doubt about itself, or about the stock that it leaves.
    is_about_demand = pl.col("against").ne_missing("override") & ~pl.col("kind").is_in(STOCK_KINDS)
    note = pl.when(is_about_demand).then(pl.coalesce("note", "note_by_id"))
    resolution = pl.coalesce(note, "resolution", pl.when(holds).then("accepted"))
    grown = pl.when(~holds).then(pl.lit(" It has grown since it was accepted."))
    rows = rows.with_columns(
        resolution=resolution, message=pl.concat_str("message", grown, ignore_nulls=True)
    ).with_columns(status=status)
    # An exception about a whole series outlasts any one period, and so does its acceptance.
    first_date = timeline.dates[0].item()
    lasting = (pl.col("date") >= first_date) | pl.col("id").is_in(exceptions["id"].implode())
    kept = [decisions.filter(_ACTION != "accept"), accepts.filter(lasting)]
    return rows, pl.concat(kept, how="diagonal")


def _pinned(accepts: pl.DataFrame, exceptions: pl.DataFrame) -> pl.DataFrame:
    """Acceptances with an id and an impact. One with no id is of its period's every exception."""
    of_period = accepts.filter(pl.col("id").is_null()).drop("id", "impact")
    named = [accepts.drop_nulls("id"), of_period.join(exceptions.select(*KEY, "id"), on=KEY)]
    rows = latest(pl.concat(named, how="diagonal").sort("issued", maintain_order=True), ["id"])
    rows = rows.join(exceptions.select("id", today="impact"), on="id", how="left")
    return (
        rows.with_columns(impact=pl.coalesce("impact", "today")).drop("today").drop_nulls("impact")
    )


def signed(what: pl.Expr) -> pl.Expr:
    return pl.concat_str(
        what, " by " + pl.col("author"), ": " + pl.col("reason"), ignore_nulls=True
    )
