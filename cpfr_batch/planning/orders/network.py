"""The demand at each stocking point of a batch, and which centre supplies it."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled
from cpfr_batch.core.grid import SERIES, Grid
from cpfr_batch.core.periods.days import NEVER, Days
from cpfr_batch.forecasting.uncertainty.correlation import Correlation
from cpfr_batch.forecasting.uncertainty.demand import DemandDistribution
from cpfr_batch.planning.orders.plan.draft import Draft, blocks
from cpfr_batch.planning.orders.simulation.centre_demand import (
    CentreDemand,
    SupplyNetwork,
    sum_by_centre,
    total_flow,
)
from cpfr_batch.planning.orders.simulation.demand import FUTURES, Flow
from cpfr_batch.planning.orders.simulation.store_demand import StoreDemand, store_demand
from cpfr_batch.reading.rows.points import IS_CENTRE, SHUT_DAYS, days_in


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


def sales_at(points: Grid, forecast: Forecast, days: Days) -> StoreDemand:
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


def supply_network(points: Grid, stock: pl.DataFrame, forecast: Forecast) -> SupplyNetwork:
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


def centres_demand(
    centres: Ints, stores: list[Draft], sales: StoreDemand, supply: SupplyNetwork
) -> tuple[CentreDemand, Flow]:
    """Return the demand on the centres: their stores' orders, and any sales of their own.

    A store with no stock row has no plan, and is taken to order what it sells.

    Args:
        centres: Their point numbers, sorted.
        stores: The drafts of the stores that have stock rows, as if all their orders were filled.
        sales: The demand from customers at every point.
        supply: Each point's centre.

    Returns:
        That demand, and the expected part of it that is no planned order.
    """
    futures = [orders for draft in stores for orders in draft.futures]
    is_direct = (supply.centre >= 0) & sales.periods.mean.any(axis=1)
    # A store that gets too little uses up its safety stock, and orders that again. So a centre's
    # shortfall is backordered up to that much, and the rest is lost.
    backorders = np.zeros(len(is_direct))
    for draft in stores:
        rows, own = draft.stocks.rows, draft.stocks.points
        is_direct[own] = False
        reordered = np.minimum(draft.today["safety_stock"], draft.today["expected_demand"]).clip(0)
        backorders[own] = (
            reordered * (~rows["delisted"] & (rows["known_until"] != NEVER)).to_numpy()
        )
    points, direct = np.flatnonzero(is_direct), []
    edges = np.union1d(sales.days.edges, sales.days.limit)
    flow = partial(Flow, edges)
    for block in blocks(len(points), len(edges)):
        own = points[block]
        futures.append(sum_by_centre(own, sales.part(own).futures(edges).amounts, flow, supply))
        direct.append(sum_by_centre(own, sales.part(own).expected(edges)[..., None], flow, supply))
    # The numbers are shifted by one, as a point with no centre has -1.
    floor = -np.bincount(supply.centre + 1, backorders, len(backorders) + 1)[centres + 1, None]
    counts = ~np.isin(centres, supply.centre[~sales.counts])
    planned = total_flow([*(draft.from_centres(supply) for draft in stores), *direct], centres, 1)
    demand = CentreDemand(total_flow(futures, centres, FUTURES), planned, counts, floor * 1.0)
    return demand, total_flow(direct, centres, 1)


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
