"""The sales: the table that says which series there are, and what they sold."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.findings import Correction, Finding, WithFindings, rejection
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.workers.spreading import Spread
from cpfr_batch.reading.formats.schema import DATE, Schema
from cpfr_batch.reading.formats.table import Table, streamed
from cpfr_batch.reading.rows.columns import KNOWN_DRIVERS, OPEN, PLACE, RESERVED, SKU, UNITS
from cpfr_batch.reading.rows.timing import SalesDates
from cpfr_batch.reading.rows.usable import Chunks, in_horizon, visible, with_store
from cpfr_batch.reading.tables.stock_columns import STOCK_COLUMNS

SCHEMA = Schema(
    {"sku": SKU, "date": DATE, "units": UNITS},
    {
        "store": PLACE,
        **STOCK_COLUMNS,
        "open": OPEN,
        **KNOWN_DRIVERS,
    },
    wide_cells="units",
    reserved=RESERVED,
)


class OlderRows(Correction):
    """The count of valid rows that are older than the history in use. The gates need it."""


def sales_rows(rows: pl.LazyFrame, dates: SalesDates) -> pl.LazyFrame:
    """Return the rows that the run may see, with a `store`. A mistaken date becomes a fault."""
    rows = with_store(rows)
    if dates.timeline.hides_later:
        rows = rows.filter((pl.col("date") <= dates.timeline.as_of).fill_null(True))
    if dates.mistakes.height:
        mistake = pl.col("date").replace_strict(*dates.mistakes.get_columns(), default=None)
        rows = rows.with_columns(
            fault=pl.coalesce("fault", pl.format("date {} {}", "date", mistake)),
            date=pl.when(mistake.is_null()).then("date"),
        )
    return rows


def list_series(
    sales: Table, drivers: list[str], dates: SalesDates, plan: Table | None, spread: Spread
) -> pl.DataFrame:
    """Return every series, sorted, with the date of its `first_sale` and whether it is `new`.

    A new series is one that only the plan has. The plan adds them only if it has the same columns
    of codes as the sales.
    """
    timeline = dates.timeline
    end = timeline.calendar.last_day(timeline.origin)

    def first_sales(rows: pl.LazyFrame) -> pl.LazyFrame:
        rows = sales_rows(rows, dates).filter(pl.col("fault").is_null(), pl.col("date") <= end)
        return rows.group_by(SERIES).agg(first_sale=pl.when(pl.col("units") > 0).then("date").min())

    series = sales.gather(first_sales, spread, drivers).group_by(SERIES).agg(pl.min("first_sale"))
    series = series.with_columns(new=False)
    if plan and {*SERIES} & {*plan.columns} == {*SERIES} & {*sales.columns}:
        planned = in_horizon(visible(plan, timeline), timeline).filter(pl.col("fault").is_null())
        named = plan.collect(with_store(planned).select(SERIES).drop_nulls().unique())
        new = named.join(series, SERIES, "anti")
        series = pl.concat([series, new.with_columns(new=True)], how="diagonal")
    return series.sort(SERIES)


def history_chunks(path: str | None, rows: pl.LazyFrame, dates: SalesDates) -> Chunks:
    """Stream the sales within the history that is used, with their `period`.

    Rows with a fault are reported as rejected. `path` names the sales in error messages. A week
    that lies in two months stays whole, and is kept if either is in the history.
    """
    timeline = dates.timeline
    for chunk in streamed(path, rows):
        findings: list[Finding] = []
        if chunk["fault"].null_count() < chunk.height:
            findings.append(rejection("sales", chunk.filter(pl.col("fault").is_not_null())))
            # A row with a good key and a bad value stays, with null units, so that its period is
            # unknown and not zero.
            units = pl.when(pl.col("fault").is_null()).then("units")
            chunk = chunk.drop_nulls([*SERIES, "date"]).with_columns(units=units)
        period = timeline.calendar.index_of(chunk["date"])
        early, late = period < 0, period > timeline.origin
        if dates.splits_weeks:
            week = dates.own.index_of(chunk["date"])
            period, end = timeline.calendar.index(dates.own.start(week)), dates.own.end(week)
            early = timeline.calendar.index(end) < 0
            late = (period > timeline.origin) | (end > np.datetime64(dates.last_day))
            period = period.clip(0)
        older = chunk["units"].filter(early).count()
        findings.append(OlderRows("sales: rows before the history that is used", older))
        if not timeline.hides_later:
            findings.append(Correction("sales: rows in an unfinished period", late.sum()))
        yield WithFindings(
            chunk.drop("fault").with_columns(period=period).filter(~early & ~late), findings
        )
