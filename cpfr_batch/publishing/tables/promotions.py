"""The tables of what a forecast is made of, and of what promotions are worth."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled, group_sum, ratio
from cpfr_batch.core.grid import KEY
from cpfr_batch.planning.components import COMPONENTS, components_of
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable, numbers


def _components(results: BatchResults) -> pl.DataFrame:
    """Build the parts that add up to each forecast."""
    final = results.final
    parts = components_of(results.statistical, final.stages["combined"], final.forecast)
    return results.grid.table(**parts)


COMPONENTS_TABLE = OutputTable(
    "components", {**SERIES_COLUMNS, "date": pl.Date, **numbers(*COMPONENTS)}, KEY, _components
)


def _selling_prices(results: BatchResults) -> pl.DataFrame:
    """Build the price at which each forecast is valued, where there is one."""
    prices = results.batch.prices
    cells = np.nonzero(~np.isnan(prices))
    return results.grid.rows(*cells, price=prices[cells])


SELLING_PRICES = OutputTable(
    "selling_prices", {**SERIES_COLUMNS, "date": pl.Date, "price": pl.Float64}, KEY, _selling_prices
)


def _promotions(results: BatchResults) -> pl.DataFrame:
    """Build a row for each unbroken run of periods in which any of a SKU's stores is promoted.

    One that is under way has a row for its past, and another for what is still planned. Only the
    promoted stores and periods count, and of those only the ones on sale whose sales are known.
    """
    if (promotions := results.plan.forecast.promotions) is None:
        return pl.DataFrame()
    batch, statistical, sku = results.batch, results.statistical, results.batch.panel.sku
    sold = np.where(np.isnan(batch.panel.units), np.nan, batch.sales.sold)
    periods, is_on_sale = sold.shape[1], batch.trading > 0
    units = np.hstack([sold, results.final.forecast])
    # Where the shelf was empty for a while, the baseline is for the rest of the time.
    in_stock = np.where(batch.sales.out_of_stock, ratio(sold, batch.panel.units, 1.0), 1.0)
    baseline = np.hstack([promotions.past_baseline * in_stock, statistical.baseline])
    promoted = promotions.promoted & is_on_sale & ~np.isnan(units)

    # A shut day or an empty shelf does not end a promotion.
    has_begun = np.logical_or.accumulate(~np.isnan(units), axis=1)
    is_running = group_sum(promotions.promoted & has_begun, sku) > 0
    starts = is_running & ~np.pad(is_running, ((0, 0), (1, 0)))[:, :-1]
    starts[:, periods] = is_running[:, periods]
    event = starts.cumsum().reshape(starts.shape) - 1
    count = int(starts.sum())

    def total(values: Floats, where: Bools) -> Floats:
        series, period = np.nonzero(where)
        return np.bincount(event[sku[series], period], values[series, period], count) * 1.0

    # The partners and the decisions have no part in a planned dip.
    lost = baseline - np.hstack([sold, statistical.tonight])
    which, first = np.nonzero(starts)
    in_dip = promotions.after & is_on_sale & ~np.isnan(lost)
    # The dip after a past promotion is in the baseline, so it shows only once it has been sold.
    in_dip[:, periods:] &= starts[:, periods:].cumsum(axis=1)[sku] > 0
    length = np.bincount(event[is_running], minlength=count)
    calendar, ones = results.grid.timeline.calendar, np.ones_like(units)
    columns = {
        "first": calendar.label(first),
        "last": calendar.label(first + length - 1),
        "status": np.where(first < periods, "past", "planned"),
        "stores": _stores_in(promoted, event[sku], count),
        "units": total(units, promoted),
        "baseline": total(baseline, promoted),
        "dip": np.where(total(ones, in_dip) > 0, total(filled(lost), in_dip), np.nan),
    }
    rows = results.grid.rows(sku.searchsorted(which), **columns).filter(pl.col("stores") > 0)
    return rows.with_columns(uplift=pl.col("units") - pl.col("baseline"))


def _stores_in(promoted: Bools, event: Ints, count: int) -> Ints:
    """Return how many series take part in each event. The arrays have shape (series, period)."""
    series, period = np.nonzero(promoted)
    events = event[series, period]
    is_first = (np.diff(series, prepend=-1) != 0) | (np.diff(events, prepend=-1) != 0)
    return np.bincount(events[is_first], minlength=count)


PROMOTIONS = OutputTable(
    "promotions",
    {
        "as_of": pl.Date,
        "sku": pl.String,
        "first": pl.Date,
        "last": pl.Date,
        "status": pl.String,
        "stores": pl.Int64,
        **numbers("units", "baseline", "uplift", "dip"),
    },
    ["sku", "first"],
    _promotions,
)


TABLES = [COMPONENTS_TABLE, SELLING_PRICES, PROMOTIONS]
