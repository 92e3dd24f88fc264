"""List every decision that a run has applied, how it ended, and whether it helped."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.grid import KEY
from cpfr_batch.planning.decisions.record import LAST_DATE, SCOPE, STORED_COLUMNS, STORED_TOPIC
from cpfr_batch.store.ledger.folder import DECISIONS, FORECASTS, PERIODS, SALES, Ledger, date_of

COLUMNS = {
    "as_of": pl.Date,
    **STORED_COLUMNS,
    **dict.fromkeys(("before", "after"), pl.Float64),
    "ended": pl.Date,
    "outcome": pl.String,
    "scored": pl.Int64,
    **dict.fromkeys(("sold", "miss_before", "miss_after"), pl.Float64),
    "helped": pl.Boolean,
    "about": pl.String,
}
# What makes two nights' records the same decision. A file with no dates is issued anew whenever the
# run that first had it is pruned, and an acceptance is given its impact later.
_IDENTITY = [name for name in STORED_COLUMNS if name not in ("issued", "impact")]


def decision_log(ledger: Ledger) -> pl.DataFrame:
    """Return a row for each decision in the COLUMNS, oldest first."""
    logs = [_log(ledger, period) for period in PERIODS if ledger.names(period, DECISIONS)]
    return pl.concat([pl.DataFrame(schema=COLUMNS), *logs]).sort("as_of", maintain_order=True)


def _log(ledger: Ledger, period: str) -> pl.DataFrame:
    """Return the log of the runs of one length of period."""
    names = ledger.names(period, DECISIONS)
    nights = pl.concat(ledger.collect(name).with_columns(run=n) for n, name in enumerate(names))
    # One that was absent, and is back with another date of issue, has been made again.
    is_new = (pl.col("run").diff() > 1) & (pl.col("issued") != pl.col("issued").shift())
    nights = nights.with_columns(spell=is_new.fill_null(False).cum_sum().over(_IDENTITY))
    nights = nights.with_row_index("row").with_columns(pl.min("row").over(*_IDENTITY, "spell"))
    log = nights.group_by("row", maintain_order=True).agg(
        pl.first("as_of", *STORED_COLUMNS, "last_day"),
        pl.col("before", "after", "about").drop_nulls().first(),
        run=pl.max("run") + 1,
    )
    dates = pl.DataFrame(
        {
            "run": pl.int_range(len(names), dtype=pl.Int32, eager=True),
            "ended": [*map(date_of, names)],
        }
    )
    log = log.join(dates, "run", "left", maintain_order="left")
    is_withdrawal = pl.col("action") == "withdraw"
    log = log.with_columns(
        outcome=_outcomes(log, nights), ended=pl.when(~is_withdrawal).then("ended")
    )
    # A topic's withdrawal is stored for the topic, and again for each scope that had a number.
    is_repeat = (pl.col("scope") == STORED_TOPIC) & (pl.len().over("id", "issued", "action") > 1)
    log = log.filter(~(is_withdrawal & is_repeat.fill_null(False)))
    log = log.join(_scores(nights, ledger, period), "row", "left", maintain_order="left")
    gain = (pl.col("miss_before") - pl.col("miss_after")).round(3)
    log = log.with_columns(pl.col("scored").fill_null(0), helped=pl.when(gain != 0).then(gain > 0))
    return log.select(pl.col(name).cast(kind) for name, kind in COLUMNS.items())


def _outcomes(log: pl.DataFrame, nights: pl.DataFrame) -> pl.Series:
    """Say how each decision ended, from what stood in the first `run` that no longer had it."""
    others = nights.select(*SCOPE, "run", later="row", other="action", first="date", last=LAST_DATE)
    is_withdrawal, is_successor = pl.col("other") == "withdraw", pl.col("other") == pl.col("action")
    successors = (
        log.join(others, [*SCOPE, "run"], nulls_equal=True)
        .filter(pl.col("later") > pl.col("row"))
        .filter(pl.col("first") <= LAST_DATE, pl.col("last") >= pl.col("date"))
        .group_by("row")
        .agg(is_withdrawn=is_withdrawal.any(), is_replaced=is_successor.any())
    )
    is_over = pl.col("ended") >= pl.col("last_day")
    outcome = (
        pl.when(action="withdraw")
        .then(pl.lit("applied"))
        .when(pl.col("ended").is_null())
        .then(pl.lit("standing"))
        .when(is_over)
        .then(pl.lit("passed"))
        .when("is_replaced")
        .then(pl.lit("replaced"))
        .when("is_withdrawn")
        .then(pl.lit("withdrawn"))
        .otherwise(pl.lit("lapsed"))
    )
    return log.join(successors, "row", "left", maintain_order="left").select(outcome).to_series()


def _scores(nights: pl.DataFrame, ledger: Ledger, period: str) -> pl.DataFrame:
    """Hold the forecasts that each override set against the sales, at their shortest lag."""
    # The forecasts of a date are those of its last run.
    last_runs = nights.filter(pl.col("run") == pl.max("run").over("as_of"), action="override")
    origins = ledger.names(period, FORECASTS) if last_runs.height else []
    columns = "as_of", *KEY, "decision", "forecast", "before_override"
    cells = [
        ledger.collect(n, ledger.scan(n).drop_nulls("decision").select(columns)) for n in origins
    ]
    sales, parts = {date_of(name): name for name in ledger.names(period, SALES)}, []
    if cells:
        rows = pl.concat(cells).join(
            last_runs.select("as_of", "decision", "row"), ["as_of", "decision"]
        )
        rows = rows.sort("as_of").unique(["row", *KEY], keep="last")
        for (date,), part in rows.group_by("date"):
            if date in sales:
                parts.append(part.join(ledger.collect(sales[date]).drop_nulls("units"), KEY))
    if not parts:
        kinds = {name: COLUMNS[name] for name in ("scored", "sold", "miss_before", "miss_after")}
        return pl.DataFrame(schema={"row": pl.UInt32, **kinds})
    units = pl.col("units").cast(pl.Float64)
    return (
        pl.concat(parts)
        .group_by("row")
        .agg(
            scored=pl.len(),
            sold=units.sum(),
            miss_before=(pl.col("before_override") - units).abs().sum(),
            miss_after=(pl.col("forecast") - units).abs().sum(),
        )
    )
