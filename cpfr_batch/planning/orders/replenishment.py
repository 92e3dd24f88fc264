"""A batch's orders and order plan: first the stores', and then their centres'."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, Ints, filled
from cpfr_batch.core.findings import Correction, WithFindings
from cpfr_batch.core.grid import SERIES, Grid
from cpfr_batch.core.periods.days import NEVER, Days
from cpfr_batch.core.settings.model import Orders
from cpfr_batch.forecasting.uncertainty.quantiles import DemandDistribution, ErrorModel
from cpfr_batch.planning.orders.centre_demand import CentreDemand, SupplyNetwork, drawn_by, summed
from cpfr_batch.planning.orders.demand import FUTURES, Demand, Flow
from cpfr_batch.planning.orders.risks import StockRisks, risks_by_point
from cpfr_batch.planning.orders.scheduled import Planned, blocks, plan_orders
from cpfr_batch.planning.orders.store_demand import StoreDemand, store_demand
from cpfr_batch.planning.orders.supplies import (
    as_of_this_morning,
    receipts_by_day,
    received_since_count,
    with_undated,
)
from cpfr_batch.reading.rows.points import IS_CENTRE, points_of
from cpfr_batch.reading.tables.order_times import CALENDAR_COLUMNS, order_calendar

PLAN_COLUMNS = "demand", "receipts", "order", "lost_sales", "projected_stock"


@dataclass(frozen=True)
class Forecast:
    """Of a batch's series. `together` is the correlation of each with the others of its centre."""

    grid: Grid
    demand: DemandDistribution
    errors: ErrorModel
    together: Floats


@dataclass(frozen=True)
class Replenishment:
    """What is to be ordered.

    Attributes:
        points: The series and the centres.
        orders: A row for each of them that has stock, whose `series` is its place there.
        plan: The rows of the `order_plan`.
        placed: The orders on each day from today, shape (point, day). NaN where unknown.
        risks: What the exceptions about stock look at.
    """

    points: Grid
    orders: pl.DataFrame
    plan: pl.DataFrame
    placed: Floats
    risks: StockRisks

    def column(self, name: str) -> Floats:
        """Of the orders, shape (point,). NaN where there is no stock."""
        values = np.full(self.points.shape[0], np.nan)
        if self.orders.height:
            values[self.orders["series"].to_numpy()] = self.orders[name].to_numpy()
        return values


def replenish(
    forecast: Forecast, stock: pl.DataFrame, due: pl.DataFrame | None, options: Orders
) -> WithFindings[Replenishment]:
    """From the loaded inventory and receipts."""
    points, days = points_of(forecast.grid), Days(forecast.grid.timeline)
    sales, supply = _sales_at(points, forecast, days), _supply(points, stock, forecast)
    receipts = receipts_by_day(stock, due, days)
    stock, findings = as_of_this_morning(stock, receipts, sales, days)
    receipts, undated = with_undated(stock, receipts, days)
    findings += undated + received_since_count(stock, due, days)
    alike = pl.struct("sku", "served by").rank("dense").alias("rounded with")

    def planned(
        rows: pl.DataFrame, demand: Callable[[Ints], Demand], to: SupplyNetwork
    ) -> list[Planned]:
        return [
            plan_orders(
                order_calendar(*key), part.with_columns(alike), receipts, demand, to, days, options
            )
            for key, part in sorted(rows.partition_by(CALENDAR_COLUMNS, as_dict=True).items())
        ]

    parts = planned(stock.filter(~IS_CENTRE), sales.part, supply)
    if len(centres := stock.filter(IS_CENTRE)["series"].to_numpy()):
        drawn = _centres_demand(centres, parts, sales, supply)
        outside = replace(supply, centre=np.full_like(supply.centre, -1))
        parts += planned(
            stock.filter(IS_CENTRE), lambda p: drawn.part(centres.searchsorted(p)), outside
        )
    whole = _joined(parts, points, stock, days)
    unknown = whole.plan["order"].null_count()
    findings.append(
        Correction("order plan: orders left empty, as the horizon is too short", unknown)
    )
    return WithFindings(whole, findings)


def _sales_at(points: Grid, forecast: Forecast, days: Days) -> StoreDemand:
    """A centre that is no series sells nothing."""
    rows = forecast.grid.numbered(points.series)
    series, sells = rows["series"].fill_null(0).to_numpy(), rows["series"].is_not_null().to_numpy()
    own = forecast.demand
    mean, size = (values[series] * sells[:, None] for values in (own.mean, own.size))
    first = days.of(rows["starts"].fill_null(dt.date.min).to_numpy())
    last = days.of(rows["ends"].fill_null(dt.date.max).to_numpy())
    return store_demand(
        DemandDistribution(mean, size, own.counts[series] | ~sells, own.shapes),
        np.c_[first, last + 1],
        forecast.errors.shared(points.timeline.horizon + 1),
        forecast.errors.growth,
        days,
    )


def _supply(points: Grid, stock: pl.DataFrame, forecast: Forecast) -> SupplyNetwork:
    centres = stock.filter(IS_CENTRE).select("sku", "served by", centre="series")
    rows = points.series.select(
        *SERIES, "served by", rank=pl.int_range(pl.len()).over("sku", "served by")
    ).join(centres, ["sku", "served by"], "left", maintain_order="left")
    together = forecast.grid.series.select(SERIES).with_columns(together=forecast.together)
    return SupplyNetwork(
        rows["centre"].cast(pl.Int64).fill_null(-1).to_numpy(),
        rows["rank"].to_numpy(),
        filled(points.by_series(together, "together")),
    )


def _centres_demand(
    centres: Ints, stores: list[Planned], sales: StoreDemand, supply: SupplyNetwork
) -> CentreDemand:
    """A series that orders nothing of its own draws what it sells."""
    futures, drawn = [d for part in stores for d in part.futures], [part.drawn for part in stores]
    direct = (supply.centre >= 0) & sales.periods.mean.any(axis=1)
    # A store that gets too little eats its safety stock, and orders that again. It loses the rest.
    eaten = pl.min_horizontal("safety_stock", "expected_demand").clip(0) * ~pl.col("delisted")
    again = np.zeros(len(direct))
    for part in stores:
        own = part.orders["series"].to_numpy()
        direct[own] = False
        again[own] = part.orders.select(eaten * (pl.col("known_until") != NEVER)).to_series()
    points, edges = np.flatnonzero(direct), np.union1d(sales.days.edges, sales.days.limit)
    for block in blocks(len(points), len(edges)):
        own, flow = points[block], partial(Flow, edges)
        futures.append(drawn_by(own, sales.part(own).futures(edges).amounts, flow, supply))
        drawn.append(drawn_by(own, sales.part(own).expected(edges)[..., None], flow, supply))
    floor = -1.0 * np.bincount(supply.centre + 1, again, len(again) + 1)[centres + 1, None]
    counts = ~np.isin(centres, supply.centre[~sales.counts])
    return CentreDemand(summed(futures, centres, FUTURES), summed(drawn, centres, 1), counts, floor)


def _joined(parts: list[Planned], points: Grid, stock: pl.DataFrame, days: Days) -> Replenishment:
    timeline, placed = points.timeline, np.full((points.shape[0], days.end), np.nan)
    plan = {name: np.full(points.shape, np.nan) for name in PLAN_COLUMNS}
    for part in parts:
        own = part.orders["series"].to_numpy()
        placed[own] = part.placed
        for name, values in plan.items():
            values[own] = part.plan[name]
    orders = pl.concat([part.orders for part in parts] or [stock]).sort("series")
    stocked = np.isin(np.arange(points.shape[0]), stock["series"].to_numpy())
    return Replenishment(
        points,
        orders.with_columns(as_of=timeline.as_of, order_date=timeline.today),
        points.table(**plan).filter(stocked.repeat(timeline.horizon)),
        placed,
        risks_by_point(
            [(part.orders["series"].to_numpy(), part.risks) for part in parts], points.shape[0]
        ),
    )
