"""Work out today's orders and the order plan for the stocks that share one order calendar."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, Ints
from cpfr_batch.core.periods.days import NEVER, Days
from cpfr_batch.core.periods.order_calendar import Cycle, OrderCalendar
from cpfr_batch.core.settings.model import Orders
from cpfr_batch.planning.orders.plan.lines import LINE_COLUMNS, explained, reason_names
from cpfr_batch.planning.orders.plan.projection import project_stock
from cpfr_batch.planning.orders.plan.risks import StockRisks, stock_needed, stock_risks
from cpfr_batch.planning.orders.plan.rounding import MeanFuture, rounded_orders
from cpfr_batch.planning.orders.simulation.centre_demand import (
    StoreOrders,
    SupplyNetwork,
    sum_by_centre,
)
from cpfr_batch.planning.orders.simulation.demand import FUTURES, Demand, Flow, on_days
from cpfr_batch.planning.orders.simulation.lots import lots_of
from cpfr_batch.planning.orders.simulation.outlook import outlook_of
from cpfr_batch.planning.orders.simulation.shelf import Supplies, Window, window_of
from cpfr_batch.planning.orders.sizing.later import simulate_orders
from cpfr_batch.planning.orders.sizing.limits import Bounds, OrderLimits, limits_of
from cpfr_batch.planning.orders.sizing.terms import Terms, terms_of
from cpfr_batch.planning.orders.sizing.today import order_today
from cpfr_batch.planning.orders.supplies import receipts_by_piece

# Points are simulated in blocks of about this many values, which stay in the cache.
BLOCK_VALUES = 1_000_000
FUTURES_WITH_ORDER_DAYS = 50


@dataclass(frozen=True)
class PlannedStocks:
    """The orders and the plan of the stocks that share one order calendar.

    Attributes:
        orders: Their rows of the inventory, with the columns of the `orders` table.
        lines: Their known orders, with `series`, the columns of the `order_lines` table, and:
            `demand` and `lost`, until the next delivery, and whether its limits `conflict`.
        risks: What the exceptions about stock look at.
        plan: The columns of the `order_plan`, with `waste` and the stock that is `needed`, each of
            shape (point, period). NaN where unknown.
        placed: The orders by day, shape (point, day). NaN where unknown.
        futures: What they order from their centres in each future, one entry for each block.
        planned: What they order from their centres in the plan, as one path.
    """

    orders: pl.DataFrame
    lines: pl.DataFrame
    risks: StockRisks
    plan: dict[str, Floats]
    placed: Floats
    futures: list[StoreOrders]
    planned: StoreOrders


@dataclass(frozen=True)
class Stocks:
    """Some stocks that share one order calendar, and all that their plan is made from.

    Attributes:
        calendar: When they are ordered and delivered.
        rows: Their rows of the inventory, sorted by `series`.
        receipts: The `series`, `day` and `units` of what is on its way to them.
        lots: As `lots_by_expiry` gives them.
        demand_of: Returns the demand on the points with the given numbers.
        days: The run's timeline in days.
        options: The settings for orders.
    """

    calendar: OrderCalendar
    rows: pl.DataFrame
    receipts: pl.DataFrame
    lots: pl.DataFrame
    demand_of: Callable[[Ints], Demand]
    days: Days
    options: Orders

    @cached_property
    def points(self) -> Ints:
        return self.rows["series"].to_numpy()

    @cached_property
    def cycles(self) -> list[Cycle]:
        return self.calendar.cycles(self.days)

    @cached_property
    def knots(self) -> Ints:
        """The days between which demand is simulated: those of the cycles and of the periods."""
        own = np.array(self.cycles)[:, [0, 1, 3]].ravel()
        return np.unique(np.r_[self.days.edges, own, self.days.limit].clip(max=self.days.limit))

    @cached_property
    def edges(self) -> Ints:
        """The knots, and the days of the receipts."""
        days = self.receipts["day"].to_numpy()
        return np.union1d(self.knots, days[(days >= 0) & (days < self.days.limit)])

    @cached_property
    def windows(self) -> list[Window]:
        return [window_of(cycle, self.edges, self.days) for cycle in self.cycles]

    @cached_property
    def known(self) -> Bools:
        """Which orders are known, shape (point, order).

        One is not if it has to last beyond the day until which its point's demand is known.
        """
        lasts_until = np.array([cycle.lasts_until for cycle in self.cycles])
        known_until, delisted = (self.rows[n].to_numpy() for n in ("known_until", "delisted"))
        return np.asarray((lasts_until <= known_until[:, None]) | delisted[:, None])

    @property
    def futures(self) -> int:
        """How many futures are simulated. Order days make more pieces, so they get fewer."""
        return FUTURES_WITH_ORDER_DAYS if self.calendar.order_days else FUTURES

    def part(self, block: slice) -> tuple[Supplies, Demand, Terms]:
        """Return this morning's supplies, the demand and the terms of some of the stocks."""
        rows, points = self.rows[block], self.points[block]
        arrivals = np.array([cycle.arrives for cycle in self.cycles])
        supplies = Supplies(
            on_hand=(rows["on_hand"] - rows["owed"]).to_numpy()[:, None],
            receipts=receipts_by_piece(self.receipts, points, self.edges)[..., None],
            edges=self.edges,
            lots=lots_of(self.lots, points, arrivals, rows["shelf_life_days"].to_numpy()),
        )
        demand = self.demand_of(points)
        known_until, ends = (rows[name].to_numpy() for name in ("known_until", "on_sale_until"))
        outlook = outlook_of(demand, known_until, ends, self.days.limit)
        limits = limits_of(rows, demand.counts, self.cycles, outlook)
        return supplies, demand, terms_of(rows, limits, outlook, self.options)


@dataclass(frozen=True)
class _Simulated:
    """Today's orders, and the means of the futures.

    Attributes:
        today: The columns of the `orders` table.
        bounds: Those on today's order.
        by_order: The `orders`, and the `wanted` and `waste_covered` of `LaterOrders`.
        by_piece: Its `sales`, `lost` and `waste`.
        futures: As in `PlannedStocks`.
    """

    today: dict[str, Floats]
    bounds: Bounds
    by_order: dict[str, Floats]
    by_piece: dict[str, Floats]
    futures: list[StoreOrders]


def plan_orders(stocks: Stocks, supply: SupplyNetwork) -> PlannedStocks:
    """Size today's orders, simulate the later ones, and round their means into a plan.

    `supply` says which centre each point orders from. A SKU's stocks under one centre are rounded
    together.
    """
    days, edges, windows, known = stocks.days, stocks.edges, stocks.windows, stocks.known
    placed, arrives = np.array(stocks.cycles).T[:2]
    supplies, demand, terms = stocks.part(slice(None))
    simulated = _simulated(stocks, terms.limits, supply)
    sales, lost, waste = (simulated.by_piece[name] for name in ("sales", "lost", "waste"))
    expected = demand.expected(edges)
    mean = MeanFuture(
        simulated.by_order["orders"], simulated.by_order["waste_covered"], sales + waste, expected
    )
    group = stocks.rows.select(pl.struct("sku", "served by").rank("dense")).to_series().to_numpy()
    orders, bounds = rounded_orders(mean, supplies, windows, terms.limits, group)
    orders *= known
    receipts = supplies.receipts[..., 0].copy()
    in_time = arrives < days.limit
    np.add.at(receipts.T, edges.searchsorted(arrives[in_time]), orders.T[in_time])

    by_day = np.zeros((len(orders), days.limit))
    by_day[:, placed] = np.where(known, orders, np.nan)
    flows = {"receipts": receipts, "demand": expected, "lost_sales": lost, "waste": waste}
    plan = _by_period(stocks, supplies, orders, flows)
    plan["order"] = np.add.reduceat(by_day[:, : days.end], days.edges[:-1], axis=1)
    plan["needed"] = stock_needed(windows, terms.outlook, terms.limits, days.edges[1:])
    on_order = supplies.receipts[:, edges[:-1] < days.end, 0].sum(axis=1)
    bounds[0] = simulated.bounds
    return PlannedStocks(
        orders=_orders_table(stocks, simulated.today | {"on_order": on_order}),
        lines=_lines(stocks, simulated.by_order["wanted"], orders, terms.limits, bounds, flows),
        risks=stock_risks(
            supplies,
            windows,
            planned_receipts=receipts,
            demand=expected,
            lost=lost,
            limits=terms.limits,
            known_until=stocks.rows["known_until"].to_numpy(),
        ),
        plan=plan,
        placed=by_day[:, : days.end],
        futures=simulated.futures,
        planned=sum_by_centre(stocks.points, orders[..., None], partial(on_days, placed), supply),
    )


def blocks(points: int, pieces: int, futures: int = FUTURES) -> Iterator[slice]:
    """Split the points into slices that each have about BLOCK_VALUES simulated values."""
    size = max(BLOCK_VALUES // (futures * pieces), 1)
    return (slice(start, start + size) for start in range(0, points, size))


def _simulated(stocks: Stocks, limits: OrderLimits, supply: SupplyNetwork) -> _Simulated:
    """Size today's order and simulate the later ones, one block of points at a time."""
    count, known = len(stocks.points), stocks.known
    by_order: dict[str, Floats] = {
        name: np.zeros(known.shape) for name in ("orders", "wanted", "waste_covered")
    }
    by_piece: dict[str, Floats] = {
        n: np.zeros((count, len(stocks.edges) - 1)) for n in ("sales", "lost", "waste")
    }
    today, futures = [], []
    for block in blocks(count, len(stocks.edges), stocks.futures):
        supplies, demand, terms = stocks.part(block)
        today.append(order_today(supplies, stocks.windows[0], demand, terms))
        quantity = today[-1].columns["quantity"]
        needed = int(known[block].sum(axis=1).max())
        later = simulate_orders(
            supplies,
            quantity,
            stocks.windows[:needed],
            demand,
            demand.futures(stocks.knots, stocks.futures),
            terms,
        )
        orders = later.orders * known[block, :needed, None]
        by_order["orders"][block, :needed] = orders.mean(axis=2)
        by_order["wanted"][block, :needed] = later.wanted
        by_order["waste_covered"][block, :needed] = later.waste_covered
        by_order["orders"][block, 0], by_order["wanted"][block, 0] = quantity, today[-1].wanted
        for name, values in by_piece.items():
            values[block] = getattr(later, name)
        placed = np.array([cycle.placed for cycle in stocks.cycles[:needed]])
        futures.append(
            sum_by_centre(stocks.points[block], orders, partial(on_days, placed), supply)
        )
    columns = {n: np.concatenate([part.columns[n] for part in today]) for n in today[0].columns}
    bounds = limits.bounds(0, *(np.vstack(x) for x in zip(*(p.stock for p in today), strict=True)))
    return _Simulated(columns, bounds, by_order, by_piece, futures)


def _orders_table(stocks: Stocks, columns: dict[str, Floats]) -> pl.DataFrame:
    """Return the stocks' rows with today's figures and dates.

    If today is no order day, the arrival and the lead time are those of the next order.
    """
    today, days = stocks.cycles[0], stocks.days
    placed = today.placed if today.lasts_until > today.arrives else today.next_placed
    lead_time, review = days.periods_until(np.array([today.arrives - placed, today.next_placed]))
    return stocks.rows.with_columns(pl.DataFrame(columns, nan_to_null=True)).with_columns(
        arrival_date=days.date(today.arrives).item(),
        lead_time=int(lead_time),
        review_period=int(review),
    )


def _lines(
    stocks: Stocks,
    wanted: Floats,
    orders: Floats,
    limits: OrderLimits,
    bounds: dict[int, Bounds],
    flows: dict[str, Floats],
) -> pl.DataFrame:
    """Return `PlannedStocks.lines`. Arrays have shape (point, order), but `flows` are by piece."""
    placed, arrives, _, lasts_until, next_arrives = np.array(stocks.cycles).T
    wanted, demand, lost = wanted.copy(), np.zeros_like(orders), np.zeros_like(orders)
    reasons, conflicts = np.zeros(orders.shape, np.intp), np.zeros(orders.shape, bool)
    for number in range(len(placed)):
        wanted[:, number], reasons[:, number], conflicts[:, number] = explained(
            wanted[:, number], orders[:, number], limits, bounds.get(number, Bounds(None, {}))
        )
        covered = slice(*stocks.edges.searchsorted([arrives[number], next_arrives[number]]))
        demand[:, number] = flows["demand"][:, covered].sum(axis=1)
        lost[:, number] = flows["lost_sales"][:, covered].sum(axis=1)
    cells = np.nonzero(stocks.known & (placed < stocks.days.end) & (lasts_until > arrives))
    point, order = cells
    return (
        pl.DataFrame(
            {
                "series": stocks.points[point],
                "order_date": stocks.days.date(placed[order]),
                "arrival_date": stocks.days.date(arrives[order]),
                "wanted": wanted[cells],
                "quantity": orders[cells],
                "limited_by": reason_names(reasons[cells]),
                "demand": demand[cells],
                "lost": lost[cells],
                "conflict": conflicts[cells],
            }
        )
        .with_columns(status=pl.lit("proposed"))
        .select(*LINE_COLUMNS)
    )


def _by_period(
    stocks: Stocks, supplies: Supplies, orders: Floats, flows: dict[str, Floats]
) -> dict[str, Floats]:
    """Return what `project_stock` gives, with NaN in the periods whose inputs are not known.

    Args:
        stocks: Whose plan it is.
        supplies: Theirs this morning.
        orders: The planned orders, shape (point, order).
        flows: Those of `project_stock`, but of shape (point, piece).
    """
    ends = stocks.days.edges[1:]
    plan = project_stock(
        supplies.on_hand[:, 0],
        {
            n: Flow(stocks.edges, x[..., None]).on(stocks.days.edges)[..., 0]
            for n, x in flows.items()
        },
        supplies.lots.unexpired(orders, ends) if supplies.lots else None,
    )
    arrives = np.array([cycle.arrives for cycle in stocks.cycles])
    unknown = {
        "demand": ends > stocks.rows["known_until"].to_numpy()[:, None],
        "receipts": ends > np.where(stocks.known, NEVER, arrives).min(axis=1, keepdims=True),
    }
    either = unknown["demand"] | unknown["receipts"]
    return {name: np.where(unknown.get(name, either), np.nan, x) for name, x in plan.items()}
