"""The plan: the drivers' values over the horizon."""

from __future__ import annotations

from collections.abc import Iterable

import polars as pl

from cpfr_batch.core.findings import Caution, Finding, WithFindings
from cpfr_batch.core.grid import KEY, SERIES, Grid
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.scopes import members, scope_columns, scopes_of
from cpfr_batch.reading.formats.schema import DATE, Schema
from cpfr_batch.reading.rows.columns import ANY_SERIES, ISSUED, KNOWN_DRIVERS, OPEN, RESERVED, UNTIL
from cpfr_batch.reading.rows.input_table import InputTable
from cpfr_batch.reading.rows.repeats import latest, latest_by_series, without_repeats
from cpfr_batch.reading.rows.usable import in_horizon
from cpfr_batch.reading.tables.plan_days import SHARE, shortest_first
from cpfr_batch.reading.tables.text_drivers import TextDriver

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
    kinds = sales.collect_schema()
    # A blank promotion in the sales is none, and must count among its period's days.
    values = [
        pl.max(name).fill_null("")
        if kinds[name] == pl.String
        else (pl.col(name).fill_null(0) if name == "promo" else pl.col(name)).mean()
        for name in drivers
    ]
    if "open" in sales.collect_schema():
        values.append(pl.max("open"))
    return known.group_by(*codes, "date").agg(*values, pl.first("file", "row"))


def unplanned_drivers(
    plan: pl.LazyFrame | None, drivers: list[str], texts: dict[str, TextDriver]
) -> WithFindings[tuple[str, ...]]:
    """Return the drivers that the plan gives no value for anywhere in the horizon, and warn.

    A text driver that goes with `promo` is planned if `promo` is, and the other way round.
    """
    counts = plan.count().collect().row(0, named=True) if plan is not None and drivers else {}
    planned = {name for name in drivers if counts.get(name)}
    together = {"promo", *(name for name, text in texts.items() if text.needs_promo)}
    planned |= together if planned & together else set()
    # To leave any other text blank is to plan regular trading.
    planned |= {*texts} - together
    names = [name for name in drivers if name not in planned]
    warning = (
        f"There is no plan for {', '.join(names)} in the horizon, so the forecast holds no "
        "promotion or price change, and its bands allow for them. Give one with --plan."
    )
    unplanned = (each for n in names for each in (texts[n].driver_names if n in texts else [n]))
    return WithFindings(tuple(unplanned), [Caution(warning)] if names else [])


def current_plan(rows: pl.DataFrame, grid: Grid) -> WithFindings[pl.DataFrame]:
    """Return the latest row for each SKU, store and date, with `series` and `period`.

    A row with no store is repeated for each of its SKU's series.
    """
    rows = shortest_first(rows, KEY)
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
    rows = shortest_first(rows, key)
    values = rows.drop(*key, "issued", "file", "row", strict=False).columns
    rows, findings = without_repeats(rows, key, values, "plan")
    return WithFindings(
        scopes_of(rows, series).numbered(latest(rows, key)), findings + _price_warnings(rows)
    )


def _price_warnings(rows: pl.DataFrame) -> list[Finding]:
    if "price" in rows.columns and (rows["price"] <= 0).any():
        return [Caution("The plan has prices of zero or less. The regular price stands in.")]
    return []


def narrowest_scopes(
    plan: pl.DataFrame, scoped: pl.DataFrame | None, grid: Grid, texts: Iterable[str]
) -> pl.DataFrame:
    """Merge a batch's `current_plan` with the run's `scoped_plan`, if there is one.

    For each driver, series and period or day, only the narrowest scope that gives a value keeps it.
    The wider scopes' rows stay, with a null there. `texts` names the drivers that are text.
    """
    for_one = pl.col("store").is_not_null() if "store" in plan.columns else pl.lit(False)
    if scoped is None and plan.select(for_one.n_unique()).item() < 2:
        return plan
    stores = grid.series.select(pl.len().over("sku")).to_series().gather(plan["series"])
    parts = [plan.with_columns(reach=pl.when(for_one).then(0).otherwise(stores), scope=-1)]
    if scoped is not None:
        wide = members(scoped, grid.series, scope_columns(scoped, grid.series))
        parts.append(wide.with_columns(period=grid.timeline.calendar.index_of(wide["date"])))
    rows = pl.concat(parts, how="diagonal_relaxed").sort("reach", "scope", "series", "date")
    # From here on `scope` is a rank, with the narrowest first.
    rows = rows.with_columns(scope=pl.struct("reach", "scope").rle_id())
    shares = [SHARE] if SHARE in rows.columns else []
    cell = ["series", "date" if shares else "period"]
    drivers = pl.selectors.float() | pl.selectors.by_name(*texts, require_all=False)
    narrowest = {
        name: pl.when(pl.col(name).is_not_null()).then("scope").min().over(cell)
        for name in rows.drop(shares).select(drivers).columns
    }
    return rows.select(
        *("series", "period", "date", *shares),
        *(pl.when(pl.col("scope") == first).then(n).alias(n) for n, first in narrowest.items()),
    )


TABLE = InputTable(SCHEMA, current_plan, has_drivers=True, scoped=True)
