"""Set each partner's order forecast beside our order plan, summed over the same places and days."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, filled, sums_before
from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.core.grid import SERIES, Grid
from cpfr_batch.core.groups import common_value
from cpfr_batch.core.periods.days import Days
from cpfr_batch.planning.orders.result import Replenishment
from cpfr_batch.planning.partners.rows_to_periods import in_force
from cpfr_batch.reading.rows.points import IS_CENTRE


@dataclass(frozen=True)
class OrderForecasts:
    """The orders that partners expect, beside the planned ones.

    Attributes:
        grid: The stocking points, and a row with a null store for all that the chain buys of a SKU.
            A SKU that only one point buys has no such row.
        compared: By partner, shape (4, point, horizon): its units, the plan's units on the same
            days, the first of those days, and their number. Each comparison is at the period in
            which its days start, and the other cells are NaN.
    """

    grid: Grid
    compared: dict[str, Floats]


def compare_with_plan(
    partners: dict[str, pl.DataFrame], planned: Replenishment
) -> WithFindings[OrderForecasts]:
    """Match each partner's rows, given by its name, with the planned orders.

    A row with no store is for all that the chain buys: the orders of its centres, and of the stores
    that have no centre.
    """
    points, timeline = planned.points.series, planned.points.timeline
    buyers = points.with_row_index("point").filter(IS_CENTRE | pl.col("served by").is_null())
    by_sku = buyers.group_by("sku").agg(
        common_value(name) for name, kind in points.drop("sku").schema.items() if kind == pl.String
    )
    grid = Grid(
        pl.concat([points, by_sku.filter(pl.col("store").is_null())], how="diagonal"), timeline
    )
    places = grid.series.select(SERIES).with_row_index("series")
    placed = np.zeros((grid.shape[0], planned.placed.shape[1]))
    placed[: points.height] = planned.placed
    members = buyers.join(places.filter(pl.col("store").is_null()), "sku")
    np.add.at(placed, members["series"].to_numpy(), planned.placed[members["point"].to_numpy()])
    compared = {}
    findings: list[Finding] = []
    for name, rows in partners.items():
        rows = in_force(rows, timeline, timeline.origin).join(
            by_sku.select("sku", only="store"), "sku"
        )
        rows = rows.with_columns(store=pl.coalesce("store", "only"))
        rows = rows.join(places, SERIES, nulls_equal=True)
        compared[name], found = _compared(f"partners.{name}", rows, placed, grid)
        findings += found
    return WithFindings(OrderForecasts(grid, compared), findings)


def _compared(table: str, rows: pl.DataFrame, placed: Floats, grid: Grid) -> WithFindings[Floats]:
    """Return one partner's array for `OrderForecasts.compared`.

    Rows that begin before today, or reach past the known orders, are counted and not compared.

    Args:
        table: The name of the partner's table, for messages.
        rows: Its rows in force, with `series`, their position in the grid.
        placed: The planned orders, shape (point, day). NaN where unknown.
        grid: That of `OrderForecasts`.
    """
    days = Days(grid.timeline)
    first, end = days.of(rows["start"].to_numpy()), days.of(rows["end"].to_numpy()) + 1
    step = days.step(first.clip(0))
    # A row for one day is widened to its period, as another day in that period is no disagreement.
    by_day = (end - first == 1) & (first >= 0)
    first = np.where(by_day, days.edges[step], first)
    end = np.where(by_day, days.edges[step + 1], end)
    rows = rows.with_columns(step=step, first=first, end=end)
    inside = (first >= 0) & (end <= days.end)
    spans = (
        rows.filter(inside)
        .group_by("series", "step")
        .agg(pl.sum("units"), pl.min("first"), pl.max("end"), pl.len())
    )
    series, step, first, end = (
        spans[name].to_numpy() for name in ("series", "step", "first", "end")
    )
    sums = sums_before(filled(placed))
    unknown_days = sums_before(np.isnan(placed))
    known = unknown_days[series, end] == unknown_days[series, first]
    compared = np.full((4, *grid.shape), np.nan)
    theirs, ours, start, length = compared  # Views, so that setting them fills `compared`.
    cells = series[known], step[known]
    theirs[cells] = spans["units"].to_numpy()[known]
    ours[cells] = (sums[series, end] - sums[series, first])[known]
    start[cells] = first[known]
    length[cells] = (end - first)[known]
    passed_over = rows.height - spans["len"].filter(known).sum()
    findings: list[Finding] = [
        Correction(f"{table}: rows with no planned order to compare", passed_over)
    ]
    if rows.height and not known.any():
        findings.append(
            Caution(
                f"{table}: none of its orders for some SKUs can be compared with the plan. That "
                "needs a stock row, and dates that lie wholly between today and the plan's end."
            )
        )
    return WithFindings(compared, findings)
