"""How much of a store's week or month each day is worth, where daily sales are summed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, filled, known_mean, known_quantile, lagged, ratio
from cpfr_batch.reading.demand.shut import CHANCE
from cpfr_batch.reading.demand.tallies import Tallies
from cpfr_batch.reading.rows.timing import SalesDates

# Judgement: an even week weighs as much as this many units on each weekday, so that a store with
# few sales gains no weekly pattern from chance.
EVEN_WEEK_UNITS = 3.0
# Judgement: if this many items are all out of stock on one weekday in every week, the store is shut
# on that weekday. With fewer, those items may just be delivered late.
MIN_ITEMS_FOR_CLOSING_DAY = 3
# Judgement: a day does not show the store's demand if its share of empty shelves is this far above
# the usual one.
MAX_FURTHER_EMPTY = 0.25


@dataclass(frozen=True)
class DayWeights:
    """Each day's expected share of its period's sales, in each store.

    Attributes:
        stores: Their codes, sorted.
        first: The first day of the history.
        shares: Shape (store, day). Zero on a day when the store was shut.
    """

    stores: pl.Series
    first: np.datetime64
    shares: Floats

    def of(self, rows: pl.DataFrame) -> Floats:
        """Return the share for each row's `store` and `date`, shape (row,)."""
        store = self.stores.search_sorted(rows["store"]).to_numpy()
        return np.asarray(self.shares[store, (rows["date"].to_numpy() - self.first).astype(int)])


def day_weights(sales: Tallies, dates: SalesDates) -> DayWeights:
    """Weigh each day by what its store sells on that weekday, over all its products.

    A day weighs nothing if `open` is false, or if the store sold nothing against the odds and had
    something in stock.
    """
    calendar, totals = dates.timeline.calendar, sales.stores
    stores, first = totals["store"].unique().sort(), np.datetime64(calendar.first)
    periods = np.arange(dates.timeline.origin + 1)
    period = np.repeat(periods, calendar.days(periods))
    cells = (
        stores.search_sorted(totals["store"]).to_numpy(),
        (totals["date"].to_numpy() - first).astype(int),
    )

    def by_day(value: pl.Expr) -> Floats:
        array = np.zeros((len(stores), len(period)))
        array[cells] = totals.select(value.cast(pl.Float64).fill_null(0)).to_series().to_numpy()
        return array

    units, rows = by_day(pl.col("units").round(6)), by_day(pl.col("rows"))
    said_shut, bare = by_day(~pl.col("open")) > 0, by_day(pl.col("bare") == pl.col("rows")) > 0
    has_sold = units > 0
    in_business = np.logical_or.accumulate(has_sold, axis=1)
    in_business &= np.logical_or.accumulate(has_sold[:, ::-1], axis=1)[:, ::-1]
    empty = ratio(by_day(pl.col("empty")), rows)
    is_sold_out = empty > known_quantile(empty, 0.5) + MAX_FURTHER_EMPTY
    seen = np.where(in_business & ~said_shut & ~bare & ~is_sold_out, units, np.nan)
    # Shelves that were already empty the evening before are no sign of a closing day.
    follows_sell_out = lagged(is_sold_out * 1.0, 1)
    overall = filled(known_mean(seen, axis=1))[:, None]
    usual = np.zeros_like(units)
    for weekday in range(7):
        days = seen[:, weekday::7]
        count = (~np.isnan(days)).sum(axis=1, keepdims=True)
        total = filled(days).sum(axis=1, keepdims=True)
        mean = ratio(overall * (total + EVEN_WEEK_UNITS), overall * count + EVEN_WEEK_UNITS, 1.0)
        is_stocked = rows[:, weekday::7].max(axis=1, keepdims=True) >= MIN_ITEMS_FOR_CLOSING_DAY
        is_stocked &= ~(known_mean(follows_sell_out[:, weekday::7], axis=1)[:, None] > 0.5)
        is_closing_day = (total == 0) & np.where(
            count > 0, np.exp(-overall * count) < CHANCE, is_stocked & (overall > 0)
        )
        usual[:, weekday::7] = np.where(is_closing_day, 0.0, mean)
    usual[said_shut | (seen == 0) & (np.exp(-usual) < CHANCE)] = 0.0
    sums = np.add.reduceat(usual, np.flatnonzero(np.diff(period, prepend=-1)), axis=1)
    return DayWeights(stores, first, ratio(usual, sums[:, period], 0.0))
