"""Segments, and the nested headers and trailers that X12 and EDIFACT both put around them."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, repeat

from cpfr_batch.reading.documents.messages import MAX_QUOTED, PART_SEPARATOR, Flaw

MAX_SEGMENT = 100_000
# Stripped from around a segment: indentation, a byte-order mark, and the padding of old systems.
BLANK = " \t\r\n\ufeff\x00\x1a"
SEND_AGAIN = "The file is cut or changed: have it sent again"


class Segment(list[str]):
    """A segment as a list of its tag and its elements. `number` is its position in the file."""

    __slots__ = ("number",)
    number: int

    def at(self, element: int) -> str:
        """Return an element, or "" if it is absent. Element 0 is the tag."""
        return self[element].strip() if element < len(self) else ""

    def part(self, element: int, component: int = 0) -> str:
        """Return one component of an element, or "" if it is absent."""
        parts = self[element].split(PART_SEPARATOR) if element < len(self) else []
        return parts[component].strip() if component < len(parts) else ""


@dataclass(frozen=True)
class Envelope:
    """One level of wrapping, such as an interchange, a group or a message.

    Attributes:
        header: The tag of the segment that opens it.
        trailer: The tag of the one that closes it, which gives a count and the control number.
        reference: Which of the header's elements is the control number.
        holds: What the trailer counts, for error messages.
    """

    header: str
    trailer: str
    reference: int
    holds: str


def split_segments(
    blocks: Iterable[str], terminator: str, prepare: Callable[[str], str]
) -> Iterator[str]:
    """Return the text of each segment, from blocks that may end in the middle of one.

    Line breaks are dropped unless they are the terminator. `prepare` is applied to the text before
    it is split, and sees a segment's start again if the segment runs into the next block.
    """

    def by_block() -> Iterator[list[str]]:
        rest = ""
        for block in blocks:
            if terminator not in "\r\n":
                block = block.replace("\r", "").replace("\n", "")
            *whole, rest = prepare(rest + block).split(terminator)
            if len(rest) > MAX_SEGMENT:
                raise Flaw(1, f"the segments do not end with {terminator!r}, as this one says")
            yield whole
        yield [rest]

    return filter(None, map(str.strip, chain.from_iterable(by_block()), repeat(BLANK)))


def unwrapped(
    segments: Iterator[Segment], envelopes: list[Envelope], doubts: set[str]
) -> Iterator[tuple[dict[str, Segment], Iterator[Segment]]]:
    """Yield each message's headers by tag, and the segments between its header and trailer.

    The nesting, the counts and the control numbers of all envelopes are checked on the way.

    Args:
        segments: All the segments of a file.
        envelopes: From the outermost to the message's own.
        doubts: Collects irregularities that leave the content certain.
    """
    *outer, own = envelopes
    headers: dict[str, Segment] = {}
    counts: dict[str, int] = {}
    for segment in segments:
        opened = [envelope for envelope in outer if envelope.header in headers]
        inside = envelopes[envelopes.index(opened[-1]) + 1 :] if opened else envelopes
        if opened and segment[0] == opened[-1].trailer:
            tag = opened[-1].header
            _check_trailer(opened[-1], headers.pop(tag), segment, counts[tag], doubts)
            continue
        if segment[0] not in (envelope.header for envelope in inside):
            expected = " or ".join([e.header for e in inside] + [e.trailer for e in opened[-1:]])
            problem = f'"{segment[0][:MAX_QUOTED]}" stands where {expected} should'
            raise Flaw(segment.number, problem, SEND_AGAIN)
        if opened:
            counts[opened[-1].header] += 1
        if segment[0] == own.header:
            body = _body(segments, segment, envelopes, doubts)
            yield {**headers, own.header: segment}, body
            deque(body, maxlen=0)  # Skip what the caller left unread, and check the trailer.
        else:
            headers[segment[0]], counts[segment[0]] = segment, 0
    for envelope in reversed(outer):
        if envelope.header in headers:
            raise _unclosed(envelope, headers[envelope.header])


def loops(body: Iterator[Segment], *tags: str) -> Iterator[list[Segment]]:
    """Split the segments before each of the tags. The first list, the header, may be empty."""
    loop: list[Segment] = []
    for segment in body:
        if segment[0] in tags:
            yield loop
            loop = []
        loop.append(segment)
    yield loop


def check_lines(count: Segment, stated: str, lines: int) -> None:
    """Raise a Flaw unless the number `stated` in the `count` segment is the number of lines."""
    if not _states_count(stated, lines):
        problem = f'{count[0]} counts "{stated[:MAX_QUOTED]}" lines, and there are {lines} LIN'
        raise Flaw(count.number, problem, SEND_AGAIN)


def _body(
    segments: Iterator[Segment], header: Segment, envelopes: list[Envelope], doubts: set[str]
) -> Iterator[Segment]:
    """Yield a message's segments up to its trailer, and then check the trailer."""
    own = envelopes[-1]
    service = {tag for envelope in envelopes for tag in (envelope.header, envelope.trailer)}
    for segment in segments:
        if segment[0] not in service:
            yield segment
        elif segment[0] == own.trailer:
            return _check_trailer(own, header, segment, segment.number - header.number + 1, doubts)
        else:
            break
    raise _unclosed(own, header)


def _unclosed(envelope: Envelope, header: Segment) -> Flaw:
    return Flaw(header.number, f"this {envelope.header} has no {envelope.trailer}", SEND_AGAIN)


def _check_trailer(
    envelope: Envelope, header: Segment, trailer: Segment, count: int, doubts: set[str]
) -> None:
    """Raise a Flaw unless the trailer has the right count and its header's control number."""
    if not _states_count(trailer.at(1), count):
        stated = trailer.at(1)[:MAX_QUOTED]
        problem = f'{trailer[0]} counts "{stated}" {envelope.holds}, and there are {count}'
        raise Flaw(trailer.number, problem, SEND_AGAIN)
    given, repeated = header.at(envelope.reference), trailer.at(2)
    if given.lstrip("0") == repeated.lstrip("0"):
        return
    if given.lstrip("0") != repeated.lstrip("0").rstrip("~'^"):
        problem = (
            f'{trailer[0]} repeats "{repeated[:MAX_QUOTED]}", and {header[0]} has '
            f'"{given[:MAX_QUOTED]}"'
        )
        raise Flaw(trailer.number, problem, SEND_AGAIN)
    doubts.add(f"{trailer[0]} has a stray character after its control number")


def _states_count(text: str, count: int) -> bool:
    return bool(text) and text.lstrip("0") == str(count).lstrip("0")
