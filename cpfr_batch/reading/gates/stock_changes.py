"""How each stock has changed since a good night, beside the sales and orders in between."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import filled
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.periods.days import Days
from cpfr_batch.reading.gates.night import Night, as_matrix

# Judgement: days whose sales are not in yet may have sold this many times their forecast.
UNSEEN_DEMAND = 2
# Judgement: a stock may be off by this many units for no reason, and a smaller one shows nothing.
FEW_UNITS = 3
# Judgement: a share of fewer stocks than this shows nothing.
MIN_STOCKS = 8
# Judgement: this share of the stocks is as good as all of them.
NEARLY_ALL = 0.9

HELD, HELD_THEN = pl.col("held"), pl.col("held then")
AT_STORE = ~pl.col("is_centre")
# What is held if the shelf ran empty, so that some of the demand in the history was not sold.
IF_EMPTIED = pl.col("on_order then") + pl.col("ordered") - pl.col("sold_late")
# The name of a gate that has failed and its message, or nothing.
Failed = list[tuple[str, str]]


@dataclass(frozen=True)
class StockHistory:
    """What earlier nights say of the stock.

    Attributes:
        good: The last nights whose stock passed the gates or was accepted, the latest first.
        first: The earliest of those that no acceptance has outdated.
        orders: The `sku`, `store`, `order_date`, `arrival_date` and `quantity` of the orders that
            recent runs published.
        usual: By name, a measure's usual value on good nights.
        same_file: The date of an earlier run that had tonight's very file, if it has no dates.
        suspect_level: The mean stock of the last night since that was all zeros or in another unit.
    """

    good: list[Night] = field(default_factory=list)
    first: Night | None = None
    orders: pl.LazyFrame | None = None
    usual: dict[str, float] = field(default_factory=dict)
    same_file: dt.date | None = None
    suspect_level: float | None = None


def share_of(rows: pl.DataFrame, among: pl.Expr, found: pl.Expr) -> float | None:
    """Return the share of the rows `among` which something is `found`, or None if they are few."""
    chosen = rows.filter(among)
    return chosen.filter(found).height / chosen.height if chosen.height >= MIN_STOCKS else None


def stocks_of(night: Night, sampled: pl.Expr) -> pl.DataFrame:
    """Return a night's stocks, with what is `held`: on hand and on order."""
    columns = "on_hand", "on_order", "expected_demand", "arrival_date", "delisted"
    rows = night.table("orders").filter(sampled).select(*SERIES, *columns)
    return rows.with_columns(held=pl.col("on_hand") + pl.col("on_order")).collect()


def stock_changes(now: Night, before: Night, orders: pl.LazyFrame) -> pl.DataFrame:
    """Return a row for each stock of the night `before`, in a sample of the SKUs.

    The columns of `stocks_of` are tonight's, and null for a stock that has gone. With the suffix
    " then" they are that night's. The others are:

    - `is_centre`, and whether anything `is_forecast` there tonight.
    - `least_sold` and `most_sold` since. They differ where some days' sales are not known.
    - `sold_late`: what was surely sold after that night's order arrived.
    - `ordered` since, what was `delivered` of any order, and what is still `open`.
    - `waste`: what that night expected to expire by now.
    """
    sampled, today, then = now.sampled("sku"), now.timeline.today, before.timeline.today
    old = stocks_of(before, sampled)
    old = old.rename({name: f"{name} then" for name in old.columns if name not in SERIES})
    rows = old.join(stocks_of(now, sampled), SERIES, "left", maintain_order="left")
    quantity, arrival = pl.col("quantity"), pl.col("arrival_date")
    placed = (
        orders.filter(sampled)
        .group_by(SERIES)
        .agg(
            ordered=quantity.filter(pl.col("order_date") >= then).sum(),
            delivered=quantity.filter(arrival.is_between(then, today)).sum(),
            open=quantity.filter(arrival >= today).sum(),
        )
    )
    rows = rows.join(placed.collect(), SERIES, "left", maintain_order="left")
    waste = before.tables("waste")
    if waste is None:
        waste = pl.LazyFrame(schema={**old[SERIES].schema, "date": pl.Date, "units": pl.Float64})
    # A period may be dated by its last day, so the one that is under way counts too.
    is_due = pl.col("date") <= pl.col("date").filter(pl.col("date") >= today).min().fill_null(today)
    expired = waste.filter(sampled).filter(is_due).group_by(SERIES).agg(waste=pl.sum("units"))
    rows = rows.join(expired.collect(), SERIES, "left", maintain_order="left")
    rows = rows.join(_sales_since(now, then, rows), SERIES, "left", maintain_order="left")
    amounts = "ordered", "delivered", "open", "waste", "least_sold", "most_sold", "sold_late"
    served = now.table("listings").filter(pl.col("column").is_in(["dc", "store_dc"])).collect()
    rows = rows.with_columns(
        pl.col(amounts).fill_null(0),
        is_centre=pl.col("store").is_in(served["value"].implode()),
    )
    # A centre may have sent out all that its SKU's stores have sold or ordered.
    drawn = (pl.col("most_sold") + pl.col("ordered") * ~pl.col("is_centre")).sum().over("sku")
    return rows.with_columns(
        most_sold=pl.when("is_centre").then(drawn).otherwise("most_sold"),
        is_forecast=pl.coalesce(
            "is_forecast", pl.col("is_forecast").any().over("sku") & pl.col("is_centre")
        ),
    )


def _sales_since(now: Night, first: dt.date, stocks: pl.DataFrame) -> pl.DataFrame:
    """Return the columns of `stock_changes` that rest on the sales from the day `first` on."""
    sampled, days = now.sampled("sku"), Days(now.timeline)
    forecasts = (
        now.table("consensus")
        .filter(sampled)
        .group_by(SERIES)
        .agg(rate=pl.mean("statistical"), is_forecast=pl.sum("forecast") > 0)
    )
    rows = now.table("history").filter(sampled).select(*SERIES, "units").join(forecasts, SERIES)
    arrivals = stocks.select(*SERIES, arrives=pl.col("arrival_date then"))
    found = rows.collect().join(arrivals, SERIES)
    units = as_matrix(found["units"])
    # The period under way is one more whose sales are unknown, for the days of it that have passed.
    units = np.c_[units, np.full(len(units), np.nan)]
    starts = days.start(np.arange(1 - units.shape[1], 2))
    start = int(days.of(np.array(first, "datetime64[D]")))
    share = np.diff(starts.clip(start, 0)) / np.diff(starts)
    unseen = UNSEEN_DEMAND * filled(found["rate"].to_numpy())[:, None] * share
    known = filled(units) * (share == 1)
    is_late = starts[:-1] >= days.of(found["arrives"].to_numpy())[:, None]
    return found.select(*SERIES, "is_forecast").with_columns(
        least_sold=known.sum(axis=1),
        most_sold=np.where(
            np.isnan(units), unseen, np.fmin(units, units * share * UNSEEN_DEMAND)
        ).sum(axis=1),
        sold_late=(known * is_late).sum(axis=1),
    )
