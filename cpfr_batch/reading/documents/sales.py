"""Reports of sales, as rows of the sales table."""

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
from cpfr_batch.reading.documents.standing import Rows, Standing


def sales_rows(standing: Standing, options: SalesFile) -> Rows:
    parts, spans, shortages, codes = [], [], [], set[str]()
    returns = RETURNED + MAYBE_NETTED * (options.returns != "included")
    # Stock only tells whether the shelf was empty.
    for rows in in_units(standing, SALES_CODES, options, signs=SHORT + ON_HAND):
        codes |= {*rows["code"].unique()}
        cells = by_cell(
            rows, SOLD=SOLD, NET=NET_SOLD, SHORT=SHORT, **{c: [c] for c in ON_HAND + returns}
        )
        returned = [pl.col(code).abs() for code in returns]
        is_whole = pl.coalesce("SOLD", "NET").is_not_null()
        is_sale = is_whole | pl.coalesce(returned).is_not_null()
        gross = pl.col("SOLD") - pl.sum_horizontal(returned)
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
            units=pl.coalesce(gross, "NET", -pl.sum_horizontal(returned)),
            in_stock=~is_out,
            restates=is_whole,
        )
        parts.append(standing.spool.saved(cells))
    period = _period(standing, pl.concat(spans), options)
    parts = _with_shortages(parts, pl.concat(shortages), standing)
    purpose = pl.col("purpose")
    corrects = (pl.col("kind").is_in(correcting_kinds(options)) & (purpose != "addition")) | (
        purpose.is_in(["replacement", "duplicate"]) & (options.overlap != "sum")
    )
    parts, findings = restated(standing, parts, corrects, warns=options.overlap == "auto")
    if codes & {*MAYBE_NETTED} and not options.returns:
        findings.append(
            Caution(
                'sales: returns are taken off the quantities sold. Set returns = "apart" under '
                '[sales] if that is right, or "included" if the sender has done so already.'
            )
        )
    return Rows(parts, findings, period)


def _with_shortages(
    parts: list[pl.LazyFrame], shortages: pl.DataFrame, standing: Standing
) -> list[pl.LazyFrame]:
    """Empty shelves on lines with no sales. A place that reports no sales then is no store."""
    in_force = standing.facts.filter(pl.col("until").is_null())["message"].implode()
    cell = ["sku", "store", "last"]
    short = shortages.filter(pl.col("message").is_in(in_force)).unique(cell, keep="last").lazy()
    if shortages.is_empty():
        return [part.drop("last") for part in parts]
    every, marks = pl.concat(parts), short.select(*cell, is_short=True)
    unsold = short.join(every.select(cell), cell, "anti", nulls_equal=True).join(
        every.select("store", "last", "date").unique(), ["store", "last"], nulls_equal=True
    )
    marked = [
        part.join(marks, cell, "left", nulls_equal=True, maintain_order="left")
        .with_columns(pl.col("in_stock") & pl.col("is_short").is_null())
        .drop("is_short")
        for part in parts
    ]
    unsold = unsold.with_columns(units=0.0, in_stock=False, restates=False).sort("message", "row")
    return [standing.spool.saved(part.drop("last").collect()) for part in [*marked, unsold]]


def _period(standing: Standing, spans: pl.DataFrame, options: SalesFile) -> str | None:
    """All rows must be for days, for weeks or for months. A date alone may be a week's end."""
    start, end, refuse = pl.col("start"), pl.col("end"), standing.spool.refuse
    days = (end - start).dt.total_days() + 1
    period = pl.coalesce(
        pl.when(days == 1).then(pl.lit("day")),
        pl.when(days == 7).then(pl.lit("week")),
        pl.when(start.dt.day() == 1, end == start.dt.month_end()).then(pl.lit("month")),
    )
    stated, lone = spans.drop_nulls("end").with_columns(period=period), spans.filter(end.is_null())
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
    is_weekly = lone["start"].n_unique() > 1 and lone["start"].dt.weekday().n_unique() == 1
    if (usual in ("week", "month") or (is_weekly and not usual)) and not options.date_marks:
        refuse(
            lone,
            f"sales have the one date {{start}}, which may start or end their {usual or 'week'}",
            'Set date_marks = "end" or "start" under [sales]',
        )
    return usual
