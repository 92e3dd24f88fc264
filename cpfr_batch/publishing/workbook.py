"""exceptions.xlsx: the worklist, which planners fill in and pass back as overrides."""

from __future__ import annotations

import io
import json

import polars as pl
import xlsxwriter

from cpfr_batch.core.grid import KEY, SERIES, Tables
from cpfr_batch.core.periods.calendar import DAY
from cpfr_batch.planning.exceptions.catalogue import kind_where
from cpfr_batch.publishing.series import rows_of
from cpfr_batch.reading.tables.overrides import ACTIONS, SHEETS
from cpfr_batch.store.manifest import Manifest

MAX_TOPICS, MAX_ROWS = 1000, 5000
WIDTHS = {"sku": 22, "kind": 16, "message": 70, "reason": 30, "why": 30, "author": 14, "id": 19}
USUAL_WIDTH = 11
IS_ABOUT_STOCK = kind_where(lambda kind: kind.is_about_stock)
NUMBER_FORMATS = dict.fromkeys(("date", "until", "since", "issued"), "yyyy-mm-dd")
NUMBER_FORMATS |= {"consensus": "#,##0.0", "impact": "#,##0"} | dict.fromkeys(
    ("units", "reach", "standing"), "General"
)
# The empty columns in which a planner types a decision.
TO_FILL = ("units", "action", "reason", "author")
INSTRUCTIONS = (
    "In the yellow cells, type units or +20% and a reason, or choose {}. Save, and pass this file "
    "to --overrides."
)


def worklist(tables: Tables, manifest: Manifest) -> bytes:
    """Return the workbook, with sheets of open topics, open exceptions and standing overrides."""
    counts = manifest.counts
    topics, exceptions, overrides = (
        _topic_rows(tables),
        _exception_rows(tables),
        _override_rows(tables),
    )
    accept, withdraw = INSTRUCTIONS.format("accept"), INSTRUCTIONS.format("withdraw")
    open_topics = sum(counts.open_topics.values())
    open_exceptions = counts.exceptions.get("open", 0)
    headings = (
        f"{topics.height:,} of {open_topics:,} open topics. Units are the total of a topic's SKUs "
        f"and stores in each period, as consensus is. {accept}",
        f"{exceptions.height:,} of {open_exceptions:,} open exceptions, by impact. Those about "
        f"stock are among the topics. {accept}",
        f"{overrides.height:,} of {counts.overrides:,} standing overrides. {withdraw}",
    )
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        for title, heading, rows in zip(
            SHEETS, headings, (topics, exceptions, overrides), strict=True
        ):
            # The date of issue keeps an old workbook from undoing later decisions.
            _write_sheet(book, title, heading, rows.with_columns(issued=manifest.as_of + DAY))
    return content.getvalue()


def worst_exceptions(tables: Tables, limit: int) -> pl.DataFrame:
    """Return up to `limit` open exceptions, those with the highest impact first."""
    order = "impact", "id"
    worst = tables("exceptions").filter(status="open").top_k(limit, by=order)
    return worst.sort(order, descending=True).collect()


def _standing_overrides(tables: Tables) -> pl.LazyFrame:
    """Return all overrides that stand, both the scoped ones and those on single series."""
    both = pl.concat([tables("scoped_decisions"), tables("decisions")], how="diagonal")
    return both.filter(action="override")


def _blanks() -> list[pl.Expr]:
    return [pl.lit(None).alias(name) for name in TO_FILL]


def _topic_rows(tables: Tables) -> pl.DataFrame:
    """Return the sheet of open topics, most urgent first.

    A topic's `consensus` is the total forecast of its SKUs in its first period: in its store if it
    has one, and else in all stores. It is blank for a topic about stock.
    """
    topics = tables("topics").filter(status="open").head(MAX_TOPICS).collect()
    members = (
        topics.lazy()
        .select("store", topic="id", date="first", id="exceptions")
        .explode("id", empty_as_null=False)
    )
    skus = members.join(tables("exceptions").select("id", "sku"), "id").drop("id").unique()
    inside = pl.col("store").is_null() | (pl.col("store") == pl.col("store_right"))
    cells = skus.join(tables("consensus").select(*KEY, "forecast"), ["sku", "date"]).filter(inside)
    totals = cells.group_by(id="topic").agg(consensus=pl.sum("forecast")).collect()
    rows = topics.join(totals, "id", "left", maintain_order="left").rename(
        {"first": "date", "last": "until", "series": "reach"}
    )
    rows = rows.with_columns(pl.when(~IS_ABOUT_STOCK).then("consensus"))
    shown = *KEY, "until", "priority", "kind", "reach", "message", "consensus"
    return rows.select(*shown, *_blanks(), "impact", "since", "id")


def _exception_rows(tables: Tables) -> pl.DataFrame:
    """Return the sheet of open exceptions, without those about stock or a partner's whole file."""
    rows = worst_exceptions(tables, MAX_ROWS).drop_nulls("sku")
    # A planner would mean a number beside a stock exception as an order, but it would set demand.
    rows = rows.filter(~IS_ABOUT_STOCK)
    current = rows_of(tables, "consensus", rows.select(SERIES).unique())
    rows = rows.join(
        current.select(*KEY, consensus="forecast").collect(), KEY, maintain_order="left"
    )
    return rows.select(*KEY, "priority", "kind", "message", "consensus", *_blanks(), "impact", "id")


def _override_rows(tables: Tables) -> pl.DataFrame:
    """Return the sheet of standing overrides, with a column for each attribute of their scopes.

    `standing` is the override's units as a number, or its percentage as text.
    """
    rows = _standing_overrides(tables).head(MAX_ROWS).collect()
    scopes = [json.loads(scope or "{}") for scope in rows["scope"]]
    attributes = {
        name: [scope.get(name) for scope in scopes] for name in sorted(set().union(*scopes))
    }
    percent = pl.format("{}%", pl.col("percent").cast(pl.String).str.strip_suffix(".0"))
    standing = [u if p is None else p for u, p in rows.select("units", percent).rows()]
    return rows.select(
        *SERIES,
        *(pl.Series(name, values, pl.String) for name, values in attributes.items()),
        "date",
        "until",
        pl.Series("standing", standing, pl.Object),
        pl.col("reason").alias("why"),
        pl.col("author").alias("decided by"),
        *_blanks(),
        id=pl.lit("standing"),
    )


def _write_sheet(book: xlsxwriter.Workbook, title: str, heading: str, rows: pl.DataFrame) -> None:
    """Add a sheet: the heading, the column names, and the rows with yellow cells to fill in."""
    sheet = book.add_worksheet(title)
    to_fill = {"bg_color": "#FFF6D5", "border": 4}
    formats = [
        book.add_format(
            {"num_format": NUMBER_FORMATS.get(name, "@")} | (to_fill if name in TO_FILL else {})
        )
        for name in rows.columns
    ]
    sheet.write_string(0, 0, heading)
    sheet.write_row(
        1,
        0,
        rows.columns,
        book.add_format({"bold": True, "bg_color": "#17324D", "font_color": "white"}),
    )
    for index, (column, style) in enumerate(zip(rows, formats, strict=True)):
        sheet.set_column(index, index, WIDTHS.get(column.name, USUAL_WIDTH))
        for number, value in enumerate(column.to_list(), start=2):
            # write_string keeps a code that starts with "=" from becoming a formula.
            write = sheet.write_string if isinstance(value, str) else sheet.write
            write(number, index, value, style)
    action = rows.columns.index("action")
    last = rows.height + 2
    sheet.data_validation(2, action, last, action, {"validate": "list", "source": ACTIONS})
    sheet.autofilter(1, 0, last - 1, rows.width - 1)
    sheet.freeze_panes(2, 3)
