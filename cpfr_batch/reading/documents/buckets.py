"""Working out the first and last day (the bucket) of each quantity in a forecast."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.settings.partners import PartnerFile
from cpfr_batch.reading.documents.standing import CountedMessages
from cpfr_batch.reading.formats.dates import LENGTHS

SERIES = ["message", "sku", "store"]
# A daily schedule may skip this many days in a row, as over a long weekend. They count as zero.
IDLE_DAYS = 3
_START, _END = pl.col("start"), pl.col("end")


def buckets(counted: CountedMessages, rows: pl.DataFrame, options: PartnerFile) -> pl.DataFrame:
    """Return one row for each message, series and span of days, with `start` and `end` filled in.

    Quantities for the same span, such as a firm and a planned one, add up. Spans that overlap
    within a message are refused.
    """
    if not (options.case_pack or options.mapping):
        counted.refuse_cases(rows, ", or a mapping with that column")
    rows = _with_both_ends(counted, rows, options)
    rows = rows.group_by(*SERIES, "start", "end", "in_cases").agg(pl.min("row"), pl.sum("units"))
    rows = rows.sort(*SERIES, "start", "row")
    is_same_series = pl.all_horizontal(pl.col(n).eq_missing(pl.col(n).shift()) for n in SERIES)
    counted.spool.refuse(
        rows.with_columns(before=_END.shift()).filter(is_same_series, pl.col("before") >= _START),
        "the days from {start} to {end} overlap another forecast for {sku}, up to {before}",
        "Ask the sender for periods that follow one another",
    )
    # Orders are compared only on the days that have any, so they need no zeros. In a forecast of
    # sales, a skipped day would be filled in at the rate of the others.
    return rows if options.forecasts == "orders" else _with_idle_days(counted, rows, options)


def _with_both_ends(
    counted: CountedMessages, rows: pl.DataFrame, options: PartnerFile
) -> pl.DataFrame:
    """Expand each single date to the partner's `period`, or to one day if none is set.

    With `date_marks = "end"` the date is the period's last day. That also moves back the weeks
    whose one date a reader took for their first day.
    """
    step = LENGTHS.get(options.period or "", "1d")
    is_single_date = _END.is_null() | (_START == _END)
    if not options.period:
        _refuse_unclear_length(
            counted, rows.filter(_END.is_null() & (_START.n_unique().over("message") == 1))
        )
    if options.date_marks != "end":
        end = (
            pl.when(is_single_date)
            .then(_START.dt.offset_by(step).dt.offset_by("-1d"))
            .otherwise(_END)
        )
        return rows.with_columns(end=end)
    implied = [n for n, message in enumerate(counted.spool.messages) if message.implies_weeks]
    is_week = pl.col("message").is_in(implied) & ((_END - _START).dt.total_days() == 6)
    offset_back = pl.when(is_single_date).then(pl.lit(f"-{step}")).when(is_week).then(pl.lit("-1w"))
    return rows.with_columns(
        start=pl.coalesce(_START.dt.offset_by("1d").dt.offset_by(offset_back), _START),
        end=pl.when(offset_back.is_null()).then(_END).otherwise(_START),
    )


def _with_idle_days(
    counted: CountedMessages, rows: pl.DataFrame, options: PartnerFile
) -> pl.DataFrame:
    """Add rows of zero for the days that a daily schedule skips. The rows must be sorted.

    If a series ends on the weekday that came before its last gap, such as a Friday, zeros follow it
    too: as many as its longest gap has, up to IDLE_DAYS.
    """
    days = rows.filter(_START == _END)
    if days.is_empty():
        return rows
    idle = (_START.shift(-1) - _END).dt.total_days().over(SERIES) - 1
    days = rows.with_columns(idle=idle).filter(_START == _END)
    if not options.period:
        _refuse_unclear_length(counted, days.filter(pl.col("idle") > IDLE_DAYS))
    longest = pl.col("idle").max().over(SERIES).clip(upper_bound=IDLE_DAYS)
    before_gap = pl.when(pl.col("idle") > 0).then(_START.dt.weekday())
    ends_week = _START.dt.weekday() == before_gap.drop_nulls().last().over(SERIES)
    days = days.with_columns(pl.col("idle").fill_null(pl.when(ends_week).then(longest)))
    zeros = days.filter(pl.col("idle") > 0).with_columns(
        start=_START + pl.duration(days=1), end=_END + pl.duration(days="idle"), units=0.0
    )
    return pl.concat([rows, zeros.drop("idle")])


def _refuse_unclear_length(counted: CountedMessages, rows: pl.DataFrame) -> None:
    counted.spool.refuse(
        rows,
        "the forecast has the one date {start}, which does not show how long it is for",
        f'Set period = "day", "week" or "month" under [{counted.section}]',
    )
