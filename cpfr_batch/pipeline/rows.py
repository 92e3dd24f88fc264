"""The rows of each input table that a run may see and can use."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from cpfr_batch.decomposition.panel import choose_origins
from cpfr_batch.periods.timeline import Timeline
from cpfr_batch.pipeline.inputs import Inputs
from cpfr_batch.pipeline.timing import SalesDates
from cpfr_batch.settings import Settings
from cpfr_batch.store.work import partner_table
from cpfr_batch.tables.findings import Findings
from cpfr_batch.tables.overrides import decision_rows
from cpfr_batch.tables.reading import NEGATIVE_UNITS, Table, also_reject
from cpfr_batch.tables.schemas import ONLY_STORE, SERIES

BEFORE_HISTORY = "sales: rows before the history that is used"


def other_tables(
    settings: Settings, inputs: Inputs, series: pl.DataFrame, timeline: Timeline, findings: Findings
) -> Iterator[tuple[str, Iterator[pl.DataFrame]]]:
    """Every table but the sales, under the name that batches read it by."""
    skus, calendar = series.select("sku").unique(), timeline.calendar
    if settings.plan.realised:
        findings.warn("The realised prices and promotions were taken as the plan.")
        yield "plan", inputs.sales.chunks(_realised_plan(inputs, series, timeline))
    elif inputs.plan:
        rows = _in_horizon(_visible(inputs.plan, timeline, inputs.extra_drivers), timeline)
        yield "plan", _usable_chunks(inputs.plan, rows, skus, findings)
    first_origin = int(choose_origins(timeline.origin + 1, timeline.horizon, calendar.period)[0])
    start, end = timeline.horizon_days(first_origin)[0], timeline.horizon_days(timeline.origin)[1]
    for name, partner in inputs.partners.items():
        rows = partner.rows(_visible(partner.forecasts, timeline), timeline, findings)
        rows = rows.filter(((pl.col("end") >= start) & (pl.col("start") <= end)).fill_null(True))
        yield partner_table(settings, name), _usable_chunks(partner.forecasts, rows, skus, findings)
    for table in filter(None, (inputs.overrides, inputs.inventory, inputs.receipts, inputs.prices)):
        rows = _visible(table, timeline)
        rows = rows if table is inputs.prices else _with_store(rows)
        if table is inputs.overrides:
            rows = decision_rows(table, rows, timeline)
        if table is inputs.receipts:
            rows = also_reject(rows, *NEGATIVE_UNITS)
        yield table.name, _usable_chunks(table, rows, skus, findings)


def sales_rows(inputs: Inputs, dates: SalesDates) -> pl.LazyFrame:
    rows = _with_store(inputs.sales.scan(inputs.extra_drivers))
    if dates.timeline.hides_later:
        rows = rows.filter((pl.col("date") <= dates.timeline.as_of).fill_null(True))
    if dates.mistakes.height:
        mistake = pl.col("date").replace_strict(*dates.mistakes.get_columns(), default=None)
        rows = rows.with_columns(
            fault=pl.coalesce("fault", pl.format("date {} {}", "date", mistake)),
            date=pl.when(mistake.is_null()).then("date"),
        )
    return rows


def _realised_plan(inputs: Inputs, series: pl.DataFrame, timeline: Timeline) -> pl.LazyFrame:
    rows = _in_horizon(inputs.sales.scan(inputs.extra_drivers), timeline)
    codes = [column for column in SERIES if column in inputs.sales.columns]
    known = rows.filter(pl.col("fault").is_null()).join(series.lazy(), codes, "semi")
    return known.group_by(*codes, "date").agg(pl.mean(*inputs.drivers), pl.first("file", "row"))


def _in_horizon(rows: pl.LazyFrame, timeline: Timeline) -> pl.LazyFrame:
    """The rows for the horizon, and those with no date."""
    start, end = timeline.horizon_days(timeline.origin)
    return rows.filter(pl.col("date").is_between(start, end).fill_null(True))


def list_series(
    inputs: Inputs, sales: pl.LazyFrame, timeline: Timeline, plan: Table | None
) -> pl.DataFrame:
    """Every series with its `first_sale`. One that is only in the plan is `new`."""
    end = timeline.calendar.last_day(timeline.origin)
    rows = sales.filter(pl.col("fault").is_null(), pl.col("date") <= end)
    first_sale = pl.when(pl.col("units") > 0).then("date").min()
    series = inputs.sales.collect(rows.group_by(SERIES).agg(first_sale=first_sale))
    series = series.with_columns(new=False)
    if plan and ("store" in plan.columns) == ("store" in inputs.sales.columns):
        planned = _in_horizon(_visible(plan, timeline), timeline).filter(pl.col("fault").is_null())
        planned = _with_store(planned)
        new = plan.collect(planned.select(SERIES).unique()).join(series, SERIES, "anti")
        series = pl.concat([series, new.with_columns(new=True)], how="diagonal")
    return series.sort(SERIES)


def history_chunks(
    inputs: Inputs, sales: pl.LazyFrame, timeline: Timeline, findings: Findings
) -> Iterator[pl.DataFrame]:
    for chunk in inputs.sales.chunks(sales):
        if chunk["fault"].null_count() < chunk.height:
            findings.reject("sales", chunk.filter(pl.col("fault").is_not_null()))
            # A row with a good key and a bad value makes its period unknown, and not zero.
            units = pl.when(pl.col("fault").is_null()).then("units")
            chunk = chunk.drop_nulls([*SERIES, "date"]).with_columns(units=units)
        period = timeline.calendar.index_of(chunk["date"])
        findings.count(BEFORE_HISTORY, chunk["units"].filter(period < 0).count())
        if not timeline.hides_later:
            findings.count("sales: rows in an unfinished period", (period > timeline.origin).sum())
        inside = (period >= 0) & (period <= timeline.origin)
        yield chunk.drop("fault").with_columns(period=period).filter(inside)


def _visible(table: Table, timeline: Timeline, extras: list[str] | None = None) -> pl.LazyFrame:
    """A table's rows, less those issued after the morning of a run with a given date."""
    rows = table.scan(extras)
    if "issued" in table.columns and timeline.hides_later:
        rows = rows.filter((pl.col("issued") <= timeline.today).fill_null(True))
    return rows


def _with_store(rows: pl.LazyFrame) -> pl.LazyFrame:
    """Rows that name no store are of the only one."""
    if "store" in rows.collect_schema():
        return rows
    return rows.with_columns(store=pl.lit(ONLY_STORE))


def _usable_chunks(
    table: Table, rows: pl.LazyFrame, skus: pl.DataFrame, findings: Findings
) -> Iterator[pl.DataFrame]:
    """Stream rows, setting aside those that cannot be read or whose SKU is not forecast."""
    for chunk in table.chunks(rows):
        findings.reject(table.name, chunk.filter(pl.col("fault").is_not_null()))
        chunk = chunk.filter(pl.col("fault").is_null()).drop("fault")
        unmatched = chunk.join(skus, on="sku", how="anti")
        findings.reject(table.name, unmatched, pl.format('sku "{}" matches no series', "sku"))
        findings.count(f"{table.name}: rows that match no series", unmatched.height)
        yield chunk
