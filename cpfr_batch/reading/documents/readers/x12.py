"""Splitting an X12 file into segments and messages."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import chain

from cpfr_batch.reading.documents.messages import Flaw, Message, Messages, Quantity, Split, day_of
from cpfr_batch.reading.documents.readers import x12_830, x12_852
from cpfr_batch.reading.documents.readers.envelopes import (
    BLANK,
    SEND_AGAIN,
    Envelope,
    Segment,
    split_segments,
    unwrapped,
)

ENVELOPES = [
    Envelope("ISA", "IEA", 13, "groups"),
    Envelope("GS", "GE", 6, "transactions"),
    Envelope("ST", "SE", 2, "segments"),
]
READERS: dict[str, Callable[[Message, Iterator[Segment]], Iterator[Quantity | Split]]] = {
    "830": x12_830.quantities,
    "852": x12_852.quantities,
}
ISA_ELEMENTS, ISA_LENGTH = 16, 106


def messages(blocks: Iterator[str]) -> Messages:
    """Yield each transaction set as a message. A kind that is not read has no quantities."""
    doubts: set[str] = set()
    for headers, body in unwrapped(_segments(blocks, doubts), ENVELOPES, doubts):
        isa, group, start = (headers.get(tag, Segment()) for tag in ("ISA", "GS", "ST"))
        if not (isa and group):
            raise Flaw(start.number, "this ST is outside an ISA and a GS", SEND_AGAIN)
        sent = day_of(group.at(4), group.number)
        message = Message(
            kind=f"X12 {start.at(1)[:3]}",
            sender=isa.at(6),
            receiver=isa.at(8),
            interchange=isa.at(13),
            control=f"{group.at(6):0>9} {start.at(2):0>9}",
            sent=f"{sent:06}{group.at(5):0<8}",
            is_test=isa.at(15) == "T",
            issued=sent,
            doubts=doubts,
        )
        reader = READERS.get(start.at(1))
        yield message, reader(message, body) if reader else ()


def _segments(blocks: Iterator[str], doubts: set[str]) -> Iterator[Segment]:
    """Yield the file's segments, split by the marks of its first ISA."""
    head = next(blocks, "").lstrip(BLANK)
    separator, terminator = _marks(head)
    for number, text in enumerate(split_segments(chain([head], blocks), terminator, str), 1):
        segment = Segment(text.split(separator))
        segment.number = number
        if text[:3] == "ISA":
            if not ISA_ELEMENTS <= len(segment) <= ISA_ELEMENTS + 1:
                fix = "Keep each interchange in a file of its own"
                raise Flaw(number, "this ISA is cut, or has other separators than the first", fix)
            if len(text) + 1 != ISA_LENGTH:
                doubts.add(f"the ISA has {len(text) + 1} characters, and should have {ISA_LENGTH}")
        yield segment


def _marks(head: str) -> tuple[str, str]:
    """Return the element separator and the segment terminator that the ISA shows.

    The terminator is found by counting elements, and not at its fixed position, since senders get
    the ISA's padding wrong.
    """
    separator = head[3:4] or "*"
    after = "".join(head[:1000].split(separator, ISA_ELEMENTS)[ISA_ELEMENTS:]).lstrip("\r\n")[1:]
    # A line break may be the terminator, or wrap the line just before it.
    following = after.lstrip("\r\n")[:1]
    terminator = after[:1] if following.isalnum() or following in BLANK else following
    if not terminator or terminator.isalnum() or terminator == separator:
        raise Flaw(1, "the ISA does not have its sixteen elements and an end", SEND_AGAIN)
    return separator, terminator
