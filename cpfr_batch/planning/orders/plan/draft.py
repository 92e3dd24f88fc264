"""Draft the orders of some stocks: size today's, simulate the later ones, and round their means."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, Ints, filled, row_mean
from cpfr_batch.planning.orders.plan.rounding import MeanFuture, rounded_orders
from cpfr_batch.planning.orders.plan.stocks import Stocks
from cpfr_batch.planning.orders.simulation.centre_demand import (
    StoreOrders,
    SupplyNetwork,
    sum_by_centre,
)
from cpfr_batch.planning.orders.simulation.demand import FUTURES, on_days
from cpfr_batch.planning.orders.simulation.shelf import Supplies
from cpfr_batch.planning.orders.sizing.later import simulate_orders
from cpfr_batch.planning.orders.sizing.limits import Bounds
from cpfr_batch.planning.orders.sizing.terms import Terms
from cpfr_batch.planning.orders.sizing.today import TodaysOrder, order_today

# Points are simulated in blocks of about this many values, which stay in the cache.
BLOCK_VALUES = 1_000_000
# The means over the futures that are kept, as named in `LaterOrders`.
_BY_ORDER, _BY_PIECE = ("wanted", "if_free", "waste_covered"), ("sales", "lost", "waste")


@dataclass(frozen=True)
class Draft:
    """The orders of some stocks, before their centres have confirmed that they can send them.

    Attributes:
        stocks: Whose they are.
        supplies: Their stock this morning, and what is on its way.
        terms: Their targets and limits.
        demand: Their expected demand, shape (point, piece).
        orders: Shape (point, order). Zero where unknown.
        bounds: Those on each order, by its number.
        today: The columns of the `orders` table.
        means: The means of `LaterOrders` by name, with today's order filled in.
        futures: What they order from their centres in each future, one entry for each block.
    """

    stocks: Stocks
    supplies: Supplies
    terms: Terms
    demand: Floats
    orders: Floats
    bounds: dict[int, Bounds]
    today: dict[str, Floats]
    means: dict[str, Floats]
    futures: list[StoreOrders]

    def from_centres(self, supply: SupplyNetwork) -> StoreOrders:
        """Return what these orders ask of each centre, as one path."""
        flow = partial(on_days, self.stocks.day("placed"))
        return sum_by_centre(self.stocks.points, self.orders[..., None], flow, supply)


def draft_orders(stocks: Stocks, supply: SupplyNetwork) -> Draft:
    """Return the orders of some stocks. A SKU's stocks under one centre are rounded together.

    `supply` says which centre each point orders from.
    """
    supplies, demand, terms = stocks.part(slice(None))
    parts = _alike_blocks(stocks)
    today, means, futures = _simulated(stocks, parts, supply)
    in_order = np.concatenate(parts).argsort()
    expected = demand.expected(stocks.edges)
    outflow = means["sales"] + means["waste"]
    group = stocks.rows.select(pl.struct("sku", "served by").rank("dense")).to_series().to_numpy()
    orders, bounds = rounded_orders(
        MeanFuture(means["orders"], means["waste_covered"], outflow, expected),
        stocks.fixed_units,
        supplies.with_orders(filled(stocks.fixed_units), stocks.windows),
        stocks.windows,
        terms.limits,
        group,
    )
    by_block = zip(*(part.stock for part in today), strict=True)
    bounds[0] = terms.limits.bounds(0, *(np.vstack(each)[in_order] for each in by_block))
    columns = {
        n: np.concatenate([part.columns[n] for part in today])[in_order] for n in today[0].columns
    }
    orders *= stocks.known
    return Draft(stocks, supplies, terms, expected, orders, bounds, columns, means, futures)


def blocks(points: int, pieces: int, futures: int = FUTURES) -> Iterator[slice]:
    """Split the points into slices that each have about BLOCK_VALUES simulated values."""
    size = max(BLOCK_VALUES // (futures * pieces), 1)
    return (slice(start, start + size) for start in range(0, points, size))


def _alike_blocks(stocks: Stocks) -> list[Ints]:
    """Split the points into `blocks` of similar shelf lives, which have fewer lots to follow."""
    order = stocks.rows["shelf_life_days"].to_numpy().argsort(kind="stable")
    return [np.sort(order[part]) for part in blocks(len(order), len(stocks.edges), stocks.futures)]


def _simulated(
    stocks: Stocks, parts: list[Ints], supply: SupplyNetwork
) -> tuple[list[TodaysOrder], dict[str, Floats], list[StoreOrders]]:
    """Size today's order and simulate the later ones, one block of points at a time.

    Returns:
        Today's order for each block, and the `means` and `futures` of a `Draft`.
    """
    count, known = len(stocks.points), stocks.known
    means: dict[str, Floats] = {name: np.zeros(known.shape) for name in ("orders", *_BY_ORDER)}
    means |= {name: np.zeros((count, len(stocks.edges) - 1)) for name in _BY_PIECE}
    todays, futures = [], []
    for block in parts:
        supplies, demand, terms = stocks.part(block)
        fixed = stocks.fixed_units[block]
        supplies = supplies.with_orders(filled(fixed), stocks.windows)
        today = order_today(supplies, stocks.windows[0], demand, terms, fixed[:, 0])
        fixed[:, 0] = today.columns["quantity"]
        needed = int(np.flatnonzero(known[block].any(axis=0))[-1]) + 1
        paths = demand.futures(stocks.knots, stocks.futures)
        later = simulate_orders(supplies, fixed, stocks.windows[:needed], demand, paths, terms)
        orders = later.orders * known[block, :needed, None]
        means["orders"][block, :needed] = row_mean(orders)
        for name in (*_BY_ORDER, *_BY_PIECE):
            values = getattr(later, name)
            means[name][block, : values.shape[1]] = values
        means["orders"][block, 0] = fixed[:, 0]
        means["wanted"][block, 0], means["if_free"][block, 0] = today.wanted, today.if_free
        flow = partial(on_days, stocks.day("placed")[:needed])
        todays.append(today)
        futures.append(sum_by_centre(stocks.points[block], orders, flow, supply))
    return todays, means, futures
