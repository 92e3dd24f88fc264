"""The days that each of a forecast's quantities is for."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.settings.partners import PartnerFile
from cpfr_batch.reading.documents.standing import Standing
from cpfr_batch.reading.formats.dates import LENGTHS

SERIES = ["message", "sku", "store"]
# Days between two that a schedule names, as over a long weekend, on which nothing is sold.
IDLE_DAYS = 3
_START, _END = pl.col("start"), pl.col("end")


def buckets(standing: Standing, rows: pl.DataFrame, options: PartnerFile) -> pl.DataFrame:
    """One row for each message, series and span. A firm and a planned quantity add up."""
    if not (options.case_pack or options.mapping):
        standing.refuse_cases(rows, ", or a mapping with that column")
    rows = _with_both_ends(standing, rows, options)
    rows = rows.group_by(*SERIES, "start", "end", "in_cases").agg(pl.min("row"), pl.sum("units"))
    rows = rows.sort(*SERIES, "start", "row")
    is_same = pl.all_horizontal(pl.col(n).eq_missing(pl.col(n).shift()) for n in SERIES)
    standing.spool.refuse(
        rows.with_columns(before=_END.shift()).filter(is_same, pl.col("before") >= _START),
        "the days from {start} to {end} overlap another forecast for {sku}, up to {before}",
        "Ask the sender for periods that follow one another",
    )
    # Orders are compared where there are any. Sales would be filled out at the same rate.
    return rows if options.forecasts == "orders" else _with_idle_days(standing, rows, options)


def _with_both_ends(standing: Standing, rows: pl.DataFrame, options: PartnerFile) -> pl.DataFrame:
    """A single day stands for the partner's `period`, if it has one."""
    step = LENGTHS.get(options.period or "", "1d")
    is_lone = _END.is_null() | (_START == _END)
    if not options.period:
        _refuse(standing, rows.filter(_END.is_null() & (_START.n_unique().over("message") == 1)))
    if options.date_marks != "end":
        end = pl.when(is_lone).then(_START.dt.offset_by(step).dt.offset_by("-1d")).otherwise(_END)
        return rows.with_columns(end=end)
    implied = [n for n, message in enumerate(standing.spool.messages) if message.implies_weeks]
    is_week = pl.col("message").is_in(implied) & ((_END - _START).dt.total_days() == 6)
    back = pl.when(is_lone).then(pl.lit(f"-{step}")).when(is_week).then(pl.lit("-1w"))
    return rows.with_columns(
        start=pl.coalesce(_START.dt.offset_by("1d").dt.offset_by(back), _START),
        end=pl.when(back.is_null()).then(_END).otherwise(_START),
    )


def _with_idle_days(standing: Standing, rows: pl.DataFrame, options: PartnerFile) -> pl.DataFrame:
    """Of sorted rows. After the last day come as many idle ones as ever come between two."""
    days = rows.filter(_START == _END)
    if days.is_empty():
        return rows
    idle = (_START.shift(-1) - _END).dt.total_days().over(SERIES) - 1
    days = rows.with_columns(idle=idle).filter(_START == _END)
    if not options.period:
        _refuse(standing, days.filter(pl.col("idle") > IDLE_DAYS))
    longest = pl.col("idle").max().over(SERIES).clip(upper_bound=IDLE_DAYS)
    before_gap = pl.when(pl.col("idle") > 0).then(_START.dt.weekday())
    ends_week = _START.dt.weekday() == before_gap.drop_nulls().last().over(SERIES)
    days = days.with_columns(pl.col("idle").fill_null(pl.when(ends_week).then(longest)))
    zeros = days.filter(pl.col("idle") > 0).with_columns(
        start=_START + pl.duration(days=1), end=_END + pl.duration(days="idle"), units=0.0
    )
    return pl.concat([rows, zeros.drop("idle")])


def _refuse(standing: Standing, rows: pl.DataFrame) -> None:
    standing.spool.refuse(
        rows,
        "the forecast has the one date {start}, which does not show how long it is for",
        f'Set period = "day", "week" or "month" under [{standing.section}]',
    )
