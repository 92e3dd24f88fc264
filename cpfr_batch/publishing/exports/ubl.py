"""Write UBL 2.2 Forecast documents, one for each store, as a line cannot name a location."""

from __future__ import annotations

import datetime as dt
import hashlib
import re
from collections.abc import Iterator
from html import escape
from math import isnan

import polars as pl

from cpfr_batch.publishing.exports.codes import CodeRule, is_gtin
from cpfr_batch.publishing.exports.heading import Heading
from cpfr_batch.publishing.exports.quantities import Quantities

# XML forbids most of these, and an id's tabs and line breaks are read as spaces.
CODE = CodeRule("UBL", r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]")
NAMESPACE = "urn:oasis:names:specification:ubl:schema:xsd"
OTHER_CODES = {"buyer": "BuyersItemIdentification", "seller": "SellersItemIdentification"}
FROZEN = "<cbc:FrozenDocumentIndicator>true</cbc:FrozenDocumentIndicator>"
# Matches every name that `file_name` returns.
FILE_NAME = r"cpfr-[0-9A-Za-z_]{0,40}-[0-9a-f]{16}\.xml"


def check(quantities: Quantities) -> list[str]:
    """Refuse codes that UBL cannot carry, and return warnings, of which there are none."""
    for column in quantities.series:
        CODE.check(column.name, column.unique(maintain_order=True))
    return []


def file_name(store: str) -> str:
    """Return the file name of a store's document.

    A digest of the code keeps apart stores that differ only in case, or in characters that a file
    name cannot have.
    """
    readable = re.sub(r"[^0-9A-Za-z]", "_", store[:40])
    return f"cpfr-{readable}-{hashlib.sha256(store.encode()).hexdigest()[:16]}.xml"


def documents(quantities: Quantities, heading: Heading) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Yield each store's file name, and its content in chunks. The units must be whole."""
    stores = quantities.series.with_row_index().group_by("store").agg("index").sort("store")
    for number, (store, rows) in enumerate(zip(*stores, strict=True), start=1):
        yield file_name(store), _document(quantities, heading, number, store, rows)


def _document(
    quantities: Quantities, heading: Heading, number: int, store: str, rows: pl.Series
) -> Iterator[bytes]:
    """Yield one store's XML in chunks. `rows` are the row numbers of its series in `quantities`."""
    purpose = "ORDER_FORECAST" if quantities.are_orders else "SALES_FORECAST"
    party = _party(store, ' schemeName="store"')
    buyer = f"<cac:BuyerCustomerParty><cac:Party>{party}</cac:Party></cac:BuyerCustomerParty>\n"
    yield (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<Forecast xmlns="{NAMESPACE}:Forecast-2"'
        f' xmlns:cac="{NAMESPACE}:CommonAggregateComponents-2"'
        f' xmlns:cbc="{NAMESPACE}:CommonBasicComponents-2">\n'
        "<cbc:UBLVersionID>2.2</cbc:UBLVersionID>\n"
        f"<cbc:ID>{heading.reference(number)}</cbc:ID>\n"
        f"<cbc:IssueDate>{heading.issued.date()}</cbc:IssueDate>\n"
        f"<cbc:IssueTime>{heading.issued:%H:%M:%S}</cbc:IssueTime>\n"
        f"<cbc:ForecastPurposeCode>{purpose}</cbc:ForecastPurposeCode>\n"
        f"{_period(*quantities.horizon)}\n"
        f"<cac:SenderParty>{_party(heading.sender)}</cac:SenderParty>\n"
        f"<cac:ReceiverParty>{_party(heading.receiver)}</cac:ReceiverParty>\n"
        f"{buyer if quantities.has_stores else ''}"
    ).encode()
    periods = [_period(*span) for span in quantities.spans]
    line = 0
    for sku, row in zip(quantities.series["sku"].gather(rows), rows, strict=True):
        item = _item(sku, heading)
        for step, units in enumerate(quantities.units[row].tolist()):
            if not isnan(units):
                line += 1
                is_fixed = quantities.fixed and quantities.fixed.commitment[row, step]
                yield (
                    f"<cac:ForecastLine><cbc:ID>{line}</cbc:ID>{FROZEN if is_fixed else ''}"
                    f"<cbc:ForecastTypeCode>TOTAL</cbc:ForecastTypeCode>{periods[step]}"
                    f'<cac:SalesItem><cbc:Quantity unitCode="EA">{int(units)}</cbc:Quantity>'
                    f"{item}</cac:SalesItem></cac:ForecastLine>\n"
                ).encode()
    yield b"</Forecast>\n"


def _party(code: str, scheme: str = "") -> str:
    identifier = f"<cbc:ID{scheme}>{escape(code)}</cbc:ID>"
    return f"<cac:PartyIdentification>{identifier}</cac:PartyIdentification>"


def _period(first: dt.date, last: dt.date) -> str:
    return (
        f"<cac:ForecastPeriod><cbc:StartDate>{first}</cbc:StartDate>"
        f"<cbc:EndDate>{last}</cbc:EndDate></cac:ForecastPeriod>"
    )


def _item(sku: str, heading: Heading) -> str:
    """Return the Item element, with the SKU as a GTIN, or else the buyer's or seller's code."""
    kind, scheme = OTHER_CODES[heading.ids.item_code], ""
    if heading.ids.gtins and is_gtin(sku):
        kind, scheme = "StandardItemIdentification", ' schemeID="GTIN"'
    return f"<cac:Item><cac:{kind}><cbc:ID{scheme}>{escape(sku)}</cbc:ID></cac:{kind}></cac:Item>"
