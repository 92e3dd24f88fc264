"""A table's documents, as its rows."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Caution, Correction, Finding, Guess, WithFindings
from cpfr_batch.core.settings.files import File, SalesFile
from cpfr_batch.core.settings.partners import Forecasts, PartnerFile
from cpfr_batch.reading.documents import reports, telling
from cpfr_batch.reading.documents.forecasts import forecast_rows
from cpfr_batch.reading.documents.items import choose_ids
from cpfr_batch.reading.documents.ledger import Ledger, settle
from cpfr_batch.reading.documents.messages import Message
from cpfr_batch.reading.documents.sales import sales_rows
from cpfr_batch.reading.documents.spool import Spool
from cpfr_batch.reading.documents.standing import Rows, Standing
from cpfr_batch.reading.documents.stock import stock_rows
from cpfr_batch.reading.documents.syntaxes import Syntax
from cpfr_batch.reading.formats.decoding import SINCE, UNTIL
from cpfr_batch.reading.sources.files import InputFile

# The kinds of message that each table is read from.
KINDS = {
    "sales": ("X12 852", "SLSRPT"),
    "inventory": ("X12 852", "INVRPT"),
    "partners": ("X12 830", "SLSFCT", "UBL Forecast", "Amazon forecast"),
}
# Gives the codes that the sales have in a column.
Known = Callable[[str], Collection[str]]


@dataclass(frozen=True)
class Documents:
    """What a table's documents gave.

    Attributes:
        barcodes: For each SKU that is one, its 14 digits.
        forecasts: What a partner's are of.
    """

    rows: Rows
    guesses: list[Guess]
    barcodes: dict[str, str]
    forecasts: Forecasts


def read_documents(
    files: list[tuple[InputFile, Syntax]], options: File, section: str, known: Known, scratch: Path
) -> Documents:
    spool, kinds = Spool(scratch), KINDS.get(section.split(".")[0], ())
    spool.read(
        files, lambda m: m.kind in kinds and (options.tests or not m.is_test), options.encoding
    )
    tests = [message for message in spool.passed_over if message.kind in kinds]
    if not spool.messages:
        raise InputError(_nothing_to_read(spool, tests, options, section))
    is_partner = isinstance(options, PartnerFile)
    correcting = () if is_partner else reports.correcting_kinds(options)
    ledger = settle(spool, are_forecasts=is_partner, correcting=correcting)
    forecasts, of_other = _of_one_kind(spool, ledger, options, section)
    ledger.counted = [index for index in ledger.counted if index not in of_other]
    seen = _seen(spool, ledger)
    items = choose_ids(seen["item"].to_list(), options.item_id, section, lambda: known("sku"))
    not_stores, on_places = _not_stores(spool, section, known)
    standing = Standing(spool, ledger, items, not_stores, section)
    if isinstance(options, PartnerFile):
        rows, used = (
            forecast_rows(standing, options.model_copy(update={"forecasts": forecasts})),
            None,
        )
    elif isinstance(options, SalesFile):
        rows, used = sales_rows(standing, options), reports.SALES_CODES
    else:
        rows, used = stock_rows(standing, options), reports.STOCK_CODES
    found = telling.contents(standing, used)
    if used and not pl.concat(rows.parts, how="diagonal").select(pl.len()).collect().item():
        wanted = "sales" if section == "sales" else "stock"
        raise InputError(f"{options.path} reports no {wanted}: it has {found}.")
    guesses = [
        Guess(found),
        *items.guesses,
        *on_places,
        *telling.doubts(spool, ledger, tests, section),
    ]
    counts = {
        "test messages skipped": len(tests),
        "messages of other kinds passed over": len(spool.passed_over) - len(tests) + len(of_other),
        "messages sent again, counted once": len(ledger.resent),
        "messages replaced or cancelled": len(ledger.withdrawn),
    }
    findings: list[Finding] = [Correction(f"{section}: {what}", n) for what, n in counts.items()]
    parts, blank = _without_empty_columns(rows.parts, section)
    rows = replace(rows, parts=parts, findings=findings + rows.findings + blank)
    return Documents(rows, guesses, items.barcodes, forecasts)


def _nothing_to_read(spool: Spool, tests: list[Message], options: File, section: str) -> str:
    if tests:
        return (
            f"{options.path} holds only {len(tests):,} test message(s), which are skipped. To read "
            f"them, set tests = true under [{section}]."
        )
    held = sorted({message.kind for message in spool.passed_over}) or ["no message"]
    fitting = [
        {"sales": "SALES", "inventory": "--inventory", "partners": "--partner"}[table]
        for table, kinds in KINDS.items()
        if set(kinds) & set(held)
    ]
    fix = f"Give it as {' or '.join(fitting)}" if fitting else "No table is read from that"
    return f"{options.path} holds {', '.join(held)}, which gives no {section}. {fix}."


def _of_one_kind(
    spool: Spool, ledger: Ledger, options: File, section: str
) -> tuple[Forecasts, set[int]]:
    """What a partner forecasts, and its messages that forecast the other."""
    kinds = {index: spool.messages[index].forecasts for index in ledger.counted}
    stated = options.forecasts if isinstance(options, PartnerFile) else None
    if len({*kinds.values()}) < 2:
        return stated or next(iter(kinds.values()), spool.messages[0].forecasts), set()
    if not stated:
        raise InputError(
            f"{options.path} has forecasts of sales and of orders, which must not be mixed. Set "
            f'forecasts = "sales" or "orders" under [{section}], and the others are passed over.'
        )
    return stated, {index for index, kind in kinds.items() if kind != stated}


def _seen(spool: Spool, ledger: Ledger) -> pl.DataFrame:
    """The items, in the order in which they were first issued."""
    order = pl.LazyFrame({"message": ledger.counted}, {"message": pl.UInt32}).with_row_index(
        "order"
    )
    # An item's stores often follow each other, and passing over those is quick.
    is_new = pl.any_horizontal(pl.all().ne_missing(pl.all().shift()))
    firsts = [
        part.select("message", "item")
        .filter(is_new)
        .join(order, "message", maintain_order="left")
        .sort("order", maintain_order=True)
        .unique("item", keep="first", maintain_order=True)
        .collect()
        for part in spool.parts
    ]
    return (
        pl.concat(firsts)
        .sort("order", maintain_order=True)
        .unique("item", keep="first", maintain_order=True)
    )


def _not_stores(spool: Spool, section: str, known: Known) -> tuple[set[str], list[Guess]]:
    """A lone place is the whole business if the sales have no stores, or if it is only a buyer."""
    if section == "sales":
        return set(), []
    places = spool.rows.select(pl.col("place").unique()).collect()["place"].to_list()
    if len(places) != 1 or not places[0] or places[0] in (stores := known("store")):
        return set(), []
    if stores and all(message.buyer != places[0] for message in spool.messages):
        return set(), []
    text = f'the sales have no store "{places[0]}", so its numbers are taken as those of all stores'
    return set(places), [Guess(text, doubtful=True)]


def _without_empty_columns(
    parts: list[pl.LazyFrame], section: str
) -> WithFindings[list[pl.LazyFrame]]:
    rows = pl.concat(parts, how="diagonal")
    optional = [n for n in rows.collect_schema() if n in ("store", "on_order", SINCE, UNTIL)]
    counts = rows.select(pl.len(), pl.col(optional).count()).collect().row(0, named=True)
    empty = [name for name in optional if not counts[name]]
    blank = counts["len"] - counts["store"] if counts["store"] and "." not in section else 0
    warning = Caution(
        f'{section}: {blank:,} row(s) name no location, and are of the store "(blank)".'
    )
    return WithFindings([part.drop(empty, strict=False) for part in parts], [warning] * bool(blank))
