"""Segments, and the nested headers and trailers that X12 and EDIFACT both put around them."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, repeat

from cpfr_batch.reading.documents.messages import APART, SHOWN, Flaw

MAX_SEGMENT = 100_000
# Around a segment: indentation, a byte-order mark, and the padding of old systems.
BLANK = " \t\r\n\ufeff\x00\x1a"
SEND_AGAIN = "The file is cut or changed: have it sent again"


class Segment(list[str]):
    """Its tag and its elements, and its `number` in the file."""

    __slots__ = ("number",)
    number: int

    def at(self, element: int) -> str:
        return self[element].strip() if element < len(self) else ""

    def part(self, element: int, component: int = 0) -> str:
        parts = self[element].split(APART) if element < len(self) else []
        return parts[component].strip() if component < len(parts) else ""


@dataclass(frozen=True)
class Envelope:
    """Its trailer counts what it holds, and repeats the header's element at `reference`."""

    header: str
    trailer: str
    reference: int
    holds: str


def cut_up(blocks: Iterable[str], terminator: str, prepare: Callable[[str], str]) -> Iterator[str]:
    """The text of each segment. `prepare` may see the start of one twice."""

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
    """Each message's headers by tag, and the segments between its own header and trailer.

    Args:
        segments: A file's.
        envelopes: From the outermost to the message's own.
        doubts: Takes what is irregular, but leaves no doubt of the content.
    """
    *outer, own = envelopes
    headers: dict[str, Segment] = {}
    counts: dict[str, int] = {}
    for segment in segments:
        opened = [envelope for envelope in outer if envelope.header in headers]
        inside = envelopes[envelopes.index(opened[-1]) + 1 :] if opened else envelopes
        if opened and segment[0] == opened[-1].trailer:
            tag = opened[-1].header
            _check(opened[-1], headers.pop(tag), segment, counts[tag], doubts)
            continue
        if segment[0] not in (envelope.header for envelope in inside):
            expected = " or ".join([e.header for e in inside] + [e.trailer for e in opened[-1:]])
            problem = f'"{segment[0][:SHOWN]}" stands where {expected} should'
            raise Flaw(segment.number, problem, SEND_AGAIN)
        if opened:
            counts[opened[-1].header] += 1
        if segment[0] == own.header:
            body = _body(segments, segment, envelopes, doubts)
            yield {**headers, own.header: segment}, body
            deque(body, maxlen=0)
        else:
            headers[segment[0]], counts[segment[0]] = segment, 0
    for envelope in (envelope for envelope in reversed(outer) if envelope.header in headers):
        raise _unclosed(envelope, headers[envelope.header])


def loops(body: Iterator[Segment], *tags: str) -> Iterator[list[Segment]]:
    """What comes before the first of the tags, and then each with what follows it."""
    loop: list[Segment] = []
    for segment in body:
        if segment[0] in tags:
            yield loop
            loop = []
        loop.append(segment)
    yield loop


def check_lines(count: Segment, stated: str, lines: int) -> None:
    if not _is(stated, lines):
        problem = f'{count[0]} counts "{stated[:SHOWN]}" lines, and there are {lines} LIN'
        raise Flaw(count.number, problem, SEND_AGAIN)


def _body(
    segments: Iterator[Segment], header: Segment, envelopes: list[Envelope], doubts: set[str]
) -> Iterator[Segment]:
    own = envelopes[-1]
    service = {tag for envelope in envelopes for tag in (envelope.header, envelope.trailer)}
    for segment in segments:
        if segment[0] not in service:
            yield segment
        elif segment[0] == own.trailer:
            return _check(own, header, segment, segment.number - header.number + 1, doubts)
        else:
            break
    raise _unclosed(own, header)


def _unclosed(envelope: Envelope, header: Segment) -> Flaw:
    return Flaw(header.number, f"this {envelope.header} has no {envelope.trailer}", SEND_AGAIN)


def _check(
    envelope: Envelope, header: Segment, trailer: Segment, count: int, doubts: set[str]
) -> None:
    if not _is(trailer.at(1), count):
        stated = trailer.at(1)[:SHOWN]
        problem = f'{trailer[0]} counts "{stated}" {envelope.holds}, and there are {count}'
        raise Flaw(trailer.number, problem, SEND_AGAIN)
    given, repeated = header.at(envelope.reference), trailer.at(2)
    if given.lstrip("0") == repeated.lstrip("0"):
        return
    if given.lstrip("0") != repeated.lstrip("0").rstrip("~'^"):
        problem = (
            f'{trailer[0]} repeats "{repeated[:SHOWN]}", and {header[0]} has "{given[:SHOWN]}"'
        )
        raise Flaw(trailer.number, problem, SEND_AGAIN)
    doubts.add(f"{trailer[0]} has a stray character after its control number")


def _is(text: str, count: int) -> bool:
    return bool(text) and text.lstrip("0") == str(count).lstrip("0")
