"""Working out which decisions stand. On the same target and scope, the later one wins.

Decisions on single series are resolved in their batch. Those on wide scopes and on topics are
resolved once for the whole run. Both go through `resolve`. Where the scopes of overrides overlap,
each series follows the narrowest, as `planning/sharing.py` describes.

The page's `precedence.js` previews the same rules, and one file of test cases holds both to them.
"""

from __future__ import annotations

import datetime as dt

import polars as pl

from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.core.grid import KEY, SERIES
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.planning.decisions.record import (
    COLUMNS,
    EXCEPTION,
    FORECAST,
    LAST_DATE,
    ORDER,
    SCOPE,
    TOPIC,
)
from cpfr_batch.reading.rows.repeats import latest


def resolve(
    stored: pl.DataFrame, given: pl.DataFrame | None, timeline: Timeline
) -> WithFindings[pl.DataFrame]:
    """Return the decisions that stand tonight, oldest first within each target.

    Withdrawals stay among them, so that an old file cannot bring back what they withdrew.

    Args:
        stored: The records that the last run carried.
        given: The records of tonight's overrides table, if the run has one.
        timeline: The run's. Overrides of periods before its horizon lapse.
    """
    if given is None and stored.is_empty():
        return WithFindings(stored, [])
    first_date = timeline.dates[0].item()
    every = _with_days_apart(_in_order(stored, given), timeline)
    on_forecasts = _on_forecasts(every, first_date)
    on_topics = latest(every.filter(target=TOPIC), ["id"])
    on_orders, findings = _on_orders(every, timeline.today)
    standing = pl.concat([on_forecasts, on_orders, _on_exceptions(every), on_topics]).drop("order")
    return WithFindings(standing, _outranked(given, on_forecasts, first_date) + findings)


def overrides_by_period(
    decisions: pl.DataFrame, scope: list[str], timeline: Timeline
) -> pl.DataFrame:
    """Return the override in force for each scope and period of the horizon that has one.

    Args:
        decisions: Those that stand, as `resolve` gives them.
        scope: The columns that tell their scopes apart.
        timeline: The run's.

    Returns:
        The records, each with one period's `date` and its `step` ahead from 0, and with any
        percentage as a `factor`.
    """
    rows = decisions.filter(target=FORECAST)
    if rows.is_empty():
        return rows.with_columns(step=pl.lit(None, pl.Int64), factor=pl.lit(None, pl.Float64))
    first, last = (
        timeline.calendar.index_of(dates) - timeline.origin - 1
        for dates in (rows["date"], rows.select(LAST_DATE).to_series())
    )
    steps = pl.int_ranges(
        pl.Series(first.clip(0)), pl.Series((last + 1).clip(max=timeline.horizon)), eager=True
    )
    rows = rows.with_columns(step=steps).explode("step", empty_as_null=False)
    rows = latest(rows, [*scope, "step"]).filter(action="override")
    return rows.with_columns(
        date=timeline.dates[rows["step"].to_numpy()], factor=1 + pl.col("percent") / 100
    )


def _in_order(stored: pl.DataFrame, given: pl.DataFrame | None) -> pl.DataFrame:
    """Return all records with their `order` of precedence, which is that of their issue.

    On the same date of issue, a file that is new tonight wins over the stored records, and those
    win over a file that was given before. Within a file, the shorter range wins.
    """
    rows = [stored]
    if given is not None:
        given = given.sort(LAST_DATE - pl.col("date"), descending=True, maintain_order=True)
        is_old = pl.col("given before")
        rows = [given.filter(is_old), stored, given.filter(~is_old)]
    every = pl.concat(rows, how="diagonal_relaxed").select(COLUMNS)
    return every.sort("issued", maintain_order=True).with_row_index("order")


def _on_forecasts(every: pl.DataFrame, first_date: dt.date) -> pl.DataFrame:
    """Return the overrides and withdrawals that are neither past nor wholly replaced."""
    rows = every.filter(first_date <= LAST_DATE, target=FORECAST)
    rows = latest(rows, [*SCOPE, "date", "until"])
    if not rows["until"].count():
        return rows
    ranges = rows.drop_nulls("until").select(*SCOPE, later="order", first="date", last="until")
    replaced = rows.join(ranges, SCOPE, nulls_equal=True).filter(
        pl.col("later") > pl.col("order"),
        pl.col("first") <= pl.col("date").clip(first_date),
        pl.col("last") >= LAST_DATE,
    )
    return rows.join(replaced, "order", "anti", maintain_order="left")


def _with_days_apart(every: pl.DataFrame, timeline: Timeline) -> pl.DataFrame:
    """Make a firm order the target of each withdrawal whose date is not that of its period.

    A month's last day also names the month, so a withdrawal with that date is for both.
    """
    calendar = timeline.calendar
    label = pl.Series(calendar.label(calendar.index_of(every["date"])))
    is_on_day = pl.all_horizontal(
        pl.col("action") == "withdraw", pl.col("target") == FORECAST, pl.col("date") != label
    )
    rows = every.with_columns(is_on_day=is_on_day, label=label)
    names_period = pl.Series(calendar.is_label(every["date"].to_numpy()))
    of_months = rows.filter("is_on_day", names_period).with_columns(date="label")
    rows = rows.with_columns(target=pl.when("is_on_day").then(pl.lit(ORDER)).otherwise("target"))
    return (
        pl.concat([rows, of_months]).drop("is_on_day", "label").sort("order", maintain_order=True)
    )


def _on_orders(every: pl.DataFrame, today: dt.date) -> WithFindings[pl.DataFrame]:
    """Return the firm orders that are neither past nor withdrawn, and the withdrawals of a day.

    A withdrawal of a period undoes the firm order of the same date, unless it names an exception.
    """
    rows = latest(every.filter(pl.col("date") >= today, target=ORDER), KEY)
    undoing = every.filter(pl.col("id").is_null(), action="withdraw", target=FORECAST)
    undone = rows.join(undoing.select(*SERIES, later="order", first="date", last=LAST_DATE), SERIES)
    undone = undone.filter(
        pl.col("later") > pl.col("order"), pl.col("date").is_between("first", "last")
    )
    both = undone.filter(action="order").join(every.filter(action="override"), KEY, "semi")
    findings: list[Finding] = [
        Correction(
            "overrides: firm orders that are withdrawn together with an override of their date",
            both.height,
            advice="To keep one, give it again.",
        )
    ]
    return WithFindings(rows.join(undone, "order", "anti", maintain_order="left"), findings)


def _on_exceptions(every: pl.DataFrame) -> pl.DataFrame:
    """Return the acceptances, less those that were later withdrawn or reopened."""
    accepts = latest(every.filter(target=EXCEPTION, action="accept"), [*KEY, "id"])
    withdrawals = every.filter(pl.col("action").is_in(["withdraw", "reopen"]))
    for key in (KEY, [*SERIES, "id"]):
        last = withdrawals.group_by(key).agg(undone=pl.max("order"))
        accepts = accepts.join(last, on=key, how="left", maintain_order="left")
        accepts = accepts.filter(pl.col("order") > pl.col("undone").fill_null(-1)).drop("undone")
    return accepts


def _outranked(
    given: pl.DataFrame | None, standing: pl.DataFrame, first_date: dt.date
) -> list[Finding]:
    """Return a warning if any of tonight's rows gives way to a decision that was issued later."""
    if given is None or given.is_empty():
        return []
    later = standing.select(*SCOPE, later="issued", first="date", last=LAST_DATE)
    rows = given.filter(first_date <= LAST_DATE, target=FORECAST)
    lost = rows.join(later, SCOPE, nulls_equal=True).filter(
        pl.col("later") > pl.col("issued"),
        pl.col("first") <= LAST_DATE,
        pl.col("last") >= pl.col("date"),
    )
    message = "overrides: some rows give way to later decisions. A new `issued` brings one back."
    return [Caution(message)] if lost.height else []
