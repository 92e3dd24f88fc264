"""Reading the X12 852, Product Activity Data: sales and stock."""

from __future__ import annotations

from collections.abc import Iterator

from cpfr_batch.reading.documents.messages import (
    Flaw,
    Message,
    Quantity,
    Split,
    amount_of,
    day_of,
    span_of,
)
from cpfr_batch.reading.documents.readers.envelopes import Segment, loops
from cpfr_batch.reading.documents.readers.x12_lines import first, lines, party, shares, with_splits

# The N1 codes that name a place, the preferred first: reporting location, ship-to, and store.
PLACES = "RL", "ST", "SN"


def quantities(message: Message, body: Iterator[Segment]) -> Iterator[Quantity | Split]:
    """Yield a quantity for each ZA, or a Split for each SDQ that divides it among stores."""
    each = loops(body, "LIN")
    header = next(each)
    if not (period := first(header, "XQ")):
        raise Flaw(header[0].number if header else 1, "the 852 has no XQ to date it")
    at = period.number
    start, end = span_of(
        day_of(period.at(2), at), day_of(period.at(3), at) if period.at(3) else None, at
    )
    parties = {segment.at(1): party(segment) for segment in header if segment[0] == "N1"}
    place = _place(parties)
    for item, pack, segments in lines(each, header):
        for segment, splits in with_splits(segments, "ZA"):
            if segment[0] == "ZA":
                at, code, unit = segment.number, segment.at(1), segment.at(3)[:2]
                if not splits:
                    amount = amount_of(segment.at(2), at)
                    yield at, code, item, place, start, end, amount, unit, pack
                    continue
                for at, own, places, amounts in shares(segment, segment.at(2), splits):
                    yield (at, code, item, None, start, end, 0, own or unit, pack), places, amounts
            elif segment[0] == "N1":
                parties[segment.at(1)] = party(segment)
                place = _place(parties)


def _place(parties: dict[str, str | None]) -> str | None:
    return next(filter(None, map(parties.get, PLACES)), None)
