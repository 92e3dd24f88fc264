"""The plan: the drivers' values over the horizon."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Caution, Finding, WithFindings
from cpfr_batch.core.grid import KEY, SERIES, Grid
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.scopes import members, scope_columns, scopes_of
from cpfr_batch.reading.formats.schema import DATE, Schema
from cpfr_batch.reading.formats.table import Table, also_reject
from cpfr_batch.reading.rows.columns import ANY_SERIES, ISSUED, KNOWN_DRIVERS, OPEN, RESERVED, UNTIL
from cpfr_batch.reading.rows.input_table import InputTable
from cpfr_batch.reading.rows.repeats import latest, latest_by_series, without_repeats
from cpfr_batch.reading.rows.usable import in_horizon

SCHEMA = Schema(
    {"date": DATE},
    {**ANY_SERIES, "until": UNTIL, "issued": ISSUED, "open": OPEN, **KNOWN_DRIVERS},
    reserved=RESERVED,
)


def realised_plan(
    sales: pl.LazyFrame, series: pl.DataFrame, drivers: list[str], timeline: Timeline
) -> pl.LazyFrame:
    """Return the drivers' actual values as a plan, from sales that go on past the run's date."""
    codes = [column for column in SERIES if column in sales.collect_schema()]
    rows = in_horizon(sales, timeline).filter(pl.col("fault").is_null())
    known = rows.join(series.lazy(), codes, "semi")
    values = [pl.mean(name) for name in drivers]
    if "open" in sales.collect_schema():
        values.append(pl.max("open"))
    return known.group_by(*codes, "date").agg(*values, pl.first("file", "row"))


def unplanned_drivers(
    plan: pl.LazyFrame | None, drivers: list[str]
) -> WithFindings[tuple[str, ...]]:
    """Return the drivers that the plan gives no value for anywhere in the horizon, and warn."""
    planned = plan.count().collect().row(0, named=True) if plan is not None and drivers else {}
    unplanned = tuple(name for name in drivers if not planned.get(name))
    warning = (
        f"There is no plan for {', '.join(unplanned)} in the horizon, so the forecast holds no "
        "promotion or price change, and its bands allow for them. Give one with --plan."
    )
    return WithFindings(unplanned, [Caution(warning)] if unplanned else [])


def current_plan(rows: pl.DataFrame, grid: Grid) -> WithFindings[pl.DataFrame]:
    """Return the latest row for each SKU, store and date, with `series` and `period`.

    A row with no store is repeated for each of its SKU's series.
    """
    by_sku = pl.col("store").is_null() if "store" in rows.columns else pl.lit(True)
    parts = [rows.filter(~by_sku), rows.filter(by_sku).drop("store", strict=False)]
    matched = [latest_by_series(part, grid, "plan", KEY) for part in parts if part.height]
    findings = [finding for _, found in matched for finding in found]
    rows = pl.concat([grid.numbered(rows.clear()), *(p for p, _ in matched)], how="diagonal")
    findings += _price_warnings(rows)
    return WithFindings(
        rows.with_columns(period=grid.timeline.calendar.index_of(rows["date"])), findings
    )


def scoped_plan(rows: pl.DataFrame, series: pl.DataFrame) -> WithFindings[pl.DataFrame]:
    """Return the latest row for each scope and date, of the rows whose scope may span batches.

    Added are `scope`, its number, and `reach`, how many series it has.
    """
    key = [*scope_columns(rows, series), "date"]
    values = rows.drop(*key, "issued", "file", "row", strict=False).columns
    rows, findings = without_repeats(rows, key, values, "plan")
    return WithFindings(
        scopes_of(rows, series).numbered(latest(rows, key)), findings + _price_warnings(rows)
    )


def _price_warnings(rows: pl.DataFrame) -> list[Finding]:
    if "price" in rows.columns and (rows["price"] <= 0).any():
        return [Caution("The plan has prices of zero or less. The regular price stands in.")]
    return []


def with_scoped(plan: pl.DataFrame, scoped: pl.DataFrame, grid: Grid) -> pl.DataFrame:
    """Merge a batch's `current_plan` with the run's `scoped_plan`, by `series` and `period`.

    For each driver, series and period, only the narrowest scope that gives a value keeps it. The
    wider scopes' rows stay, with a null there.
    """
    wide = members(scoped, grid.series, scope_columns(scoped, grid.series))
    wide = wide.with_columns(period=grid.timeline.calendar.index_of(wide["date"]))
    stores = grid.series.select(pl.len().over("sku")).to_series().gather(plan["series"])
    for_one = pl.col("store").is_not_null() if "store" in plan.columns else False
    plan = plan.with_columns(reach=pl.when(for_one).then(0).otherwise(stores), scope=-1)
    rows = pl.concat([plan, wide], how="diagonal_relaxed").sort("reach", "scope", "series", "date")
    # From here on `scope` is a rank, with the narrowest first.
    rows = rows.with_columns(scope=pl.struct("reach", "scope").rle_id())
    cell = ["series", "period"]
    narrowest = {
        name: pl.when(pl.col(name).is_not_null()).then("scope").min().over(cell)
        for name in rows.select(pl.selectors.float()).columns
    }
    return rows.select(
        *cell,
        "date",
        *(pl.when(pl.col("scope") == first).then(n).alias(n) for n, first in narrowest.items()),
    )


def _rules(rows: pl.LazyFrame, table: Table, timeline: Timeline) -> pl.LazyFrame:
    """Keep the rows for the horizon, and expand a range up to `until` to a row for each period."""
    if "until" not in table.columns:
        return in_horizon(rows, timeline)
    until, calendar = pl.col("until"), timeline.calendar
    rows = also_reject(
        rows, until < pl.col("date"), pl.format("until {} is before the date", until)
    )
    days = {"first day": calendar.start(timeline.future), "last day": calendar.end(timeline.future)}
    is_range = until.is_not_null() & pl.col("fault").is_null()
    ranges = rows.filter(is_range).join(
        pl.LazyFrame(days | {"its date": timeline.dates}), how="cross"
    )
    ranges = ranges.filter(pl.col("first day") <= until, pl.col("last day") >= pl.col("date"))
    ranges = ranges.with_columns(date="its date").drop(*days, "its date")
    return pl.concat([in_horizon(rows.filter(~is_range), timeline), ranges]).drop("until")


TABLE = InputTable(SCHEMA, current_plan, _rules, has_drivers=True, scoped=True)
