"""Plan a batch's orders: the stores', then their centres', and then what the centres can send."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, Ints, filled
from cpfr_batch.core.findings import WithFindings
from cpfr_batch.core.periods.days import Days
from cpfr_batch.core.settings.model import Orders
from cpfr_batch.planning.orders.fixed import Commitments, FixedOrders, fixed_orders
from cpfr_batch.planning.orders.network import Forecast, centres_demand, sales_at, supply_network
from cpfr_batch.planning.orders.plan.draft import Draft, draft_orders
from cpfr_batch.planning.orders.plan.findings import plan_findings
from cpfr_batch.planning.orders.plan.stock_plan import PlannedStocks, plan_of
from cpfr_batch.planning.orders.plan.stocks import Stocks
from cpfr_batch.planning.orders.rationing import centres_of, ration
from cpfr_batch.planning.orders.result import Replenishment, joined
from cpfr_batch.planning.orders.simulation.centre_demand import SupplyNetwork
from cpfr_batch.planning.orders.simulation.demand import Demand
from cpfr_batch.planning.orders.simulation.store_demand import StoreDemand
from cpfr_batch.planning.orders.supplies import (
    as_of_this_morning,
    lots_by_expiry,
    receipts_by_day,
    receipts_by_piece,
    received_since_count,
)
from cpfr_batch.reading.rows.points import IS_CENTRE


def replenish(
    forecast: Forecast,
    stock: pl.DataFrame,
    due: pl.DataFrame | None,
    options: Orders,
    commitments: Commitments,
) -> WithFindings[Replenishment]:
    """Return today's orders and the order plan for every point that has a stock row.

    Where a supplier has cut a receipt, that SKU is planned once more without the cut. The orders
    then have the units that were `ordered` and `confirmed`, and the sales that are `lost by cut`.

    Args:
        forecast: The demand in the batch's series.
        stock: The inventory, as `current_stock` gives it.
        due: The receipts, as `receipts_due` gives them, if the run has any.
        options: The settings for orders.
        commitments: The firm orders, and the plan to freeze.
    """
    planned, findings = _planned(forecast, stock, due, options, commitments)
    findings += plan_findings(planned.orders, planned.lines, planned.plan)
    cut = pl.DataFrame() if due is None else due.filter(pl.col("cut") > 0)
    if due is None or cut.is_empty():
        return WithFindings(planned, findings)
    affected = stock.join(cut, "sku", "semi", maintain_order="left")
    in_full = due.with_columns(pl.col("units") + pl.col("cut"), cut=0.0)
    uncut, _ = _planned(forecast, affected, in_full, options, commitments)
    lost = filled(planned.by_period["lost_sales"] - uncut.by_period["lost_sales"]).sum(axis=1)
    with_stores = pl.when(IS_CENTRE).then(pl.sum("lost").over("sku", "served by")).otherwise("lost")
    points = forecast.points.series.select("sku", "store", "served by", lost=lost)
    costs = points.select(with_stores.clip(0)).to_series()
    sums = cut.group_by("series").agg(pl.sum("ordered", "confirmed"))
    sums = sums.with_columns(costs.gather(sums["series"]).alias("lost by cut"))
    orders = planned.orders.join(sums, "series", "left", maintain_order="left")
    return WithFindings(replace(planned, orders=orders), findings)


def _planned(
    forecast: Forecast,
    stock: pl.DataFrame,
    due: pl.DataFrame | None,
    options: Orders,
    commitments: Commitments,
) -> WithFindings[Replenishment]:
    """Bring the stock up to this morning, and plan it. The arguments are those of `replenish`."""
    points, days = forecast.points, Days(forecast.grid.timeline)
    sales, supply = sales_at(points, forecast, days), supply_network(points, stock, forecast)
    receipts, findings = receipts_by_day(stock, due, days)
    lots, on_lots = lots_by_expiry(stock, receipts, days)
    stock, on_counts = as_of_this_morning(stock, receipts, lots, sales, days)
    findings += on_lots + on_counts + received_since_count(stock, due, days)
    late = receipts.filter("is_overdue").group_by("series")
    overdue = late.agg(pl.sum("units").alias("overdue"), -pl.min("due_on").alias("days overdue"))
    has_lots = pl.col("series").is_in(lots["series"].implode())
    stock = stock.join(overdue, "series", "left", maintain_order="left").with_columns(
        expires=has_lots | pl.col("shelf_life_days").is_not_null(),
        buys=IS_CENTRE | pl.Series(supply.centre[stock["series"].to_numpy()] < 0),
    )
    fixed, on_fixed = fixed_orders(stock, receipts, commitments, options.frozen_days, days)
    parts = _Chain(stock, receipts, lots, fixed, sales, supply, options).plans()
    return WithFindings(joined(parts, points, stock), findings + on_fixed)


@dataclass(frozen=True)
class _Chain:
    """The stocks of a batch as they stand this morning, and the demand at its stores."""

    stock: pl.DataFrame
    receipts: pl.DataFrame
    lots: pl.DataFrame
    fixed: FixedOrders
    sales: StoreDemand
    supply: SupplyNetwork
    options: Orders

    def plans(self) -> list[PlannedStocks]:
        """Return the plans of all stocks. A later one replaces an earlier one of the same stock.

        A centre's order is sized on what its stores would order if it filled every order. So a
        shortfall is bought once, as the safety stock that they must build again, and not for each
        night on which they ask in vain.
        """
        supply, store_rows = self.supply, self.stock.filter(~IS_CENTRE)
        stores = self._drafts(store_rows, self.sales.part, supply)
        centre_rows = self.stock.filter(IS_CENTRE)
        if centre_rows.is_empty():
            return [plan_of(draft) for draft in stores]
        points = centre_rows["series"].to_numpy()
        asked, direct = centres_demand(points, stores, self.sales, supply)
        asked = replace(asked, floor=asked.floor - self._firm_beyond_stock(centre_rows)[:, None])
        no_supplier = replace(supply, centre=np.full_like(supply.centre, -1))
        buying = self._drafts(
            centre_rows, lambda p: asked.part(points.searchsorted(p)), no_supplier
        )
        if not self.options.ration or not stores:
            return [plan_of(draft) for draft in (*stores, *buying)]

        centres = centres_of(buying, direct)
        sent = ration(stores, centres, supply.centre, is_final=False)
        if sent.cuts.height:
            # The stores that were cut are simulated again, with what they will really get.
            rows = store_rows.join(sent.cuts, "series", "semi", maintain_order="left")
            allotted = sent.cuts.with_columns(status=pl.lit("proposed"), is_received=False)
            fixed = replace(self.fixed, rows=pl.concat([self.fixed.rows, allotted]))
            stores += replace(self, fixed=fixed)._drafts(rows, self.sales.part, no_supplier)
            sent = ration(stores, centres, supply.centre, is_final=True)
        plans = [plan_of(draft, cuts=sent.cuts) for draft in stores]
        for draft in buying:
            own = points.searchsorted(draft.stocks.points)
            plans.append(plan_of(draft, by_day={n: x[own] for n, x in sent.by_day.items()}))
        return plans

    def _firm_beyond_stock(self, centres: pl.DataFrame) -> Floats:
        """Return what each centre lacks of its stores' firm orders until its order can come."""
        points, days = centres["series"].to_numpy(), self.sales.days
        firm = self.fixed.rows.filter(status="firm")
        centre = pl.Series(self.supply.centre[firm["series"].to_numpy()])
        firm = firm.with_columns(series=centre).filter(centre != firm["series"])
        edges = np.arange(days.limit + 1)
        net = receipts_by_piece(firm, points, edges) - receipts_by_piece(
            self.receipts, points, edges
        )
        lacking = net.cumsum(axis=1) - centres["on_hand"].to_numpy()[:, None]
        for calendar, rows in self.fixed.by_calendar(centres).items():
            lacking[points.searchsorted(rows["series"]), calendar.cycles(days)[0].arrives :] = 0
        return np.asarray(lacking.max(axis=1).clip(0))

    def _drafts(
        self, rows: pl.DataFrame, demand: Callable[[Ints], Demand], supply: SupplyNetwork
    ) -> list[Draft]:
        """Draft the orders of some stock rows, one order calendar at a time."""
        drafts = []
        for calendar, own in self.fixed.by_calendar(rows).items():
            receipts, lots, fixed = (
                table.join(own, "series", "semi", maintain_order="left")
                for table in (self.receipts, self.lots, self.fixed.rows)
            )
            stocks = Stocks(
                calendar, own, receipts, lots, fixed, demand, self.sales.days, self.options
            )
            drafts.append(draft_orders(stocks, supply))
        return drafts
