"""A batch's orders and plan, joined from those of its order calendars."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats
from cpfr_batch.core.grid import Grid
from cpfr_batch.core.periods.days import Days
from cpfr_batch.planning.orders.plan.lines import LINE_COLUMNS
from cpfr_batch.planning.orders.plan.risks import StockRisks, risks_by_point
from cpfr_batch.planning.orders.plan.stock_plan import PlannedStocks

PLAN_COLUMNS = "demand", "receipts", "order", "lost_sales", "projected_stock"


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


def joined(parts: list[PlannedStocks], points: Grid, stock: pl.DataFrame) -> Replenishment:
    """Merge the plans of all order calendars. A later part replaces an earlier one's points."""
    timeline = points.timeline
    placed = np.full((points.shape[0], Days(timeline).end), np.nan)
    plan = {name: np.full(points.shape, np.nan) for name in (*PLAN_COLUMNS, "waste", "needed")}
    orders, lines = [], [pl.DataFrame(schema=LINE_COLUMNS)]
    is_done = np.zeros(points.shape[0], bool)
    for part in reversed(parts):
        own = part.orders["series"].to_numpy()
        is_new = ~is_done[own]
        orders.append(part.orders.filter(is_new))
        lines.append(part.lines.filter(~is_done[part.lines["series"].to_numpy()]))
        placed[own[is_new]] = part.placed[is_new]
        for name, values in plan.items():
            values[own[is_new]] = part.plan[name][is_new]
        is_done[own] = True
    rows = pl.concat(lines).sort("series", "order_date")
    today = {"as_of": timeline.as_of, "order_date": timeline.today}
    risks = [(part.orders["series"].to_numpy(), part.risks) for part in parts]
    return Replenishment(
        points=points,
        orders=pl.concat(orders or [stock]).sort("series").with_columns(**today),
        lines=points.rows(rows["series"].to_numpy()).with_columns(rows),
        by_period=dict(plan),
        placed=placed,
        risks=risks_by_point(risks, points.shape[0]),
    )
