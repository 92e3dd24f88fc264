"""Sums of the sales, taken as the rows are streamed, for the checks that span all series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from cpfr_batch.reading.demand.weeks_in_months import split_weeks
from cpfr_batch.reading.rows.timing import SalesDates

# The last period is compared with this many earlier ones.
COMPARABLE = 8


@dataclass(frozen=True)
class Tallies:
    """The `units` sold, without returns, by store and by SKU.

    Attributes:
        stores: By `store`, `period` and `date`. Also has the number of `rows`, how many are
            `usable`, how many are `empty` (no stock) and `bare` (no sale either), whether all are
            `known` to be demand (readable, and not said to be out of stock), and whether any says
            that the store is `open`.
        skus: By `sku` and `period`, only for the `comparable` periods.
    """

    stores: pl.DataFrame
    skus: pl.DataFrame


def comparable(last: int, period: str) -> list[int]:
    """Return `last`, and then the earlier periods that it is compared with, latest first.

    A day is compared with the same weekday. Periods before the history come out negative.
    """
    return [last - (7 if period == "day" else 1) * back for back in range(COMPARABLE + 1)]


def tally(rows: pl.DataFrame, dates: SalesDates) -> Tallies:
    """Sum one chunk of the history's rows, which have their `period`."""
    is_out, has_none = (
        (pl.col(name) <= 0).fill_null(False) if name in rows else pl.lit(False)
        for name in ("in_stock", "on_hand")
    )
    rows = split_weeks(rows, dates).with_columns(
        pl.col("units").clip(0),
        known=pl.col("units").is_not_null() & ~is_out,
        empty=is_out | has_none,
        bare=(is_out | has_none) & (pl.col("units") <= 0),
    )
    stores = rows.group_by("store", "period", "date").agg(
        pl.sum("units"),
        pl.all("known"),
        rows=pl.len().cast(pl.Int64),
        usable=pl.count("units").cast(pl.Int64),
        empty=pl.sum("empty").cast(pl.Int64),
        bare=pl.sum("bare").cast(pl.Int64),
        open=pl.max("open") if "open" in rows else pl.lit(None, pl.Boolean),
    )
    recent = comparable(dates.last_reported, dates.timeline.calendar.period)
    skus = rows.select("sku", "period", "units").filter(pl.col("period").is_in(recent))
    return Tallies(stores, skus.group_by("sku", "period").agg(pl.sum("units")))


def added(parts: Sequence[Tallies]) -> Tallies:
    """Add up the tallies of several chunks."""
    stores = pl.concat(part.stores for part in parts).group_by("store", "period", "date")
    skus = pl.concat(part.skus for part in parts).group_by("sku", "period")
    return Tallies(
        stores.agg(
            pl.sum("units", "rows", "usable", "empty", "bare"), pl.all("known"), pl.max("open")
        ),
        skus.agg(pl.sum("units")),
    )
