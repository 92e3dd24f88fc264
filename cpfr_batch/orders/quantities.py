"""The orders table: a quantity for each series with stock, and what explains it."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.arrays import Floats, filled
from cpfr_batch.grid import Grid
from cpfr_batch.orders.policy import UnitCosts, fractile_costs, order_quantity, stated_costs
from cpfr_batch.orders.shelf import PATHS, correlated_scores, simulate_shelf
from cpfr_batch.periods.timeline import Timeline
from cpfr_batch.settings.model import Orders
from cpfr_batch.uncertainty.quantiles import DemandDistribution

# Series are simulated in blocks of about this many values, which stay in the cache.
BLOCK_VALUES = 400_000


def plan_orders(
    grid: Grid,
    stock: pl.DataFrame,
    due: pl.DataFrame | None,
    demand: DemandDistribution,
    correlation: Floats,
    options: Orders,
) -> pl.DataFrame:
    """Order for each row of `stock`, which has `series` and every column of the inventory.

    The receipts that are `due` have `series`, `step` and `units`.
    """
    receipts = np.zeros(grid.shape)
    if due is not None:
        np.add.at(
            receipts, (due["series"].to_numpy(), due["step"].to_numpy()), due["units"].to_numpy()
        )
    scores, blocks = correlated_scores(correlation), []
    # How far a surprise in one period moves the forecast of that many periods after it.
    revision = np.r_[correlation[0, 1:], correlation[0, -1] * (len(correlation) > 1)].cumsum()
    # Part of the first period may be over. Its variance shrinks in step with its mean.
    left = np.r_[_share_left(grid.timeline), np.ones(grid.shape[1] - 1)]
    for rows in stock.iter_slices(max(BLOCK_VALUES // (PATHS * grid.shape[1]), 1)):
        series = rows["series"].to_numpy()
        reach_of = (rows["lead_time"] + rows["review_period"]).to_numpy()
        reach = reach_of.max()
        mean, size = demand.mean[series] * left, demand.size[series] * np.sqrt(left)
        part = DemandDistribution(
            mean[:, :reach], size[:, :reach], demand.counts[series], demand.shapes
        )
        columns = _order(
            rows, part, scores[:reach], receipts[series], revision[reach_of - 1], options
        )
        blocks.append(pl.DataFrame(columns, nan_to_null=True))
    if not blocks:
        return stock
    timeline, lead_time = grid.timeline, stock["lead_time"].to_numpy()
    arrival = np.maximum(
        timeline.calendar.start(timeline.origin + 1 + lead_time), np.datetime64(timeline.today)
    )
    dated = stock.with_columns(
        as_of=timeline.as_of, order_date=timeline.today, arrival_date=arrival
    )
    return dated.with_columns(pl.concat(blocks))


def _share_left(timeline: Timeline) -> float:
    days_left = (timeline.calendar.last_day(timeline.origin + 1) - timeline.as_of).days
    return days_left / int(timeline.calendar.days(timeline.origin + 1))


def _order(
    rows: pl.DataFrame,
    demand: DemandDistribution,
    scores: Floats,
    receipts: Floats,
    revision: Floats,
    options: Orders,
) -> dict[str, Floats]:
    given = {column.name: column.to_numpy() for column in rows.drop("sku", "store", "basis")}
    basis, lead_time = rows["basis"].to_numpy(), given["lead_time"]
    shelf = simulate_shelf(
        demand.at_scores(scores), given["on_hand"], receipts, lead_time, given["review_period"]
    )
    pack = filled(given["case_pack"], demand.counts * 1.0)

    def order_at(costs: UnitCosts) -> Floats:
        quantity = order_quantity(
            shelf, costs, pack, filled(given["min_order"]), basis == "service_level"
        )
        return np.asarray(quantity * ~given["delisted"])

    quantity = order_at(fractile_costs(filled(given["service_level"], options.service_level)))
    if (basis == "costs").any():
        costs = stated_costs(
            shelf, filled(given["holding_cost"], 1.0), filled(given["shortage_cost"]), revision
        )
        quantity = np.where(basis == "costs", order_at(costs), quantity)
    by_margin = {party: np.full(rows.height, np.nan) for party in ("retailer", "chain")}
    if (priced := basis == "margins").any():
        for party, outlay in (("retailer", "wholesale"), ("chain", "cost")):
            costs = fractile_costs(np.where(priced, 1 - given[outlay] / given["price"], 0.5))
            by_margin[party][priced] = order_at(costs)[priced]
        quantity = np.where(priced, by_margin[options.fractile], quantity)
    periods = np.arange(demand.mean.shape[1])
    before, within = (
        periods < end[:, None] for end in (lead_time, lead_time + given["review_period"])
    )
    shortfall = ((demand.mean - receipts[:, periods]) * (within & ~before)).sum(axis=1)
    projected = shelf.at_arrival.mean(axis=1)
    return {
        "quantity": quantity,
        "on_order": receipts.sum(axis=1),
        "expected_demand": (demand.mean * within).sum(axis=1),
        "projected_stock": projected,
        "safety_stock": projected + quantity - shortfall,
        "stockout_chance": (shelf.full_need > quantity[:, None] + 1e-6).mean(axis=1),
        "retailer_quantity": by_margin["retailer"],
        "chain_quantity": by_margin["chain"],
    }
