"""Turn the orders of some stocks into their rows of the published tables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, Ints, filled
from cpfr_batch.core.periods.days import NEVER
from cpfr_batch.planning.orders.plan.draft import Draft
from cpfr_batch.planning.orders.plan.lines import order_lines
from cpfr_batch.planning.orders.plan.projection import project_stock
from cpfr_batch.planning.orders.plan.risks import StockRisks, stock_needed, stock_risks
from cpfr_batch.planning.orders.plan.stocks import Stocks
from cpfr_batch.planning.orders.simulation.demand import Flow


@dataclass(frozen=True)
class PlannedStocks:
    """The orders and the plan of the stocks that share one order calendar.

    Attributes:
        orders: Their rows of the inventory, with the columns of the `orders` table.
        lines: Their known orders, in the LINE_COLUMNS.
        risks: What the exceptions about stock look at.
        plan: The columns of the `order_plan`, with `waste` and the stock that is `needed`, each of
            shape (point, period). NaN where unknown.
        placed: The orders by day, shape (point, day). NaN where unknown.
    """

    orders: pl.DataFrame
    lines: pl.DataFrame
    risks: StockRisks
    plan: dict[str, Floats]
    placed: Floats


def plan_of(
    draft: Draft, cuts: pl.DataFrame | None = None, by_day: dict[str, Floats] | None = None
) -> PlannedStocks:
    """Return the plan that follows from a draft.

    Args:
        draft: The stocks' orders.
        cuts: The `series`, `day` and `units` of the orders that a centre can send only so much of.
        by_day: For centres that ration, the flows of `project_stock` in place of the
            simulated ones, each of shape (point, day).
    """
    stocks, supplies, limits = draft.stocks, draft.supplies, draft.terms.limits
    days, edges, windows = stocks.days, stocks.edges, stocks.windows
    cut = (
        np.full_like(draft.orders, np.nan)
        if cuts is None
        else stocks.by_order(cuts, "units", np.nan)
    )
    orders = filled(cut, draft.orders)
    receipts = supplies.with_orders(orders, windows, first=0).receipts[..., 0]
    by_piece = {"receipts": receipts, "demand": draft.demand}
    by_piece |= {"lost_sales": draft.means["lost"], "waste": draft.means["waste"]}
    flows = {name: _by_period(stocks, edges, values) for name, values in by_piece.items()}
    for name, values in (by_day or {}).items():
        flows[name] = _by_period(stocks, np.arange(days.limit + 1), values)
    unexpired = supplies.lots.unexpired(orders, days.edges[1:]) if supplies.lots else None
    plan = _where_known(stocks, project_stock(supplies.on_hand[:, 0], flows, unexpired))

    placed = np.zeros((len(orders), days.limit))
    placed[:, stocks.day("placed")] = np.where(stocks.known, orders, np.nan)
    plan["order"] = np.add.reduceat(placed[:, : days.end], days.edges[:-1], axis=1)
    plan["needed"] = stock_needed(windows, draft.terms.outlook, limits, days.edges[1:])
    on_order = supplies.receipts[:, edges[:-1] < days.end, 0].sum(axis=1)
    return PlannedStocks(
        orders=_orders_table(stocks, draft.today | {"on_order": on_order}),
        lines=order_lines(draft, orders, is_cut=~np.isnan(cut)),
        risks=stock_risks(
            supplies,
            windows,
            planned_receipts=receipts,
            demand=draft.demand,
            lost=draft.means["lost"],
            limits=limits,
            known_until=stocks.rows["known_until"].to_numpy(),
        ),
        plan=plan,
        placed=placed[:, : days.end],
    )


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


def _by_period(stocks: Stocks, edges: Ints, values: Floats) -> Floats:
    """Sum values of shape (point, piece), between those `edges`, by period."""
    return Flow(edges, values[..., None]).on(stocks.days.edges)[..., 0]


def _where_known(stocks: Stocks, plan: dict[str, Floats]) -> dict[str, Floats]:
    """Return the plan's columns with NaN in the periods that end after their inputs are known."""
    ends = stocks.days.edges[1:]
    first_unknown = np.where(stocks.known, NEVER, stocks.day("arrives")).min(axis=1, keepdims=True)
    unknown = {
        "demand": ends > stocks.rows["known_until"].to_numpy()[:, None],
        "receipts": ends > first_unknown,
    }
    either = unknown["demand"] | unknown["receipts"]
    return {name: np.where(unknown.get(name, either), np.nan, x) for name, x in plan.items()}
