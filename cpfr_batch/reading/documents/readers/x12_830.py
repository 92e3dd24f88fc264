"""Reading the X12 830, Planning Schedule: a forecast of orders, or of consumers' purchases."""

from __future__ import annotations

from collections.abc import Iterator

from cpfr_batch.reading.documents.messages import (
    Flaw,
    Message,
    Purpose,
    Quantity,
    Span,
    amount_of,
    date_of,
    day_of,
    months_from,
    span_of,
)
from cpfr_batch.reading.documents.readers.envelopes import Segment, loops
from cpfr_batch.reading.documents.readers.x12_lines import (
    Line,
    first,
    lines,
    party,
    shares,
    with_splits,
)

PURPOSES: dict[str, Purpose] = {
    "00": "original",
    "01": "cancellation",
    "02": "addition",
    "05": "replacement",
    "07": "duplicate",
}
# The length of a bucket by its timing code, FST03: in days, or in months.
DAYS = {"C": 1, "D": 1, "W": 7, "X": 7}
MONTHS = {"M": 1, "Q": 3}
# The segments that give a cumulative schedule's starting total, by tag and first element, and
# which of their elements holds it.
STARTING_TOTALS = {("ATH", "PQ"): 3, ("SHP", "02"): 2}
# Saturday, Sunday and Monday. A week that is dated on another day draws a warning.
WEEK_STARTS = 5, 6, 0
# The hash total in CTT keeps its last ten digits.
HASH_DIGITS = 10**10


def quantities(message: Message, body: Iterator[Segment]) -> Iterator[Quantity]:
    """Yield a message's quantities, and fill in its fields from the header on the way."""
    each = loops(body, "LIN")
    header = next(each)
    if not (beginning := first(header, "BFR")):
        raise Flaw(header[0].number if header else 1, "the 830 has no BFR")
    _read_bfr(message, beginning)
    message.place = _ship_to(header)
    hashed = 0
    last = header
    for line in lines(each, header):
        found = [*_line_quantities(message, line)]
        if beginning.at(5) == "C":
            found = _differenced(found, line)
        yield from found
        last = line.segments
        hashed += sum(_digits(segment.at(1)) for segment in last if segment[0] == "FST")
    total = first(last, "CTT")
    if total and total.at(2) and _digits(total.at(2)) != hashed % HASH_DIGITS:
        message.doubts.add("the hash total in CTT is not that of the FST quantities")


def _read_bfr(message: Message, beginning: Segment) -> None:
    """Fill in the message's purpose, number, dates and what it forecasts."""
    at, purpose = beginning.number, beginning.at(1)
    if purpose == "04" or beginning.at(5) == "D":
        raise Flaw(at, "the 830 gives net changes", "Ask the sender for whole quantities")
    if purpose not in PURPOSES:
        raise Flaw(at, f'BFR01 is "{purpose[:2]}", and none of {", ".join(PURPOSES)}')
    message.purpose, message.number = PURPOSES[purpose], beginning.at(2) or beginning.at(3)
    message.forecasts = "sales" if beginning.at(12) == "MN" else "orders"
    if beginning.at(8):
        message.issued = day_of(beginning.at(8), at)
    if beginning.at(6) and beginning.at(7):
        message.span = day_of(beginning.at(6), at), day_of(beginning.at(7), at)


def _ship_to(segments: list[Segment]) -> str | None:
    """Return the first ship-to party among the segments, if any."""
    return next((party(s) for s in segments if s[0] == "N1" and s.at(1) == "ST"), None)


def _line_quantities(message: Message, line: Line) -> Iterator[Quantity]:
    """Yield a quantity for each FST of a line, or for each store where SDQs split it."""
    # Before release 2002 the unit's segment was called UNT.
    measure = first(line.segments, "UIT") or first(line.segments, "UNT")
    unit = measure.at(1)[:2] if measure else ""
    place = _ship_to(line.segments) or message.place
    for segment, splits in with_splits(line.segments, "FST"):
        place = _ship_to([segment]) or place
        if segment[0] != "FST":
            continue
        code, span = segment.at(2), _bucket(message, segment)
        if code == "Z":
            message.doubts.add("quantities marked Z, which the partners define, count as forecasts")
        if not splits:
            amount = amount_of(segment.at(1), segment.number)
            yield segment.number, code, line.item, place, *span, amount, unit, line.pack
            continue
        for number, own_unit, stores, amounts in shares(segment, segment.at(1), splits):
            for store, amount in zip(stores, amounts, strict=True):
                yield number, code, line.item, store, *span, amount, own_unit or unit, line.pack


def _bucket(message: Message, forecast: Segment) -> Span:
    """Return the days that an FST is for, from its end date or else its timing code."""
    at, kind = forecast.number, forecast.at(3)
    start = day_of(forecast.at(4), at)
    if message.span and not message.span[0] - 6 <= start <= (message.span[1] or start):
        message.doubts.add("some dates lie outside the horizon that BFR states, and are used")
    if forecast.at(5):
        return span_of(start, day_of(forecast.at(5), at), at)
    if kind in MONTHS:
        return months_from(start, MONTHS[kind])
    if kind not in DAYS:
        raise Flaw(at, f'this FST has no end, and its bucket "{kind[:2]}" gives none')
    if kind == "W" and date_of(start).weekday() not in WEEK_STARTS:
        message.doubts.add(f"weeks are dated on {date_of(start):%A}s, and the dates are trusted")
    message.implies_weeks |= DAYS[kind] == 7
    return start, start + DAYS[kind] - 1


def _differenced(found: list[Quantity], line: Line) -> list[Quantity]:
    """Turn a line's cumulative quantities into the amount for each bucket."""
    starts = [
        amount_of(segment.at(place), segment.number)
        for key, place in STARTING_TOTALS.items()
        for segment in line.segments
        if (segment[0], segment.at(1)) == key
    ]
    # A Quantity's fields 3, 4 and 6 are its place, its first day and its amount.
    if found and (len(set(starts)) != 1 or len({quantity[3] for quantity in found}) > 1):
        raise Flaw(
            line.segments[0].number,
            "cumulative quantities need one location and one starting total, in ATH*PQ or SHP*02",
            "Ask the sender for that, or for discrete quantities",
        )
    steps: list[Quantity] = []
    for quantity in sorted(found, key=lambda quantity: quantity[4]):
        if quantity[6] < starts[-1]:
            raise Flaw(quantity[0], "a cumulative quantity is below the one before it")
        steps.append((*quantity[:6], quantity[6] - starts[-1], *quantity[7:]))
        starts.append(quantity[6])
    return steps


def _digits(text: str) -> int:
    """Return a number as the hash total counts it: its last ten digits, with no sign or point."""
    return int("0" + "".join(filter(str.isdecimal, text))[-10:])
