"""Work out today's orders and the order plan for the stocks that share one order calendar."""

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
from cpfr_batch.planning.orders.centre_demand import StoreOrders, SupplyNetwork, sum_by_centre
from cpfr_batch.planning.orders.demand import FUTURES, Demand, Flow, on_days
from cpfr_batch.planning.orders.later import simulate_orders
from cpfr_batch.planning.orders.limits import limits_of
from cpfr_batch.planning.orders.risks import StockRisks, stock_risks
from cpfr_batch.planning.orders.rounding import project_stock, rounded_orders
from cpfr_batch.planning.orders.shelf import window_of
from cpfr_batch.planning.orders.supplies import Supplies, receipts_by_piece
from cpfr_batch.planning.orders.terms import terms_of
from cpfr_batch.planning.orders.today import order_today

# Points are simulated in blocks of about this many values, which stay in the cache.
BLOCK_VALUES = 500_000


@dataclass(frozen=True)
class PlannedStocks:
    """The orders and the plan of the stocks that share one order calendar.

    Attributes:
        orders: Their rows of the inventory, with the columns of the `orders` table.
        risks: What the exceptions about stock look at.
        plan: The columns of the `order_plan`, each of shape (point, period). NaN where unknown.
        placed: The orders by day, shape (point, day). NaN where unknown.
        futures: What they order from their centres in each future, one entry for each block.
        planned: What they order from their centres in the plan, as one path.
    """

    orders: pl.DataFrame
    risks: StockRisks
    plan: dict[str, Floats]
    placed: Floats
    futures: list[StoreOrders]
    planned: StoreOrders


def plan_orders(
    calendar: OrderCalendar,
    stock: pl.DataFrame,
    receipts: pl.DataFrame,
    demand_of: Callable[[Ints], Demand],
    supply: SupplyNetwork,
    days: Days,
    options: Orders,
) -> PlannedStocks:
    """Size today's orders, simulate the later ones, and round their means into a plan.

    An order is unknown if it has to last beyond the day until which its point's demand is known.

    Args:
        calendar: The lead time and review period of all these stocks.
        stock: Their rows of the inventory, sorted by `series`. The column "rounded with" numbers
            the groups whose orders are rounded together.
        receipts: The `series`, `day` and `units` of what is on its way, to these points or others.
        demand_of: Returns the demand on the points with the given numbers.
        supply: The centre that each point orders from.
        days: The run's timeline in days.
        options: The settings for orders.
    """
    points = stock["series"].to_numpy()
    cycles = calendar.cycles(days)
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
    on_hand = stock["on_hand"].to_numpy()
    due = receipts_by_piece(receipts, points, edges)

    # Size today's order and simulate the later ones, one block of points at a time.
    today, futures = [], []
    mean_orders = np.zeros(known.shape)
    lost = np.zeros(due.shape)
    for block in blocks(len(points), len(edges)):
        demand = demand_of(points[block])
        terms = terms_of(stock[block], demand.counts, options)
        supplies = Supplies(on_hand[block], due[block], edges)
        today.append(order_today(supplies, windows[0], demand, terms))
        needed = int(known[block].sum(axis=1).max())
        later = simulate_orders(
            supplies, today[-1]["quantity"], windows[:needed], demand, demand.futures(knots), terms
        )
        orders = later.orders * known[block, :needed, None]
        mean_orders[block, :needed] = orders.mean(axis=2)
        lost[block] = later.lost
        futures.append(
            sum_by_centre(points[block], orders, partial(on_days, placed[:needed]), supply)
        )

    # Round the mean orders, and add them to the receipts.
    columns = {name: np.concatenate([part[name] for part in today]) for name in today[0]}
    mean_orders[:, 0] = columns["quantity"]
    demand = demand_of(points)
    limits = limits_of(stock, demand.counts)
    orders = rounded_orders(mean_orders, limits, stock["rounded with"].to_numpy())
    expected_demand = demand.expected(edges)
    planned_receipts = due.copy()
    in_time = arrives < days.limit
    np.add.at(planned_receipts.T, edges.searchsorted(arrives[in_time]), orders.T[in_time])

    columns["on_order"] = due[:, edges[:-1] < days.end].sum(axis=1)
    risks = stock_risks(
        Supplies(on_hand, due, edges),
        windows,
        planned_receipts=planned_receipts,
        demand=expected_demand,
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
        Supplies(on_hand, planned_receipts, edges),
        expected_demand,
        lost,
        unknown_from,
        known_until,
        days,
    )
    plan["order"] = np.add.reduceat(by_day[:, : days.end], days.edges[:-1], axis=1)
    planned = sum_by_centre(points, orders[..., None], partial(on_days, placed), supply)
    return PlannedStocks(rows, risks, plan, by_day[:, : days.end], futures, planned)


def blocks(points: int, pieces: int) -> Iterator[slice]:
    """Split the points into slices that each have about BLOCK_VALUES simulated values."""
    size = max(BLOCK_VALUES // (FUTURES * pieces), 1)
    return (slice(start, start + size) for start in range(0, points, size))


def _by_period(
    supplies: Supplies,
    expected_demand: Floats,
    lost: Floats,
    unknown_from: Ints,
    known_until: Ints,
    days: Days,
) -> dict[str, Floats]:
    """Return the order plan's columns other than `order`, each of shape (point, period).

    A column is NaN in the periods that end after its inputs stop being known.

    Args:
        supplies: This morning's stock, and the receipts with the planned orders.
        expected_demand: Shape (point, piece).
        lost: The expected lost sales, of the same shape.
        unknown_from: The day on which each point's first unknown order arrives.
        known_until: The day until which each point's demand is known.
        days: The run's timeline in days.
    """
    receipts, demand, lost = (
        Flow(supplies.edges, values[..., None]).on(days.edges)[..., 0]
        for values in (supplies.receipts, expected_demand, lost)
    )
    lost, stock = project_stock(supplies.on_hand, receipts, demand, lost)
    demand_unknown = days.edges[1:] > known_until[:, None]
    receipts_unknown = days.edges[1:] > unknown_from[:, None]
    either_unknown = demand_unknown | receipts_unknown
    return {
        "demand": np.where(demand_unknown, np.nan, demand),
        "receipts": np.where(receipts_unknown, np.nan, receipts),
        "lost_sales": np.where(either_unknown, np.nan, lost),
        "projected_stock": np.where(either_unknown, np.nan, stock),
    }
