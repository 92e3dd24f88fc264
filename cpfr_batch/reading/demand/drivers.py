"""Turning the drivers in the rows of sales and plan into arrays.

A period's value is the mean over its days. So a promotion counts by its share of them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Floats, filled, ratio
from cpfr_batch.core.findings import Correction, Finding, WithFindings
from cpfr_batch.core.grid import Grid
from cpfr_batch.reading.demand.cells import Cells
from cpfr_batch.reading.demand.weeks_in_months import split_weeks
from cpfr_batch.reading.rows.timing import SalesDates
from cpfr_batch.reading.tables.plan_days import SHARE
from cpfr_batch.reading.tables.text_drivers import TextDriver


@dataclass(frozen=True)
class Drivers:
    """A batch's drivers as the sales and the plan give them. A text driver has one for each value.

    Attributes:
        values: By name, shape (series, period + horizon). NaN where no row gives one.
        covered: By name, the share of each period's days that its planned value is for, shape
            (series, horizon).
        new_values: By text driver, a planned value that the sales never had, or None: shape
            (series, horizon).
    """

    values: dict[str, Floats]
    covered: dict[str, Floats]
    new_values: dict[str, NDArray[np.object_]]


def read_drivers(
    names: list[str],
    texts: dict[str, TextDriver],
    sales: pl.DataFrame,
    plan: pl.DataFrame,
    grid: Grid,
    dates: SalesDates,
) -> WithFindings[Drivers]:
    """Return the drivers of a grid's series, and count the periods for which the plan is silent.

    Args:
        names: The drivers' columns.
        texts: Those of them that are text, by name.
        sales: With `series` and `period`.
        plan: Likewise.
        grid: The series.
        dates: Those of the sales.
    """
    drivers, findings = Drivers({}, {}, {}), list[Finding]()
    if not names:
        return WithFindings(drivers, findings)
    sales = _weighted(sales, dates)
    shape = grid.shape[0], grid.timeline.origin + 1
    for name in (name for name in names if name not in texts):
        column = pl.col(name).fill_null(0) if name == "promo" else _usable(name)
        past, _ = _means(sales, column, shape) if name in sales else _no_means(shape)
        planned, drivers.covered[name] = planned_values(name, plan, grid)
        drivers.values[name] = np.asfortranarray(np.hstack([past, planned]))
        unplanned = np.isnan(planned).sum()
        findings.append(Correction(f"plan: periods with no {name}, taken as regular", unplanned))
    for text in texts.values():
        _add_text(drivers, text, sales, plan, grid)
    return WithFindings(drivers, findings)


def planned_values(name: str, plan: pl.DataFrame, grid: Grid) -> tuple[Floats, Floats]:
    """Return a number's mean in the plan, and the share of the days that it is given for.

    Both have shape (series, horizon). The mean is NaN where no row gives one.
    """
    return _planned(plan, name, _usable(name), grid)


def _add_text(
    drivers: Drivers, driver: TextDriver, sales: pl.DataFrame, plan: pl.DataFrame, grid: Grid
) -> None:
    """Add the share of each period that has each value of a text driver.

    A value with no effect of its own is split among the others, as in the usual promotion. So is a
    promotion with no value, if all had one in the past. If the values have come only with `promo`,
    one in the plan turns `promo` on, unless the plan says that it is off.
    """
    name, periods = driver.name, grid.timeline.origin + 1
    shape = grid.shape[0], periods

    def share_with(has_it: pl.Expr) -> Floats:
        in_sales = has_it.fill_null(False) * 1.0
        past, _ = _means(sales, in_sales, shape) if name in sales else _no_means(shape)
        planned, covered = _planned(plan, name, has_it * 1.0, grid)
        return filled(np.hstack([past, planned * covered]))

    shares = [share_with(driver.text == value) for value in driver.usual]
    other = share_with(~driver.text.is_in([*driver.usual, *driver.regular]))
    if driver.needs_promo:
        promo, covered = drivers.values["promo"], drivers.covered["promo"]
        named = np.sum([other, *shares], axis=0)
        is_implied = np.isnan(promo[:, periods:]) & (named[:, periods:] > 0)
        promo[:, periods:][is_implied], covered[is_implied] = 1.0, named[:, periods:][is_implied]
        days_on = filled(promo).clip(0, 1) * np.c_[np.ones(shape), covered]
        if driver.is_always_given:
            other = np.where(named > 0, other, days_on)
        other, *shares = (share * (days_on > 0) for share in (other, *shares))
    for each, share, usual in zip(driver.driver_names, shares, driver.usual.values(), strict=True):
        drivers.values[each] = np.asfortranarray(share + usual * other)
        drivers.covered[each] = np.ones(grid.shape)
    drivers.new_values[name] = np.full(grid.shape, None, object)
    if name in plan:
        new = plan.filter(driver.is_new)
        drivers.new_values[name][new["series"], new["period"] - periods] = new[name].to_numpy()


def _usable(name: str) -> pl.Expr:
    """Return a column of numbers, with prices of zero or less as null."""
    return pl.when(pl.col(name) > 0).then(name) if name == "price" else pl.col(name)


def _weighted(sales: pl.DataFrame, dates: SalesDates) -> pl.DataFrame:
    """Give the sales rows a SHARE, where they do not all stand for as many days of their period."""
    if sales.is_empty():
        return sales
    if dates.splits_weeks:
        return split_weeks(sales, dates).with_columns((pl.col("days_in_period") / 7).alias(SHARE))
    # A promoted day may have more till rows than another.
    one_day = (1 / pl.len().over("series", "date")).alias(SHARE)
    return sales.with_columns(one_day) if dates.sums_days else sales


def _planned(plan: pl.DataFrame, name: str, column: pl.Expr, grid: Grid) -> tuple[Floats, Floats]:
    """Return `planned_values` for an expression on the column `name`."""
    if name not in plan:
        return _no_means(grid.shape)
    by_step = plan.with_columns(pl.col("period") - grid.timeline.origin - 1)
    means, weight = _means(by_step, column, grid.shape)
    return means, weight.round(9).clip(max=1)


def _means(rows: pl.DataFrame, column: pl.Expr, shape: tuple[int, int]) -> tuple[Floats, Floats]:
    """Return the mean of a column's values in each cell, by their SHARE, and the sum of those."""
    shares = [SHARE] if SHARE in rows else []
    rows = rows.select("series", "period", *shares, value=column).drop_nulls("value")
    cells, values = Cells(rows, shape), rows["value"].to_numpy()
    if not shares:
        return ratio(cells.sum(values), cells.count), cells.count
    weights = rows[SHARE].to_numpy()
    total = cells.sum(weights)
    # Sevenths do not add up exactly, and a flag must stay a flag.
    return ratio(cells.sum(values * weights), total).round(12), total


def _no_means(shape: tuple[int, int]) -> tuple[Floats, Floats]:
    return np.full(shape, np.nan), np.zeros(shape)
