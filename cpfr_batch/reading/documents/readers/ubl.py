"""Reading a UBL Forecast document."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from cpfr_batch.reading.documents.messages import (
    MAX_QUOTED,
    Flaw,
    Message,
    Messages,
    Quantity,
    Span,
    amount_of,
    day_of,
    item_of,
    span_of,
)

_PREFIX = "urn:oasis:names:specification:ubl:schema:xsd:"
FORECAST = f"{_PREFIX}Forecast-2"
NAMESPACES = {
    "a": f"{_PREFIX}CommonAggregateComponents-2",
    "b": f"{_PREFIX}CommonBasicComponents-2",
}
PURPOSES = "SALES_FORECAST", "ORDER_FORECAST"
# UBL's kinds of item id, with the EDIFACT qualifier for each.
ITEM_IDS = {"Buyers": "BP", "Sellers": "SA", "Standard": "EN", "Manufacturers": "MF"}
PARTY_ID = "a:PartyIdentification/b:ID"
# The attribute in which each element keeps its line, for error messages.
LINE = "line number"


def messages(blocks: Iterator[bytes]) -> Messages:
    """Yield the document's one message."""
    root = _tree(blocks)
    at = _line(root)
    if root.tag != f"{{{FORECAST}}}Forecast":
        raise Flaw(at, "this XML is no UBL Forecast", "Give a Forecast, or move the file away")
    if (purpose := _text(root, "b:ForecastPurposeCode")) not in PURPOSES:
        raise Flaw(at, f'its purpose is "{purpose[:MAX_QUOTED]}", and not {" or ".join(PURPOSES)}')
    issued = day_of(_text(root, "b:IssueDate"), at)
    sender, receiver = (
        _text(root, f"a:{party}Party/{PARTY_ID}") or _text(root, f"a:{party}Party/b:EndpointID")
        for party in ("Sender", "Receiver")
    )
    message = Message(
        kind="UBL Forecast",
        sender=sender,
        receiver=receiver,
        interchange=_text(root, "b:ID"),
        control=_text(root, "b:VersionID"),
        sent=f"{issued:06}{_text(root, 'b:IssueTime')}",
        issued=issued,
        purpose="duplicate" if _text(root, "b:CopyIndicator") in ("true", "1") else "original",
        forecasts="sales" if purpose == PURPOSES[0] else "orders",
    )
    buyer = root.find(f"a:BuyerCustomerParty/a:Party/{PARTY_ID}", NAMESPACES)
    if buyer is not None and (code := (buyer.text or "").strip()):
        message.place = code
        message.buyer = None if buyer.get("schemeName") == "store" else code
    yield message, _quantities(root, message.place)


def _quantities(root: Element, place: str | None) -> Iterator[Quantity]:
    """Yield each item's TOTAL for a period, or else its BASE and the other parts."""
    cells: dict[tuple[str, Span], list[Quantity]] = defaultdict(list)
    default_period = root.find("a:ForecastPeriod", NAMESPACES)
    for line in root.iterfind("a:ForecastLine", NAMESPACES):
        at, period = _line(line), line.find("a:ForecastPeriod", NAMESPACES)
        period = default_period if period is None else period
        amount = line.find("a:SalesItem/b:Quantity", NAMESPACES)
        if period is None or amount is None:
            raise Flaw(at, "this ForecastLine lacks a period or a quantity")
        first, last = (day_of(_text(period, f"b:{end}Date"), at) for end in ("Start", "End"))
        span = span_of(first, last, at)
        ids = [
            (qualifier, _text(line, f"a:SalesItem/a:Item/a:{whose}ItemIdentification/b:ID"))
            for whose, qualifier in ITEM_IDS.items()
        ]
        item, kind = item_of(ids, at), _text(line, "b:ForecastTypeCode")
        units, unit = amount_of(amount.text or "", at), amount.get("unitCode", "")
        cells[item, span].append((at, kind, item, place, *span, units, unit, None))
    for parts in cells.values():
        totals = [part for part in parts if part[1] == "TOTAL"]
        if not totals and all(part[1] != "BASE" for part in parts):
            kind = parts[0][1][:MAX_QUOTED]
            raise Flaw(parts[0][0], f'a forecast of type "{kind}" has no TOTAL or BASE beside it')
        yield from totals or parts


def _tree(blocks: Iterator[bytes]) -> Element:
    """Parse the XML, noting each element's line.

    A DTD is refused. Without one there are no entities, so nothing is fetched or expanded.
    """
    parser, builder = expat.ParserCreate(namespace_separator="}"), TreeBuilder()

    def refuse(*_: object) -> None:
        problem = "XML with a DTD or entities is not read"
        raise Flaw(parser.CurrentLineNumber, problem, "Ask for it without its DOCTYPE")

    def start(tag: str, attributes: dict[str, str]) -> None:
        builder.start("{" + tag, {**attributes, LINE: str(parser.CurrentLineNumber)})

    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler, parser.CharacterDataHandler = start, builder.data
    parser.EndElementHandler = lambda tag: builder.end("{" + tag)
    try:
        for block in blocks:
            parser.Parse(block, False)
        parser.Parse(b"", True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        problem = f"the XML is cut or broken ({str(error).split(':')[0]})"
        raise Flaw(parser.CurrentLineNumber, problem, "Have it sent again") from None
    return builder.close()


def _text(element: Element, path: str) -> str:
    return element.findtext(path, "", NAMESPACES).strip()


def _line(element: Element) -> int:
    return int(element.attrib[LINE])
