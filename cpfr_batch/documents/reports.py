"""Reports of sales and of stock, as rows of those tables."""

from __future__ import annotations

from collections.abc import Iterator

import polars as pl

from cpfr_batch.documents.restating import CELL, restated
from cpfr_batch.documents.standing import Rows, Standing
from cpfr_batch.findings import Caution, Correction, Finding
from cpfr_batch.formats.sources import UNTIL
from cpfr_batch.settings.files import File, SalesFile

# The codes of the 852's activities, and of EDIFACT's quantities. Of stock, the first that is there.
SOLD, NET_SOLD = ["QS", "153"], ["Q1"]
RETURNED, MAYBE_NETTED = ["QU", "Q2", "Q3"], ["61", "210"]
SHORT = ["QO", "217"]
ON_HAND = ["QA", "QE", "OH", "145", "17", "60"]
COMING = ["QP", "QI"]
SALES_CODES = SOLD + NET_SOLD + RETURNED + MAYBE_NETTED + SHORT + ON_HAND
STOCK_CODES = ON_HAND + COMING


def correcting_kinds(options: File) -> tuple[str, ...]:
    """The messages that take the place of earlier ones unasked. An 852 has no way to say so."""
    if not isinstance(options, SalesFile):
        return "X12 852", "INVRPT"
    return {"auto": ("X12 852",), "last": ("X12 852", "SLSRPT"), "sum": ()}[options.overlap]


def sales_rows(standing: Standing, options: SalesFile) -> Rows:
    parts, spans, shortages, codes = [], [], [], set[str]()
    returns = RETURNED + MAYBE_NETTED * (options.returns != "included")
    for rows in _in_units(standing, SALES_CODES, options):
        codes |= {*rows["code"].unique()}
        cells = _by_cell(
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


def stock_rows(standing: Standing, options: File) -> Rows:
    parts, apart, findings = [], [], list[Finding]()
    for rows in _in_units(standing, STOCK_CODES, options):
        cells = _by_cell(rows, **{code: [code] for code in STOCK_CODES})
        cells = cells.with_columns(on_hand=pl.coalesce(ON_HAND))
        if cells.filter(pl.all_horizontal(pl.col(COMING) > 0)).height:
            findings.append(
                Caution("inventory: goods on order (QP) and in transit (QI) are added up.")
            )
        cells = cells.select(
            *("message", "row", "sku", "store", "on_hand"),
            date=pl.coalesce("end", "start"),
            on_order=pl.when(pl.coalesce(COMING).is_not_null()).then(pl.sum_horizontal(COMING)),
            restates=True,
        )
        apart.append(cells.filter(pl.col("on_hand").is_null()))
        parts.append(standing.spool.saved(cells.drop_nulls("on_hand")))
    parts, lost = _with_orders(parts, pl.concat(apart), standing)
    findings += lost
    parts, replaced = restated(standing, parts, pl.lit(True), warns=False)
    parts = [part.rename({"date": "issued"}) for part in parts]
    emptied, omitted = _omitted(pl.concat(parts), options)
    return Rows(parts + emptied, findings + replaced + omitted)


def _with_orders(
    parts: list[pl.LazyFrame], apart: pl.DataFrame, standing: Standing
) -> tuple[list[pl.LazyFrame], list[Finding]]:
    """Goods on order that another message gives for the same day as the stock."""
    if apart.is_empty():
        return parts, []
    orders = apart.join(standing.facts, "message").sort("order").unique(CELL, keep="last")
    orders = orders.select(*CELL, apart="on_order")
    lost = (
        orders.lazy()
        .filter(pl.col("apart") > 0)
        .join(pl.concat(parts), CELL, "anti", nulls_equal=True)
        .sort(CELL)
        .collect()
    )
    parts = [
        part.join(orders.lazy(), CELL, "left", nulls_equal=True, maintain_order="left")
        .with_columns(pl.coalesce("on_order", "apart"))
        .drop("apart")
        for part in parts
    ]
    text = "inventory: {:,} line(s) of goods on order, such as {} on {}, are not used"
    text += ", as no stock is reported for that day."
    return parts, [
        Caution(text.format(lost.height, sku, day)) for sku, _, day, _ in lost.head(1).rows()
    ]


def _in_units(standing: Standing, codes: list[str], options: File) -> Iterator[pl.DataFrame]:
    for rows in standing.parts(codes, unstated_are_cases=False):
        if not options.case_pack:
            # For sales, stock only tells whether the shelf was empty.
            is_sign = pl.col("code").is_in((SHORT + ON_HAND) * (codes is SALES_CODES))
            standing.refuse_cases(rows.filter(~is_sign))
        pack = pl.when("in_cases").then(options.case_pack or 1).otherwise(1)
        yield rows.with_columns(pl.col("units") * pack)


def _by_cell(rows: pl.DataFrame, **codes: list[str]) -> pl.DataFrame:
    """The sum of each list of codes, or null where a message has none."""
    cell = ["message", "sku", "store", "start", "end"]
    present = {*rows["code"].unique()}
    given = {name: pl.col("code").is_in(some) for name, some in codes.items() if present & {*some}}
    sums = rows.with_columns(pl.when(has).then("units").alias(n) for n, has in given.items())
    # Grouping is most of the work, and often there is one quantity a cell.
    if rows.select(pl.struct(cell).hash().n_unique()).item() < rows.height:
        counts = {f"{name} count": pl.count(name) for name in given}
        sums = sums.group_by(cell, maintain_order=True).agg(
            pl.min("row"), pl.col([*given]).sum(), **counts
        )
        sums = sums.with_columns(pl.when(pl.col(f"{n} count") > 0).then(n).alias(n) for n in given)
    absent = (pl.lit(None, pl.Float64).alias(name) for name in codes if name not in given)
    return sums.select(*cell, "row", *given, *absent)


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


def _omitted(rows: pl.LazyFrame, options: File) -> tuple[list[pl.LazyFrame], list[Finding]]:
    """Many senders leave out an item that has no stock, and others one whose stock is unchanged."""
    rows = rows.filter(pl.col(UNTIL).is_null())
    reports = rows.group_by("store", "issued").agg(pl.min("file", "row")).collect().sort("issued")
    following = reports.with_columns(
        next=pl.col("issued"), issued=pl.col("issued").shift().over("store")
    )
    last = rows.group_by("sku", "store").agg(
        pl.max("issued"), stock=pl.col("on_hand").max_by("issued")
    )
    gone = last.collect().join(following, ["store", "issued"], nulls_equal=True)
    gone = gone.filter(pl.col("stock") > 0).sort("sku", "store")
    if options.omitted == "zero":
        zeros = gone.select(
            "file", "row", "sku", "store", on_hand=0.0, issued="next", fault=pl.lit(None, pl.String)
        )
        return [zeros.lazy()], [
            Correction("inventory: items that a later report omits, taken as zero", gone.height)
        ]
    return [], [
        Caution(
            f"inventory: {gone.height:,} item(s), such as {sku}, are not in their store's later "
            'reports, and their last count stands. Set omitted = "zero" under [inventory] if they '
            'have run out, or "unchanged".'
        )
        for sku in gone["sku"].head(0 if options.omitted else 1)
    ]
