"""Sums of the sales rows, taken as they pass, for whatever must see all series at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from cpfr_batch.reading.rows.timing import SalesDates

# The last period is held against this many earlier ones.
COMPARABLE = 8


@dataclass(frozen=True)
class Tallies:
    """`units` leave out returns.

    Attributes:
        stores: By `store`, `period` and `date`: also the `rows`, those that are `usable`, whether
            all are `known` to be demand, and whether any says that it is `open`.
        skus: By `sku` and `period`, for the `comparable` periods.
    """

    stores: pl.DataFrame
    skus: pl.DataFrame


def comparable(last: int, period: str) -> list[int]:
    """A period, and then those before it. Days are compared with the same weekday."""
    return [last - (7 if period == "day" else 1) * back for back in range(COMPARABLE + 1)]


def tally(rows: pl.DataFrame, dates: SalesDates) -> Tallies:
    """Of rows of the history, with `period`."""
    in_stock = pl.col("in_stock").fill_null(True) if "in_stock" in rows else True
    rows = rows.with_columns(
        pl.col("units").clip(0), known=pl.col("units").is_not_null() & in_stock
    )
    stores = rows.group_by("store", "period", "date").agg(
        pl.sum("units"),
        pl.all("known"),
        rows=pl.len().cast(pl.Int64),
        usable=pl.count("units").cast(pl.Int64),
        open=pl.max("open") if "open" in rows else pl.lit(None, pl.Boolean),
    )
    recent = comparable(dates.last_reported, dates.timeline.calendar.period)
    skus = rows.select("sku", "period", "units").filter(pl.col("period").is_in(recent))
    return Tallies(stores, skus.group_by("sku", "period").agg(pl.sum("units")))


def added(parts: Sequence[Tallies]) -> Tallies:
    stores = pl.concat(part.stores for part in parts).group_by("store", "period", "date")
    skus = pl.concat(part.skus for part in parts).group_by("sku", "period")
    return Tallies(
        stores.agg(pl.sum("units", "rows", "usable"), pl.all("known"), pl.max("open")),
        skus.agg(pl.sum("units")),
    )
