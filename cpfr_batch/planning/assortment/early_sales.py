"""Handle sales outside a series' life: a trial before its start, or stock sold after its end."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings, some_of
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.planning.assortment.lives import with_listed_columns
from cpfr_batch.reading.tables.listings import Listing

# Judgement: sales on fewer dates than this before a start are a trial, and no earlier life.
MIN_EARLIER_SALES = 4


def without_trials(
    series: pl.DataFrame, sold: pl.LazyFrame, listings: list[Listing], timeline: Timeline
) -> WithFindings[pl.DataFrame]:
    """Return the series with a `first_sale` that ignores trial sales, and a count of those.

    Sales before the period in which a series starts are a trial if they are on fewer dates than
    MIN_EARLIER_SALES. If its product or store has a `like`, they are a trial however many there
    are.

    Args:
        series: With `first_sale` and `new`.
        sold: The valid sales rows with positive units, up to the origin.
        listings: The products and the stores.
        timeline: The run's.
    """
    calendar = timeline.calendar
    lives = with_listed_columns(series, listings).drop_nulls("starts")
    if lives.is_empty():
        return WithFindings(series, [])
    has_like = [
        pl.col(part.key).is_in(part.rows.drop_nulls("like")[part.key].implode())
        for part in listings
    ]
    first = pl.Series(calendar.label(calendar.index_of(lives["starts"])))
    lives = lives.select(
        *SERIES, first=pl.min_horizontal("starts", first), like=pl.any_horizontal(has_like)
    )
    early = pl.col("date") < pl.col("first")
    trials = (
        sold.join(lives.lazy(), SERIES)
        .group_by(SERIES)
        .agg(
            early=early.sum(),
            dates=pl.col("date").filter(early).n_unique(),
            like=pl.first("like"),
            since=pl.col("date").filter(~early).min(),
        )
        .filter(pl.col("early") > 0, (pl.col("dates") < MIN_EARLIER_SALES) | pl.col("like"))
        .collect()
    )
    rows = series.join(trials, SERIES, "left", maintain_order="left")
    first_sale = pl.when(pl.col("early").is_null()).then("first_sale").otherwise("since")
    unused = Correction("sales: rows before a series' start, not used", trials["early"].sum())
    return WithFindings(rows.select(*SERIES, "new", first_sale=first_sale), [unused])


def selling_outside_life(
    series: pl.DataFrame, sold: pl.LazyFrame, timeline: Timeline
) -> list[Finding]:
    """Return a warning for series that sold in the last period but are forecast at zero.

    Such a series had ended before that period, or does not start until after the next, so one of
    its dates may be wrong. `sold` has the valid sales rows with positive units.
    """
    first = timeline.calendar.first_day(timeline.origin)
    last = timeline.calendar.last_day(timeline.origin + 1)
    idle = series.filter((pl.col("ends") < first) | (pl.col("starts") > last)).select(SERIES)
    if idle.is_empty():
        return []
    selling = idle.lazy().join(sold.filter(pl.col("date") >= first), SERIES, "semi").collect()
    message = (
        f"{some_of(selling['sku'], 'sku')} in {some_of(selling['store'], 'store')} sold in the "
        "last period, though before their start or after their end, and are forecast at zero "
        "there. Check `starts`, `ends` and `replaces`."
    )
    return [Caution(message)] if selling.height else []
