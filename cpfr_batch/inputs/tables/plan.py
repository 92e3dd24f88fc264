"""The plan: the drivers' values over the horizon."""

from __future__ import annotations

import polars as pl

from cpfr_batch.findings import Caution, Finding
from cpfr_batch.formats.reading import Table
from cpfr_batch.formats.schema import DATE, Schema
from cpfr_batch.grid import KEY, SERIES, Grid
from cpfr_batch.inputs.columns import ISSUED, KNOWN_DRIVERS, OPEN, RESERVED, SKU, STORE
from cpfr_batch.inputs.repeats import latest_by_series
from cpfr_batch.inputs.rows import in_horizon
from cpfr_batch.inputs.table import InputTable
from cpfr_batch.periods.timeline import Timeline

SCHEMA = Schema(
    {"sku": SKU, "date": DATE},
    {"store": STORE, "issued": ISSUED, "open": OPEN, **KNOWN_DRIVERS},
    reserved=RESERVED,
)


def realised_plan(
    sales: pl.LazyFrame, series: pl.DataFrame, drivers: list[str], timeline: Timeline
) -> pl.LazyFrame:
    """What the drivers turned out to be, from sales that go on past the run's date."""
    codes = [column for column in SERIES if column in sales.collect_schema()]
    rows = in_horizon(sales, timeline).filter(pl.col("fault").is_null())
    known = rows.join(series.lazy(), codes, "semi")
    values = [pl.mean(name) for name in drivers]
    values += [pl.max("open")] * ("open" in sales.collect_schema())
    return known.group_by(*codes, "date").agg(*values, pl.first("file", "row"))


def unplanned_drivers(
    plan: pl.LazyFrame | None, drivers: list[str]
) -> tuple[tuple[str, ...], list[Finding]]:
    """The drivers of the sales that the plan gives no value for, anywhere in the horizon."""
    planned = plan.count().collect().row(0, named=True) if plan is not None and drivers else {}
    unplanned = tuple(name for name in drivers if not planned.get(name))
    blind = (
        f"There is no plan for {', '.join(unplanned)} in the horizon, so the forecast holds no "
        "promotion or price change, and its bands allow for them. Give one with --plan."
    )
    return unplanned, [Caution(blind)] if unplanned else []


def current_plan(rows: pl.DataFrame, grid: Grid) -> tuple[pl.DataFrame, list[Finding]]:
    """The latest row for each date, with `series` and `period`."""
    rows, findings = latest_by_series(rows, grid, "plan", KEY)
    if "price" in rows.columns and (rows["price"] <= 0).any():
        findings.append(
            Caution("The plan has prices of zero or less. The regular price stands in.")
        )
    return rows.with_columns(period=grid.timeline.calendar.index_of(rows["date"])), findings


def _rules(rows: pl.LazyFrame, table: Table, timeline: Timeline) -> pl.LazyFrame:
    return in_horizon(rows, timeline)


TABLE = InputTable(SCHEMA, current_plan, _rules, has_drivers=True)
