"""How each stock has changed since a good night, beside the sales and orders in between."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import filled
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.periods.days import Days
from cpfr_batch.core.settings.model import Gates
from cpfr_batch.reading.gates.night import Night, as_matrix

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
        failed_level: The mean stock of the last night since that was all zeros or in another unit.
    """

    good: list[Night] = field(default_factory=list)
    first: Night | None = None
    orders: pl.LazyFrame = field(default_factory=pl.LazyFrame)
    usual: dict[str, float] = field(default_factory=dict)
    same_file: dt.date | None = None
    failed_level: float | None = None


@dataclass(frozen=True)
class StockChanges:
    """Each stock of an earlier night beside tonight's, in a sample of the SKUs.

    The columns of `TonightsStock.rows` are tonight's, and with the suffix " then" they are that
    night's. The others are:

    - `is_centre`, and whether anything `is_forecast` there tonight.
    - `least_sold` and `most_sold` since. They differ where some days' sales are not known.
    - `sold_late`: what was surely sold after that night's order arrived.
    - `ordered` since, what was `delivered` of any order, and what is still `open`.
    - `waste`: what that night expected to expire by now.

    Attributes:
        with_lost: The rows, with those of the stocks that have gone, where tonight's are null.
        since: That night, as a message names it.
        gates: The settings.
    """

    with_lost: pl.DataFrame
    since: str
    gates: Gates

    @cached_property
    def rows(self) -> pl.DataFrame:
        """The stocks that both nights have."""
        return self.with_lost.drop_nulls("held")

    def share(self, among: pl.Expr, found: pl.Expr) -> float | None:
        """Return the share of the rows `among` which something is `found`, or None if few."""
        chosen = self.rows.filter(among)
        is_enough = chosen.height >= self.gates.min_stocks
        return chosen.filter(found).height / chosen.height if is_enough else None


@dataclass(frozen=True)
class TonightsStock:
    """Tonight's stocks in a sample of the SKUs, with the `orders` of a `StockHistory`."""

    night: Night
    orders: pl.LazyFrame
    gates: Gates

    @cached_property
    def rows(self) -> pl.DataFrame:
        """The stocks, with what is `held`: on hand and on order."""
        return self.same_sample(self.night)

    def same_sample(self, night: Night) -> pl.DataFrame:
        """Return any night's stocks of the same SKUs, with the same columns."""
        columns = "on_hand", "on_order", "expected_demand", "arrival_date", "delisted"
        rows = night.table("orders").filter(self.night.sampled("sku")).select(*SERIES, *columns)
        return rows.with_columns(held=pl.col("on_hand") + pl.col("on_order")).collect()

    def changes_since(self, before: Night) -> StockChanges:
        """Return how each stock of an earlier night has changed."""
        since = f"the run of {before.timeline.as_of}"
        return StockChanges(_changes(self, before), since, self.gates)


def _changes(tonight: TonightsStock, before: Night) -> pl.DataFrame:
    """Return the rows of `StockChanges`."""
    now, old = tonight.night, tonight.same_sample(before)
    sampled, today, then = now.sampled("sku"), now.timeline.today, before.timeline.today
    old = old.rename({name: f"{name} then" for name in old.columns if name not in SERIES})
    rows = old.join(tonight.rows, SERIES, "left", maintain_order="left")
    quantity, arrival = pl.col("quantity"), pl.col("arrival_date")
    placed = (
        tonight.orders.filter(sampled)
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
    sales = _sales_since(now, then, rows, tonight.gates.unseen_demand)
    rows = rows.join(sales, SERIES, "left", maintain_order="left")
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


def _sales_since(now: Night, first: dt.date, stocks: pl.DataFrame, factor: float) -> pl.DataFrame:
    """Return the columns of `StockChanges` that rest on the sales from the day `first` on.

    Days whose sales are not known may have sold `factor` times their share.
    """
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
    unseen = factor * filled(found["rate"].to_numpy())[:, None] * share
    known = filled(units) * (share == 1)
    is_late = starts[:-1] >= days.of(found["arrives"].to_numpy())[:, None]
    return found.select(*SERIES, "is_forecast").with_columns(
        least_sold=known.sum(axis=1),
        most_sold=np.where(np.isnan(units), unseen, np.fmin(units, units * share * factor)).sum(
            axis=1
        ),
        sold_late=(known * is_late).sum(axis=1),
    )
