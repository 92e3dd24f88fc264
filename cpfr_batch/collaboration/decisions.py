"""Planners' decisions: overriding a forecast, accepting an exception, and withdrawing either."""

from __future__ import annotations

import datetime as dt

import polars as pl

from cpfr_batch.grid import KEY, SERIES
from cpfr_batch.inputs.repeats import latest

# Judgement: an accepted exception opens again when its impact has grown by this factor.
GROWTH = 1.25
_ACTION = pl.col("action")


def gather_decisions(
    stored: pl.DataFrame, given: pl.DataFrame | None, first_date: dt.date
) -> pl.DataFrame:
    """The latest decision on each period and exception. Today's file wins a tie with the store."""
    rows = [stored] if given is None else [stored, given]
    every = pl.concat(rows, how="diagonal_relaxed").select(stored.columns)
    every = every.sort("issued", maintain_order=True).with_row_index("order")
    changes = latest(every.filter(_ACTION != "accept"), KEY)
    accepts = latest(every.filter(action="accept"), [*KEY, "id"])
    # A withdrawal also undoes the earlier acceptances of its exception, or of its period.
    withdrawals = every.filter(action="withdraw")
    for key in (KEY, [*SERIES, "id"]):
        last = withdrawals.group_by(key).agg(undone=pl.max("order"))
        accepts = accepts.join(last, on=key, how="left", maintain_order="left")
        accepts = accepts.filter(pl.col("order") > pl.col("undone").fill_null(-1)).drop("undone")
    return pl.concat([changes.filter(pl.col("date") >= first_date), accepts]).drop("order")


def apply_decisions(
    exceptions: pl.DataFrame, decisions: pl.DataFrame, first_date: dt.date
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The exceptions with those decided resolved, and the decisions to keep for the next run."""
    overrides = decisions.filter(action="override")
    accepts = _pinned(decisions.filter(action="accept"), exceptions)
    units = pl.col("units").round(2).cast(pl.String).str.strip_suffix(".0")
    overridden = overrides.select(*KEY, "id", note=_signed(pl.format("Overridden to {}", units)))
    accepted = accepts.select(
        "id", limit=GROWTH * pl.col("impact"), accepted=_signed(pl.lit("Accepted"))
    )
    rows = (
        exceptions.join(overridden.drop("id"), on=KEY, how="left")
        .join(latest(overridden, ["id"]).select("id", note_by_id="note"), on="id", how="left")
        .join(accepted, on="id", how="left")
    )
    holds = pl.col("impact") <= pl.col("limit") + 1e-9
    resolution = pl.coalesce("note", "note_by_id", "resolution", pl.when(holds).then("accepted"))
    grown = pl.when(~holds).then(pl.lit(" It has grown since it was accepted."))
    rows = rows.with_columns(
        resolution=resolution,
        status=pl.when(resolution.is_null()).then(pl.lit("open")).otherwise(pl.lit("resolved")),
        message=pl.concat_str("message", grown, ignore_nulls=True),
    )
    # An exception about a whole series outlasts any one period, and so does its acceptance.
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


def _signed(what: pl.Expr) -> pl.Expr:
    return pl.concat_str(
        what, " by " + pl.col("author"), ": " + pl.col("reason"), ignore_nulls=True
    )
