"""Working out for how much of each period an item was out of stock."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, filled, ratio
from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.reading.demand.cells import Cells
from cpfr_batch.reading.demand.day_weights import DayWeights
from cpfr_batch.reading.demand.part_periods import usual_rate
from cpfr_batch.reading.demand.weeks_in_months import split_weeks
from cpfr_batch.reading.rows.timing import SalesDates

# Judgement: an item that sells on this many dates while its count stays at zero is not counted, or
# is delivered and sold between two counts.
MIN_UNCOUNTED_SALES = 3
# Judgement: an item with no stock for more days than this is delisted or out of season.
MAX_DAYS_WITHOUT_STOCK = 182
# Judgement: after this many days without stock, a person should check that the item will return.
DOUBTFUL_DAYS_WITHOUT_STOCK = 28


def time_out_of_stock(
    rows: pl.DataFrame,
    sold: Floats,
    reported: Floats,
    dates: SalesDates,
    weights: DayWeights | None,
) -> WithFindings[tuple[Floats, Bools]]:
    """Return the share of each period that was lost to stock-outs, and where there was one.

    An absent row counts as in stock. A *sell-out* is a row that sold, and yet shows no stock. The
    item was there for as long as its sales would usually take, or throughout if they were higher:
    2 sold on a day that usually sells 10 make a fifth of that day. So its sales are never scaled
    beyond the usual rate.

    Args:
        rows: The batch's sales, which may have `in_stock` as a share and `on_hand` as a count.
        sold: Their sums, shape (series, period), and NaN where unknown.
        reported: The share of each period that the sales cover, in the same shape.
        dates: Those of the sales.
        weights: What each day is worth, if daily rows are summed.

    Returns:
        Two arrays of shape (series, period).
    """
    shortages, findings = _shortages(rows, dates)
    if shortages.is_empty():
        return WithFindings((np.zeros_like(sold), np.zeros_like(sold, dtype=bool)), findings)
    shortages = split_weeks(shortages, dates)
    calendar, cells = dates.timeline.calendar, Cells(shortages, sold.shape)
    weight: Floats = np.ones(shortages.height)
    if weights:
        weight = weights.of(shortages)
    elif dates.splits_weeks:
        days = calendar.days(shortages["period"].to_numpy())
        weight = shortages["days_in_period"].to_numpy() / days
    lost = cells.sum(weight * (1 - shortages["share"].to_numpy()))
    last_units = np.where(shortages["sold_out"].to_numpy(), shortages["units"].to_numpy(), 0.0)
    usual = usual_rate(sold - cells.sum(last_units), reported - lost, calendar.period)
    lasted = np.minimum(weight, ratio(last_units, cells.at_rows(usual), np.inf))
    regained = cells.sum(filled(lasted) * (last_units > 0))
    return WithFindings(((lost - regained).clip(0), lost > 0), findings)


def _shortages(rows: pl.DataFrame, dates: SalesDates) -> WithFindings[pl.DataFrame]:
    """Return each series and date with a stock-out, with its `share` in stock and its `units`.

    A sell-out has `sold_out`, and a share of zero. A flag that covers a whole period of the run
    never makes a sell-out: that period is unknown, whatever it sold.
    """
    in_stock, on_hand = (
        pl.col(name) if name in rows else pl.lit(None, pl.Float64)
        for name in ("in_stock", "on_hand")
    )
    if not {"in_stock", "on_hand"} & {*rows.columns}:
        return WithFindings(pl.DataFrame(), [])
    rows = rows.with_columns(share=in_stock, count=on_hand)
    is_short = (pl.col("share") < 1) | (pl.col("count") <= 0)
    is_summed = dates.sums_days or dates.splits_weeks
    if not is_summed and "on_hand" not in rows:
        rows = rows.filter(is_short)
    by_date = (
        rows.filter(is_short.any().over("series"))
        .group_by("series", "date")
        .agg(pl.first("store", "period"), pl.sum("units"), pl.min("share"), pl.max("count"))
        .sort("series", "date")
    )
    empty, findings = _empty_by_count(by_date, dates)
    found = by_date.with_columns(empty=empty).with_columns(
        share=pl.when("empty").then(0.0).otherwise("share"),
        sold_out=(pl.col("units") > 0) & (pl.col("empty") | (pl.col("share") == 0) & is_summed),
    )
    return WithFindings(found.filter(pl.col("share") < 1), findings)


def _empty_by_count(by_date: pl.DataFrame, dates: SalesDates) -> WithFindings[pl.Series]:
    """Return which rows have a stock count of zero or less that means an empty shelf.

    A *spell* is a run of such counts. It is no stock-out if the item has never shown stock, goes
    on selling during it, or stays away for so long that it is delisted or out of season.

    Args:
        by_date: One row for each `series` and `date`, sorted, with its `count` and `units`.
        dates: Those of the sales.
    """
    none = (pl.col("count") <= 0).fill_null(False)
    if not by_date.select(none.any()).item():
        return WithFindings(by_date.select(none).to_series(), [])
    date, sells = pl.col("date"), pl.col("units") > 0
    row_days = int(dates.own.days(0))
    # A blank count does not end a spell.
    in_spell = (pl.col("count") <= 0).forward_fill().over("series")
    spells = (
        by_date.with_columns(in_spell=in_spell)
        .with_columns(spell=pl.struct("series", "in_spell").rle_id())
        .select(
            none=none,
            uncounted=((sells & (date > date.min())).sum().over("spell") >= MIN_UNCOUNTED_SALES)
            | (pl.max("count").over("series") <= 0),
            days=(date.max() - date.min()).over("spell").dt.total_days() + row_days,
            is_latest=date == date.max().over("series"),
        )
    )
    uncounted = spells["none"] & spells["uncounted"]
    withdrawn = spells["none"] & ~uncounted & (spells["days"] > MAX_DAYS_WITHOUT_STOCK)
    empty = spells["none"] & ~uncounted & ~withdrawn
    findings: list[Finding] = [
        Correction("sales: stock counts of zero ignored, as not kept up", int(uncounted.sum())),
        Correction("sales: stock counts of zero taken as not on sale", int(withdrawn.sum())),
    ]
    is_long = spells["days"] >= DOUBTFUL_DAYS_WITHOUT_STOCK
    remarks = [
        (uncounted, "never show stock, or sell on without any. Those counts are not used."),
        (withdrawn, "have had no stock for over half a year. Their sales of zero count as demand."),
        (
            empty & is_long,
            "have had no stock for four weeks or more, and are forecast as if they will return. "
            "Give `ends` for any that will not.",
        ),
    ]
    findings += [
        Caution(f"sales: by the stock count (on_hand), some series {text}")
        for where, text in remarks
        if (where & spells["is_latest"]).any()
    ]
    return WithFindings(empty, findings)
