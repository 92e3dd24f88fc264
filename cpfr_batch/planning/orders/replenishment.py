"""Plan a batch's orders: first the stores', and then their centres'."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled
from cpfr_batch.core.findings import WithFindings
from cpfr_batch.core.grid import SERIES, Grid
from cpfr_batch.core.periods.days import NEVER, Days
from cpfr_batch.core.settings.model import Orders
from cpfr_batch.forecasting.uncertainty.correlation import Correlation
from cpfr_batch.forecasting.uncertainty.demand import DemandDistribution
from cpfr_batch.planning.orders.plan.lines import LINE_COLUMNS, plan_findings
from cpfr_batch.planning.orders.plan.risks import StockRisks, risks_by_point
from cpfr_batch.planning.orders.plan.stock_plan import PlannedStocks, Stocks, blocks, plan_orders
from cpfr_batch.planning.orders.simulation.centre_demand import (
    CentreDemand,
    SupplyNetwork,
    sum_by_centre,
    total_flow,
)
from cpfr_batch.planning.orders.simulation.demand import FUTURES, Demand, Flow
from cpfr_batch.planning.orders.simulation.store_demand import StoreDemand, store_demand
from cpfr_batch.planning.orders.supplies import (
    as_of_this_morning,
    lots_by_expiry,
    receipts_by_day,
    received_since_count,
)
from cpfr_batch.reading.rows.points import IS_CENTRE, SHUT_DAYS, days_in
from cpfr_batch.reading.tables.order_times import by_calendar

PLAN_COLUMNS = "demand", "receipts", "order", "lost_sales", "projected_stock"


@dataclass(frozen=True)
class Forecast:
    """The forecast that a batch's orders are sized on.

    Attributes:
        grid: The batch.
        points: Its stocking points.
        demand: The distribution of each series' demand in each period.
        over_time: The correlation of one forecast's errors across its periods.
        growth: The power of the steps ahead by which errors grow.
        correlation: Of each series' errors with those of its SKU's other stores under the same
            centre, shape (series,).
    """

    grid: Grid
    points: Grid
    demand: DemandDistribution
    over_time: Correlation
    growth: float
    correlation: Floats


@dataclass(frozen=True)
class Replenishment:
    """A batch's orders for today, and its order plan.

    Attributes:
        points: The stocking points: the series and the centres.
        orders: Today's order for each point that has a stock row. The column `series` is its
            position in `points`.
        lines: The known orders, as in `PlannedStocks`.
        by_period: The arrays of `PlannedStocks.plan`, with NaN for a point with no stock row.
        placed: The orders on each day from today, shape (point, day). NaN where unknown.
        risks: What the exceptions about stock look at.
    """

    points: Grid
    orders: pl.DataFrame
    lines: pl.DataFrame
    by_period: dict[str, Floats]
    placed: Floats
    risks: StockRisks

    @property
    def plan(self) -> pl.DataFrame:
        """The rows of the `order_plan` table."""
        columns = {name: self.by_period[name] for name in PLAN_COLUMNS}
        return self._rows(columns, ~np.isnan(self.column("on_hand")))

    @property
    def waste(self) -> pl.DataFrame:
        """The rows of the `waste` table, for the points whose goods expire."""
        return self._rows({"units": self.by_period["waste"]}, self.column("expires") == 1)

    def _rows(self, columns: dict[str, Floats], points: Bools) -> pl.DataFrame:
        return self.points.table(**columns).filter(points.repeat(self.points.timeline.horizon))

    def column(self, name: str) -> Floats:
        """Return a column of `orders`, shape (point,), with NaN for a point with no stock row."""
        values = np.full(self.points.shape[0], np.nan)
        if self.orders.height:
            values[self.orders["series"].to_numpy()] = self.orders[name].to_numpy()
        return values


def replenish(
    forecast: Forecast, stock: pl.DataFrame, due: pl.DataFrame | None, options: Orders
) -> WithFindings[Replenishment]:
    """Return today's orders and the order plan for every point that has a stock row.

    The stores are planned first, since their orders are their centres' demand.

    Args:
        forecast: The demand in the batch's series.
        stock: The inventory, as `current_stock` gives it.
        due: The receipts, as `receipts_due` gives them, if the run has any.
        options: The settings for orders.
    """
    points = forecast.points
    days = Days(forecast.grid.timeline)
    sales = _sales_at(points, forecast, days)
    supply = _supply_network(points, stock, forecast)
    receipts, findings = receipts_by_day(stock, due, days)
    lots, on_lots = lots_by_expiry(stock, receipts, days)
    stock, on_counts = as_of_this_morning(stock, receipts, lots, sales, days)
    findings += on_lots + on_counts + received_since_count(stock, due, days)
    has_lots = pl.col("series").is_in(lots["series"].implode())
    stock = _with_overdue(stock, receipts).with_columns(
        expires=has_lots | pl.col("shelf_life_days").is_not_null()
    )

    def plan_by_calendar(
        rows: pl.DataFrame, demand: Callable[[Ints], Demand], network: SupplyNetwork
    ) -> list[PlannedStocks]:
        parts = []
        for calendar, own in by_calendar(rows).items():
            coming, aged = (
                x.join(own, "series", "semi", maintain_order="left") for x in (receipts, lots)
            )
            stocks = Stocks(calendar, own, coming, aged, demand, days, options)
            parts.append(plan_orders(stocks, network))
        return parts

    parts = plan_by_calendar(stock.filter(~IS_CENTRE), sales.part, supply)
    if len(centres := stock.filter(IS_CENTRE)["series"].to_numpy()):
        on_centres = _centres_demand(centres, parts, sales, supply)
        no_supplier = replace(supply, centre=np.full_like(supply.centre, -1))
        parts += plan_by_calendar(
            stock.filter(IS_CENTRE), lambda p: on_centres.part(centres.searchsorted(p)), no_supplier
        )
    whole = _joined(parts, points, stock, days)
    return WithFindings(whole, findings + plan_findings(whole.orders, whole.lines, whole.plan))


def _with_overdue(stock: pl.DataFrame, receipts: pl.DataFrame) -> pl.DataFrame:
    """Add the units that are `overdue`, and the most `days overdue`."""
    late = (
        receipts.filter("is_overdue")
        .group_by("series")
        .agg(pl.sum("units").alias("overdue"), -pl.min("due_on").alias("days overdue"))
    )
    return stock.join(late, "series", "left", maintain_order="left")


def _days_on_sale(points: pl.DataFrame, days: Days) -> Bools:
    """Return the days on which each point sells, shape (point, day), over all of `days.starts`.

    A period's forecast is spread over the days on which the item is listed and its store is open.
    If there is none, as where an override overrules a closing, then it is spread over the former.
    """
    span = np.arange(days.starts[0], days.starts[-1])
    first = days.of(points["starts"].fill_null(dt.date.min).to_numpy())
    last = days.of(points["ends"].fill_null(dt.date.max).to_numpy())
    is_listed = (span >= first[:, None]) & (span <= last[:, None])
    texts, kind = np.unique(points[SHUT_DAYS].to_numpy().astype(str), return_inverse=True)
    is_open = is_listed & ~np.array([np.isin(span, days_in(text)) for text in texts])[kind]
    has_open_day = np.logical_or.reduceat(is_open, days.starts[:-1] - days.starts[0], axis=1)
    return np.where(has_open_day.repeat(np.diff(days.starts), axis=1), is_open, is_listed)


def _sales_at(points: Grid, forecast: Forecast, days: Days) -> StoreDemand:
    """Return the demand from customers at every point. A centre that is not a series has none."""
    rows = forecast.grid.numbered(points.series)
    series = rows["series"].fill_null(0).to_numpy()
    sells = rows["series"].is_not_null().to_numpy()
    own = forecast.demand
    mean, chance, spread = (x[series] * sells[:, None] for x in (own.mean, own.chance, own.spread))
    return store_demand(
        DemandDistribution(mean, chance, spread, own.counts[series] | ~sells, own.shapes),
        _days_on_sale(rows, days),
        forecast.over_time.shared(points.timeline.horizon + 1),
        forecast.growth,
        days,
    )


def _supply_network(points: Grid, stock: pl.DataFrame, forecast: Forecast) -> SupplyNetwork:
    """Link each point to its centre, where that centre has a stock row."""
    centres = stock.filter(IS_CENTRE).select("sku", "served by", centre="series")
    rows = points.series.select(
        *SERIES, "served by", rank=pl.int_range(pl.len()).over("sku", "served by")
    ).join(centres, ["sku", "served by"], "left", maintain_order="left")
    correlations = forecast.grid.series.select(SERIES).with_columns(
        correlation=forecast.correlation
    )
    return SupplyNetwork(
        rows["centre"].cast(pl.Int64).fill_null(-1).to_numpy(),
        rows["rank"].to_numpy(),
        filled(points.by_series(correlations, "correlation")),
    )


def _centres_demand(
    centres: Ints, stores: list[PlannedStocks], sales: StoreDemand, supply: SupplyNetwork
) -> CentreDemand:
    """Return the demand on the centres: their stores' orders, and any sales of their own.

    A store with no stock row has no plan, and is taken to order what it sells.

    Args:
        centres: Their point numbers, sorted.
        stores: The plans of the stores that have stock rows.
        sales: The demand from customers at every point.
        supply: Each point's centre.
    """
    futures = [orders for part in stores for orders in part.futures]
    planned = [part.planned for part in stores]
    direct = (supply.centre >= 0) & sales.periods.mean.any(axis=1)
    # A store that gets too little uses up its safety stock, and orders that again. So a centre's
    # shortfall is backordered up to that much, and the rest is lost.
    reordered = pl.min_horizontal("safety_stock", "expected_demand").clip(0) * ~pl.col("delisted")
    backorders = np.zeros(len(direct))
    for part in stores:
        own = part.orders["series"].to_numpy()
        direct[own] = False
        backorders[own] = part.orders.select(
            reordered * (pl.col("known_until") != NEVER)
        ).to_series()
    points = np.flatnonzero(direct)
    edges = np.union1d(sales.days.edges, sales.days.limit)
    flow = partial(Flow, edges)
    for block in blocks(len(points), len(edges)):
        own = points[block]
        futures.append(sum_by_centre(own, sales.part(own).futures(edges).amounts, flow, supply))
        planned.append(sum_by_centre(own, sales.part(own).expected(edges)[..., None], flow, supply))
    # The numbers are shifted by one, as a point with no centre has -1.
    floor = (
        -1.0 * np.bincount(supply.centre + 1, backorders, len(backorders) + 1)[centres + 1, None]
    )
    counts = ~np.isin(centres, supply.centre[~sales.counts])
    return CentreDemand(
        total_flow(futures, centres, FUTURES), total_flow(planned, centres, 1), counts, floor
    )


def _joined(
    parts: list[PlannedStocks], points: Grid, stock: pl.DataFrame, days: Days
) -> Replenishment:
    """Merge the plans of all order calendars into one result for the batch."""
    timeline = points.timeline
    placed = np.full((points.shape[0], days.end), np.nan)
    plan = {name: np.full(points.shape, np.nan) for name in (*PLAN_COLUMNS, "waste", "needed")}
    for part in parts:
        own = part.orders["series"].to_numpy()
        placed[own] = part.placed
        for name, values in plan.items():
            values[own] = part.plan[name]
    orders = pl.concat([part.orders for part in parts] or [stock]).sort("series")
    lines = pl.concat([part.lines for part in parts] or [pl.DataFrame(schema=LINE_COLUMNS)])
    lines = lines.sort("series", "order_date")
    return Replenishment(
        points,
        orders.with_columns(as_of=timeline.as_of, order_date=timeline.today),
        points.rows(lines["series"].to_numpy()).with_columns(lines),
        plan,
        placed,
        risks_by_point(
            [(part.orders["series"].to_numpy(), part.risks) for part in parts], points.shape[0]
        ),
    )
