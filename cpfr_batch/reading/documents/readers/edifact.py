"""Splitting an EDIFACT file into segments and messages."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from itertools import chain

from cpfr_batch.reading.documents.messages import PART_SEPARATOR, Flaw, Message, Messages, day_of
from cpfr_batch.reading.documents.readers import eancom
from cpfr_batch.reading.documents.readers.envelopes import (
    BLANK,
    Envelope,
    Segment,
    split_segments,
    unwrapped,
)

ENVELOPES = [
    Envelope("UNB", "UNZ", 5, "messages or groups"),
    Envelope("UNG", "UNE", 5, "messages"),
    Envelope("UNH", "UNT", 1, "segments"),
]
# Without a UNA: the separators of components and of elements, the decimal mark, the escape, a
# reserved place, and the segment terminator.
USUAL_MARKS = ":+.? '"
# Escaped characters are moved to Unicode's private plane while the text is split, and then back.
PRIVATE = 0xF0000
_UNESCAPED = {PRIVATE + code: code for code in range(128)}


def messages(blocks: Iterator[str]) -> Messages:
    """Yield each message of the file. A kind that is not read has no quantities."""
    doubts: set[str] = set()
    for headers, body in unwrapped(_segments(blocks), ENVELOPES, doubts):
        start = headers["UNH"]
        message = Message(start.part(2)[:6], control=f"{start.at(1):0>14}", doubts=doubts)
        if envelope := headers.get("UNB"):
            message.sender, message.receiver = envelope.part(2), envelope.part(3)
            message.interchange, message.is_test = envelope.at(5), envelope.at(11) == "1"
            message.issued = day_of(envelope.part(4), envelope.number)
            message.sent = f"{message.issued:06}{envelope.part(4, 1)}"
        yield message, eancom.quantities(message, body) if message.kind in eancom.DATES else ()


def _segments(blocks: Iterator[str]) -> Iterator[Segment]:
    """Yield the file's segments, split by the marks that its UNA gives or else the usual ones."""
    head = next(blocks, "").lstrip(BLANK)
    marks = head[3:9] if head.startswith("UNA") else USUAL_MARKS
    if len(marks) < 6 or len({*marks[:2], marks[3], marks[5]}) < 4 or not marks.isascii():
        raise Flaw(1, "the UNA does not give six marks")
    component, separator, _, escape, _, terminator = list(marks)
    escaped = re.compile("(?!)" if escape == " " else rf"{re.escape(escape)}([\x00-\x7f])")
    hide_escaped = partial(escaped.sub, lambda found: chr(PRIVATE + ord(found[1])))
    texts = split_segments(chain([head], blocks), terminator, hide_escaped)
    own_una = hide_escaped(f"UNA{marks[:5]}").strip()
    for number, text in enumerate((text for text in texts if text != own_una), 1):
        if text.startswith("UNA"):
            fix = "Keep each interchange in a file of its own"
            raise Flaw(number, "this UNA has other marks than the file's first interchange", fix)
        segment = Segment(text.replace(component, PART_SEPARATOR).split(separator))
        if not text.isascii():
            segment = Segment(element.translate(_UNESCAPED) for element in segment)
        segment.number = number
        yield segment
