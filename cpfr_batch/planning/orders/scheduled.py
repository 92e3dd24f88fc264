"""Today's orders and the plan, for the stocks that share one schedule."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, Ints
from cpfr_batch.core.periods.days import NEVER, Days
from cpfr_batch.core.periods.order_calendar import OrderCalendar
from cpfr_batch.core.settings.model import Orders
from cpfr_batch.planning.orders.centre_demand import Drawn, SupplyNetwork, drawn_by
from cpfr_batch.planning.orders.demand import FUTURES, Demand, Flow, on_days
from cpfr_batch.planning.orders.later import follow
from cpfr_batch.planning.orders.limits import limits_of
from cpfr_batch.planning.orders.plan import balanced, rounded_orders
from cpfr_batch.planning.orders.risks import StockRisks, stock_risks
from cpfr_batch.planning.orders.shelf import window_of
from cpfr_batch.planning.orders.supplies import Supplies, between
from cpfr_batch.planning.orders.terms import terms_of
from cpfr_batch.planning.orders.today import order_today

# Points are simulated in blocks of about this many values, which stay in the cache.
BLOCK_VALUES = 500_000


@dataclass(frozen=True)
class Planned:
    """Some stocks, planned.

    Attributes:
        orders: Their rows of the inventory, with the columns of the `orders` table.
        risks: What the exceptions about stock look at.
        plan: The columns of the `order_plan`, each (point, period), and NaN where unknown.
        placed: The orders by day, shape (point, day), and NaN where unknown.
        futures: What they may draw from their centres, and `drawn` what they are planned to.
    """

    orders: pl.DataFrame
    risks: StockRisks
    plan: dict[str, Floats]
    placed: Floats
    futures: list[Drawn]
    drawn: Drawn


def plan_orders(
    calendar: OrderCalendar,
    stock: pl.DataFrame,
    receipts: pl.DataFrame,
    demand_of: Callable[[Ints], Demand],
    supply: SupplyNetwork,
    days: Days,
    options: Orders,
) -> Planned:
    """`supply` says where their orders go."""
    points, cycles = stock["series"].to_numpy(), calendar.cycles(days)
    placed, arrives, _, lasts_until = np.array(cycles).T
    knots = np.union1d(
        np.r_[days.edges, placed, arrives, lasts_until].clip(max=days.limit), days.limit
    )
    receipts = receipts.filter(
        pl.col("series").is_in(stock["series"].implode()),
        pl.col("day").is_between(0, days.limit - 1),
    )
    edges = np.union1d(knots, receipts["day"].to_numpy())
    windows = [window_of(cycle, edges, days) for cycle in cycles]
    known_until = stock["known_until"].to_numpy()
    known = (lasts_until <= known_until[:, None]) | stock["delisted"].to_numpy()[:, None]
    on_hand, due = stock["on_hand"].to_numpy(), between(receipts, points, edges)
    today, expected, lost, futures = [], np.zeros(known.shape), np.zeros(due.shape), []
    for block in blocks(len(points), len(edges)):
        demand = demand_of(points[block])
        terms = terms_of(stock[block], demand.counts, options)
        supplies = Supplies(on_hand[block], due[block], edges)
        today.append(order_today(supplies, windows[0], demand, terms))
        needed = int(known[block].sum(axis=1).max())
        outcomes = follow(
            supplies, today[-1]["quantity"], windows[:needed], demand, demand.futures(knots), terms
        )
        orders = outcomes.orders * known[block, :needed, None]
        expected[block, :needed], lost[block] = orders.mean(axis=2), outcomes.lost
        futures.append(drawn_by(points[block], orders, partial(on_days, placed[:needed]), supply))
    columns = {name: np.concatenate([part[name] for part in today]) for name in today[0]}
    expected[:, 0], demand = columns["quantity"], demand_of(points)
    limits = limits_of(stock, demand.counts)
    orders = rounded_orders(expected, limits, stock["rounded with"].to_numpy())
    wanted, coming = demand.expected(edges), due.copy()
    in_time = arrives < days.limit
    np.add.at(coming.T, edges.searchsorted(arrives[in_time]), orders.T[in_time])
    columns["on_order"] = due[:, edges[:-1] < days.end].sum(axis=1)
    risks = stock_risks(
        Supplies(on_hand, due, edges),
        windows,
        planned_receipts=coming,
        demand=wanted,
        lost=lost,
        limits=limits,
        known_until=known_until,
    )
    rows = stock.with_columns(
        pl.DataFrame(columns, nan_to_null=True),
    ).with_columns(
        arrival_date=days.date(arrives[0]).item(),
        lead_time=int(days.periods_until(arrives[:1])[0]),
        review_period=int(days.periods_until(np.array([cycles[0].next_placed]))[0]),
    )
    by_day = np.zeros((len(points), days.limit))
    by_day[:, placed] = np.where(known, orders, np.nan)
    unknown_from = np.where(known, NEVER, arrives).min(axis=1)
    plan = _by_period(
        Supplies(on_hand, coming, edges), wanted, lost, unknown_from, known_until, days
    )
    plan["order"] = np.add.reduceat(by_day[:, : days.end], days.edges[:-1], axis=1)
    drawn = drawn_by(points, orders[..., None], partial(on_days, placed), supply)
    return Planned(rows, risks, plan, by_day[:, : days.end], futures, drawn)


def blocks(points: int, pieces: int) -> Iterator[slice]:
    size = max(BLOCK_VALUES // (FUTURES * pieces), 1)
    return (slice(start, start + size) for start in range(0, points, size))


def _by_period(
    supplies: Supplies,
    wanted: Floats,
    lost: Floats,
    unknown_from: Ints,
    known_until: Ints,
    days: Days,
) -> dict[str, Floats]:
    """Receipts are unknown from the day that an unknown order arrives, and so is what follows."""
    receipts, demand, lost = (
        Flow(supplies.edges, values[..., None]).on(days.edges)[..., 0]
        for values in (supplies.receipts, wanted, lost)
    )
    lost, stock = balanced(supplies.on_hand, receipts, demand, lost)
    blind, unsure = (
        np.where(days.edges[1:] > day[:, None], np.nan, 0.0) for day in (known_until, unknown_from)
    )
    return {
        "demand": demand + blind,
        "receipts": receipts + unsure,
        "lost_sales": lost + blind + unsure,
        "projected_stock": stock + blind + unsure,
    }
