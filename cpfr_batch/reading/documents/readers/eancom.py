"""Reading EANCOM's SLSRPT, SLSFCT and INVRPT: sales, a sales forecast, and stock."""

from __future__ import annotations

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from cpfr_batch.reading.documents.messages import (
    MAX_QUOTED,
    Flaw,
    Message,
    Purpose,
    Quantity,
    Span,
    amount_of,
    day_of,
    item_of,
    months_from,
    number_of,
    span_of,
)
from cpfr_batch.reading.documents.readers.envelopes import Segment, check_lines, loops

PURPOSES: dict[str, Purpose] = {
    "": "original",
    "9": "original",
    "1": "cancellation",
    "2": "addition",
    "5": "replacement",
    "7": "duplicate",
    "31": "duplicate",
}
# For each kind of message, the DTM qualifiers that may date its quantities, the preferred first.
# Each is one qualifier, or a pair for a first and a last day.
DATES = {
    "SLSRPT": [("356",), ("90", "91"), ("194", "206")],
    "SLSFCT": [("194", "206"), ("356",), ("90", "91")],
    "INVRPT": [("366",), ("356",), ("194", "206")],
}
# The QTY qualifier of a forecast, and the BGM code of a report of stock movements.
FORECAST, MOVEMENTS = "38E", "78"
# The LOC qualifiers that name a store or a warehouse.
PLACES = "14", "18", "162"


@dataclass(frozen=True)
class _Context:
    """The place and the days that apply to a quantity, as far as the segments so far say."""

    kind: str
    place: str | None = None
    span: Span | None = None

    def within(self, segments: list[Segment]) -> _Context:
        """Return the context inside a group of segments, whose own LOC and DTM take precedence."""
        dates = {s.part(1): s for s in segments if s[0] == "DTM"}
        places = [s.part(2) for s in segments if s[0] == "LOC" and s.at(1) in PLACES]
        if not dates and not places:
            return self
        spans = []
        for names in (names for names in DATES[self.kind] if dates.keys() >= set(names)):
            first, last = _span(dates[names[0]]), _span(dates[names[-1]])
            end = last[1] or (last[0] if len(names) > 1 else None)
            spans.append(span_of(first[0], end, dates[names[0]].number))
        span = spans[0] if spans else self.span
        # A single date might be a week's end. One that is also stated as a period of one day is
        # known to be just that day.
        if span and (span[0], span[0]) in (*spans, self.span):
            span = span[0], span[1] or span[0]
        return replace(self, place=next(filter(None, places), self.place), span=span)


def quantities(message: Message, body: Iterator[Segment]) -> Iterator[Quantity]:
    """Yield a message's quantities, and fill in its fields from the header on the way."""
    # In a stock report a LOC belongs to a line. In the others it opens a store's lines.
    each = loops(body, "LIN") if message.kind == "INVRPT" else loops(body, "LIN", "LOC")
    header = loop = next(each)
    of_header = store = _read_header(message, header)
    lines = 0
    stores = set()
    for loop in each:
        if loop[0][0] == "LOC":
            store = of_header.within(loop) if loop[0].at(1) in PLACES else store.within(loop)
            stores.add(store.place)
            continue
        lines += 1
        if message.purpose != "cancellation" and message.kind in DATES:
            yield from _line_quantities(message, loop, store)
    for count in (segment for segment in loop if segment[0] == "CNT" and segment.part(1) == "2"):
        check_lines(count, count.part(1, 1), lines)
    if len(stores) == 1 and message.purpose == "cancellation":
        message.place, message.span = store.place, store.span


def _read_header(message: Message, header: list[Segment]) -> _Context:
    """Fill in the message's fields from its header, and return the header's place and days."""
    by_tag = {(segment[0], segment.part(1)): segment for segment in reversed(header)}
    if not (beginning := next((segment for segment in header if segment[0] == "BGM"), None)):
        raise Flaw(header[0].number if header else 1, f"the {message.kind} has no BGM")
    if (purpose := beginning.at(3)) not in PURPOSES:
        known = ", ".join(filter(None, PURPOSES))
        raise Flaw(beginning.number, f'BGM\'s function is "{purpose[:3]}", and none of {known}')
    message.purpose, message.number = PURPOSES[purpose], beginning.part(2)
    if issued := by_tag.get(("DTM", "137")):
        message.issued = _span(issued)[0]
    for qualifier in ("ACW", "ALR", "ALS"):
        if reference := by_tag.get(("RFF", qualifier)):
            message.refers_to = reference.part(1, 1)
    store = by_tag.get(("NAD", "SN"))
    context = _Context(message.kind, (store.part(2) or None) if store else None).within(header)
    message.place, message.span = context.place, context.span
    if message.kind == "INVRPT" and beginning.part(1) == MOVEMENTS:
        message.kind = "INVRPT of movements"
    return context


def _span(date: Segment) -> Span:
    """Parse a DTM by its format code: a date, a date and time, a month, a range or an ISO week."""
    text, form, at = date.part(1, 1), date.part(1, 2), date.number
    match form or {6: "101", 8: "102", 12: "203"}.get(len(text)):
        case "101" | "102":
            return day_of(text, at), None
        case "203" | "204" | "303":
            return day_of(text[:8], at), None
        case "610":
            return months_from(day_of(f"{text:.7}01", at), 1)
        case "718":
            return span_of(day_of(text[:8], at), day_of(text[8:].lstrip("-"), at), at)
        case "616" if len(text) == 6:
            day_of(f"{text[:4]}0101", at)  # Refuses a year that is out of range.
            try:
                monday = number_of(dt.date.fromisocalendar(int(text[:4]), int(text[4:]), 1))
            except ValueError:
                raise Flaw(at, f'"{text}" is no ISO week') from None
            return monday, monday + 6
    raise Flaw(at, f'the date "{text[:MAX_QUOTED]}" has the format "{form[:3]}", which is not read')


def _line_quantities(message: Message, loop: list[Segment], store: _Context) -> Iterator[Quantity]:
    """Yield the quantities of one LIN loop."""
    lin = loop[0]
    ids = [(lin.part(3, 1) or "EN", lin.part(3))] + [
        (segment.part(place, 1), segment.part(place))
        for segment in loop
        if segment[0] == "PIA" and segment.at(1) in ("1", "5")
        for place in range(2, len(segment))
    ]
    item = item_of(ids, lin.number)
    # What follows a CPS is the same goods again by container, so it counts only if there is no
    # other quantity.
    own, *containers = loops(iter(loop), "CPS")
    if not any(segment[0] == "QTY" for segment in own):
        own = [*own, *(segment for container in containers for segment in container)]
    before, *groups = loops(iter(own), "QTY")
    if not groups:
        raise Flaw(lin.number, "this line has no QTY, and an unknown quantity is not zero")
    line = store.within(before)
    by_code: dict[str, list[Quantity]] = defaultdict(list)
    for group in groups:
        quantity, here = group[0], line.within(group)
        at, code = quantity.number, quantity.part(1)
        if here.span is None:
            dates = " or ".join("DTM+" + " and ".join(pair) for pair in DATES[message.kind][:2])
            raise Flaw(
                at, f"no {dates} dates this quantity, and the document's own date will not do"
            )
        if message.kind == "SLSFCT" and code != FORECAST:
            message.doubts.add(f"quantities of type {code[:3]} are not used, but only {FORECAST}")
            continue
        amount, unit = amount_of(quantity.part(1, 1), at), quantity.part(1, 2)
        by_code[code].append((at, code, item, here.place, *here.span, amount, unit, None))
    for same_code in by_code.values():
        yield from (
            _without_total(message, same_code, line) if message.kind == "INVRPT" else same_code
        )


def _without_total(message: Message, same_code: list[Quantity], line: _Context) -> list[Quantity]:
    """Drop a line's first quantity of stock if it is the sum of the others with its code."""
    # A Quantity's fields 3, 4 and 6 are its place, its first day and its amount.
    total, *parts = same_code
    if not parts or total[3] != line.place or any(part[4] != total[4] for part in parts):
        return same_code
    if math.isclose(total[6], sum(part[6] for part in parts)):
        if any(part[3] == total[3] for part in parts):
            message.doubts.add(
                "a line's first quantity equals the sum of the rest, and is its total"
            )
        return parts
    if total[3] is None and parts[0][3]:
        raise Flaw(total[0], "this quantity is not the sum of those for the line's locations")
    message.doubts.add("a line's several quantities of one type are added up")
    return same_code
