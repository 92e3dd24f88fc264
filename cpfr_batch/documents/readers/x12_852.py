"""X12 852, Product Activity Data: sales and stock."""

from __future__ import annotations

from collections.abc import Iterator

from cpfr_batch.documents.messages import Flaw, Message, Quantity, amount_of, day_of, span_of
from cpfr_batch.documents.readers.envelopes import Segment, loops
from cpfr_batch.documents.readers.x12_lines import first, lines, party, shares, with_splits

# The reporting location, the ship-to, and the store.
PLACES = "RL", "ST", "SN"


def quantities(message: Message, body: Iterator[Segment]) -> Iterator[Quantity]:
    each = loops(body, "LIN")
    header = next(each)
    if not (period := first(header, "XQ")):
        raise Flaw(header[0].number if header else 1, "the 852 has no XQ to date it")
    at = period.number
    start, end = span_of(
        day_of(period.at(2), at), day_of(period.at(3), at) if period.at(3) else None, at
    )
    named = {segment.at(1): party(segment) for segment in header if segment[0] == "N1"}
    for line in lines(each, header):
        item, pack = line.item, line.pack
        for segment, splits in with_splits(line.segments, "ZA"):
            if segment[0] == "N1":
                named[segment.at(1)] = party(segment)
            if segment[0] != "ZA":
                continue
            code, total, unit = segment.at(1), segment.at(2), segment.at(3)[:2]
            if splits:
                for number, store, amount, own in shares(segment, total, splits):
                    yield number, code, item, store, start, end, amount, own or unit, pack
            else:
                place = next(filter(None, map(named.get, PLACES)), None)
                amount = amount_of(total, segment.number)
                yield segment.number, code, item, place, start, end, amount, unit, pack
