"""Turning reports of sales into the rows of the sales table."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Caution
from cpfr_batch.core.settings.files import SalesFile
from cpfr_batch.reading.documents.reports import (
    MAYBE_NETTED,
    NET_SOLD,
    ON_HAND,
    RETURNED,
    SALES_CODES,
    SHORT,
    SOLD,
    by_cell,
    correcting_kinds,
    in_units,
)
from cpfr_batch.reading.documents.restating import restated
from cpfr_batch.reading.documents.standing import CountedMessages, Rows


def sales_rows(counted: CountedMessages, options: SalesFile) -> Rows:
    """Return the sales table: units net of returns, and whether the item was in stock."""
    parts, spans, shortages = [], [], []
    codes: set[str] = set()
    returns = RETURNED if options.returns == "included" else RETURNED + MAYBE_NETTED
    # Stock is used only to tell whether the shelf was empty, so its unit does not matter.
    for rows in in_units(counted, SALES_CODES, options, sign_only=SHORT + ON_HAND):
        codes |= {*rows["code"].unique()}
        cells = by_cell(
            rows, SOLD=SOLD, NET=NET_SOLD, SHORT=SHORT, **{c: [c] for c in ON_HAND + returns}
        )
        returned = [pl.col(code).abs() for code in returns]
        has_sold = pl.coalesce("SOLD", "NET").is_not_null()
        is_sale = has_sold | pl.coalesce(returned).is_not_null()
        less_returns = pl.col("SOLD") - pl.sum_horizontal(returned)
        is_out = ((pl.col("SHORT") > 0) | (pl.coalesce(ON_HAND) <= 0)).fill_null(False)
        cells = cells.with_columns(last=pl.coalesce("end", "start"))
        shortages.append(
            cells.filter(is_out & ~is_sale).select("message", "row", "sku", "store", "last")
        )
        cells = cells.filter(is_sale)
        spans.append(
            cells.unique(["start", "end"], keep="first").select("message", "row", "start", "end")
        )
        cells = cells.select(
            *("message", "row", "sku", "store", "last"),
            date="last" if options.date_marks == "end" else "start",
            units=pl.coalesce(less_returns, "NET", -pl.sum_horizontal(returned)),
            in_stock=~is_out,
            restates=has_sold,
        )
        parts.append(counted.spool.save(cells))
    period = _stated_period(counted, pl.concat(spans), options)
    parts = _with_shortages(parts, pl.concat(shortages), counted)
    purpose = pl.col("purpose")
    corrects = (pl.col("kind").is_in(correcting_kinds(options)) & (purpose != "addition")) | (
        purpose.is_in(["replacement", "duplicate"]) & (options.overlap != "sum")
    )
    parts, findings = restated(counted, parts, corrects, warns=options.overlap == "auto")
    if codes & {*MAYBE_NETTED} and not options.returns:
        findings.append(
            Caution(
                'sales: returns are taken off the quantities sold. Set returns = "apart" under '
                '[sales] if that is right, or "included" if the sender has done so already.'
            )
        )
    return Rows(parts, findings, period)


def _with_shortages(
    parts: list[pl.LazyFrame], shortages: pl.DataFrame, counted: CountedMessages
) -> list[pl.LazyFrame]:
    """Apply the stock-outs that were reported on lines with no sales, and drop the column `last`.

    The matching row of sales is marked as out of stock. If there is none, a row of zero is added,
    but only where the place reports other sales for that date: otherwise it is not a store.
    """
    in_force = counted.facts.filter(pl.col("until").is_null())["message"].implode()
    cell = ["sku", "store", "last"]
    short = shortages.filter(pl.col("message").is_in(in_force)).unique(cell, keep="last").lazy()
    if shortages.is_empty():
        return [part.drop("last") for part in parts]
    all_sales = pl.concat(parts)
    marks = short.select(*cell, is_short=True)
    unsold = short.join(all_sales.select(cell), cell, "anti", nulls_equal=True).join(
        all_sales.select("store", "last", "date").unique(), ["store", "last"], nulls_equal=True
    )
    marked = [
        part.join(marks, cell, "left", nulls_equal=True, maintain_order="left")
        .with_columns(pl.col("in_stock") & pl.col("is_short").is_null())
        .drop("is_short")
        for part in parts
    ]
    unsold = unsold.with_columns(units=0.0, in_stock=False, restates=False).sort("message", "row")
    return [counted.spool.save(part.drop("last").collect()) for part in [*marked, unsold]]


def _stated_period(counted: CountedMessages, spans: pl.DataFrame, options: SalesFile) -> str | None:
    """Return "day", "week" or "month" as the spans state, or None if all are single dates.

    Other lengths are refused, and so is a mix. Single dates in weekly or monthly sales are refused
    unless `date_marks` is set, as they may start or end their period.
    """
    start, end = pl.col("start"), pl.col("end")
    refuse = counted.spool.refuse
    days = (end - start).dt.total_days() + 1
    period = pl.coalesce(
        pl.when(days == 1).then(pl.lit("day")),
        pl.when(days == 7).then(pl.lit("week")),
        pl.when(start.dt.day() == 1, end == start.dt.month_end()).then(pl.lit("month")),
    )
    stated = spans.drop_nulls("end").with_columns(period=period)
    single_dates = spans.filter(end.is_null())
    fix = "Ask the sender for days, weeks or months, and for only one of those"
    refuse(
        stated.filter(pl.col("period").is_null()),
        "sales from {start} to {end} are for no day, week or month",
        fix,
    )
    usual: str | None = stated["period"].mode().sort().first()  # type: ignore[assignment]
    if usual:
        problem = f"these sales are for a {{period}}, and others for a {usual}"
        refuse(stated.filter(pl.col("period") != usual), problem, fix)
    is_weekly = (
        single_dates["start"].n_unique() > 1 and single_dates["start"].dt.weekday().n_unique() == 1
    )
    if (usual in ("week", "month") or (is_weekly and not usual)) and not options.date_marks:
        refuse(
            single_dates,
            f"sales have the one date {{start}}, which may start or end their {usual or 'week'}",
            'Set date_marks = "end" or "start" under [sales]',
        )
    return usual
