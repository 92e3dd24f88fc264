"""Reading all the documents of one input table, from their files to its rows."""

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
from cpfr_batch.reading.documents.standing import CountedMessages, Rows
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
# Returns the known codes of the column "sku" or "store": those of the sales, or of a mapping.
Known = Callable[[str], Collection[str]]


@dataclass(frozen=True)
class Documents:
    """The result of reading a table's documents.

    Attributes:
        guesses: What was found and what was assumed, for a person to read.
        barcodes: The 14-digit form of each SKU that is a barcode.
        forecasts: Whether a partner's documents forecast sales or orders.
    """

    rows: Rows
    guesses: list[Guess]
    barcodes: dict[str, str]
    forecasts: Forecasts


def read_documents(
    files: list[tuple[InputFile, Syntax]], options: File, section: str, known: Known, scratch: Path
) -> Documents:
    """Read the messages that belong to a table, and turn those that count into its rows.

    Args:
        files: Each document, with the syntax that it was recognised as.
        options: The table's settings. Their type tells a partner, the sales and the stock apart.
        section: The table's name: "sales", "inventory" or "partners.NAME".
        known: Returns the known SKUs or stores, to choose among item ids and to tell a store from a
            whole chain.
        scratch: A folder for temporary files, which must outlive the rows.
    """
    spool = Spool(scratch)
    kinds = KINDS.get(section.split(".")[0], ())
    spool.read(
        files, lambda m: m.kind in kinds and (options.tests or not m.is_test), options.encoding
    )
    tests = [message for message in spool.passed_over if message.kind in kinds]
    if not spool.messages:
        raise InputError(_nothing_to_read(spool, tests, options, section))
    is_partner = isinstance(options, PartnerFile)
    correcting = () if is_partner else reports.correcting_kinds(options)
    ledger = settle(spool, are_forecasts=is_partner, correcting=correcting)
    forecasts, of_other_kind = _sales_or_orders(spool, ledger, options, section)
    ledger.counted = [index for index in ledger.counted if index not in of_other_kind]
    seen = _items_in_order(spool, ledger)
    items = choose_ids(seen["item"].to_list(), options.item_id, section, lambda: known("sku"))
    not_stores, place_guesses = _not_stores(spool, section, known)
    counted = CountedMessages(spool, ledger, items, not_stores, section)
    if isinstance(options, PartnerFile):
        rows = forecast_rows(counted, options.model_copy(update={"forecasts": forecasts}))
        used_codes = None
    elif isinstance(options, SalesFile):
        rows = sales_rows(counted, options)
        used_codes = reports.SALES_CODES
    else:
        rows = stock_rows(counted, options)
        used_codes = reports.STOCK_CODES
    found = telling.contents(counted, used_codes)
    if used_codes and not pl.concat(rows.parts, how="diagonal").select(pl.len()).collect().item():
        wanted = "sales" if section == "sales" else "stock"
        raise InputError(f"{options.path} reports no {wanted}: it has {found}.")
    guesses = [
        Guess(found),
        *items.guesses,
        *place_guesses,
        *telling.doubts(spool, ledger, tests, section),
    ]
    counts = {
        "test messages skipped": len(tests),
        "messages of other kinds passed over": len(spool.passed_over)
        - len(tests)
        + len(of_other_kind),
        "messages sent again, counted once": len(ledger.resent),
        "messages replaced or cancelled": len(ledger.withdrawn),
    }
    findings: list[Finding] = [Correction(f"{section}: {what}", n) for what, n in counts.items()]
    parts, blank = _without_empty_columns(rows.parts, section)
    rows = replace(rows, parts=parts, findings=findings + rows.findings + blank)
    return Documents(rows, guesses, items.barcodes, forecasts)


def _nothing_to_read(spool: Spool, tests: list[Message], options: File, section: str) -> str:
    """Return the error message for documents that have no message for this table."""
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


def _sales_or_orders(
    spool: Spool, ledger: Ledger, options: File, section: str
) -> tuple[Forecasts, set[int]]:
    """Return whether the messages forecast sales or orders, and the indices of the other kind.

    A mix of the two is refused unless the `forecasts` setting chooses one.
    """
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


def _items_in_order(spool: Spool, ledger: Ledger) -> pl.DataFrame:
    """Return a row for each distinct `item`, in the order in which they were first issued."""
    order = pl.LazyFrame({"message": ledger.counted}, {"message": pl.UInt32}).with_row_index(
        "order"
    )
    # An item's rows for its stores often follow each other. Dropping those repeats first is quick.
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
    """Return the places that stand for the whole business, and a guess that says so.

    That is the case where the documents name just one place, the sales do not have it, and either
    the sales have no stores or a message names it only as the buyer.
    """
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
    """Drop the optional columns that have no value, and warn of reports that name no store."""
    rows = pl.concat(parts, how="diagonal")
    optional = [n for n in rows.collect_schema() if n in ("store", "on_order", SINCE, UNTIL)]
    counts = rows.select(pl.len(), pl.col(optional).count()).collect().row(0, named=True)
    empty = [name for name in optional if not counts[name]]
    blank = counts["len"] - counts["store"] if counts["store"] and "." not in section else 0
    warning = Caution(
        f'{section}: {blank:,} row(s) name no location, and are of the store "(blank)".'
    )
    return WithFindings(
        [part.drop(empty, strict=False) for part in parts], [warning] if blank else []
    )
