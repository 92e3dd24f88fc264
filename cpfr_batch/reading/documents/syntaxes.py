"""Recognising a document's syntax by its first bytes, and decoding it for its reader."""

from __future__ import annotations

import codecs
import gzip
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

from cpfr_batch.reading.documents.messages import Messages
from cpfr_batch.reading.documents.readers import amazon, edifact, ubl, x12
from cpfr_batch.reading.documents.readers.envelopes import BLANK
from cpfr_batch.reading.sources.files import GZIP

BLOCK = 2**20


@dataclass(frozen=True)
class Syntax:
    """A format of documents, and the reader for it.

    Attributes:
        start: A regular expression for the text that such a file begins with.
        read: Takes the file in blocks, and yields its messages.
        counted_in: What errors count positions in: "segment", "line" or "row".
        takes_bytes: Whether the blocks are left undecoded. Only XML names its own encoding.
    """

    name: str
    start: str
    read: Callable[[Iterator[Any]], Messages]
    counted_in: str
    takes_bytes: bool = False

    def messages(self, path: Path, encoding: str | None) -> Messages:
        """Yield the messages of a file, which may be gzipped."""
        with path.open("rb") as file:
            is_gzipped = file.read(2) == GZIP
            file.seek(0)
            blocks = _blocks(gzip.GzipFile(fileobj=file) if is_gzipped else file)
            yield from self.read(blocks if self.takes_bytes else _decoded(blocks, encoding))


SYNTAXES = [
    Syntax("X12", r"ISA([^\w\s])\d\d\1", x12.messages, "segment"),
    Syntax(
        "EDIFACT", r"UNA\W{6}\s*UN[BGH]|UNB\+\w{4}:|UNH\+[^+]+\+\w+:", edifact.messages, "segment"
    ),
    Syntax(
        "UBL", r"<.*(ubl:schema:xsd:|<!DOCTYPE.*Forecast)", ubl.messages, "line", takes_bytes=True
    ),
    Syntax("Amazon", r"\{.*(forecastByAsin|VENDOR_FORECASTING)", amazon.from_json, "row"),
    Syntax("Amazon", r"[^\n]*Forecasting Statistic=\[", amazon.from_csv, "row"),
]


def recognise(head: bytes) -> Syntax | None:
    """Return the syntax of a file that begins with these bytes, or None if it is no document."""
    text = head.decode(_utf_16_if_marked(head) or "utf-8", "replace").lstrip(BLANK)
    if re.match(r"(?i)<!DOCTYPE html", text):
        return None
    return next((syntax for syntax in SYNTAXES if re.match(syntax.start, text, re.DOTALL)), None)


def _blocks(file: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    return iter(partial(file.read, BLOCK), b"")


def _decoded(blocks: Iterator[bytes], encoding: str | None) -> Iterator[str]:
    """Decode the blocks as a UTF-16 byte-order mark says, or else by `encoding`, or as UTF-8.

    In that last case, bytes that are not UTF-8 are read as Latin-1, which is EDIFACT's UNOC.
    """
    decoder = None
    for block in blocks:
        if decoder is None:
            errors = "strict" if encoding or _utf_16_if_marked(block) else "as_latin_1"
            decoder = codecs.getincrementaldecoder(_utf_16_if_marked(block) or encoding or "utf-8")(
                errors
            )
        yield decoder.decode(block)
    yield decoder.decode(b"", final=True) if decoder else ""


def _utf_16_if_marked(head: bytes) -> str | None:
    return "utf-16" if head[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else None


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    """Handle a decoding error by reading the offending bytes as Latin-1."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("as_latin_1", _as_latin_1)
