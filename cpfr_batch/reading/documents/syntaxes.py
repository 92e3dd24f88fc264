"""Recognising a document by its first bytes, and reading it."""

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
    """`start` matches the text that such a file begins with. Only XML names its own encoding."""

    name: str
    start: str
    read: Callable[[Iterator[Any]], Messages]
    counted_in: str
    takes_bytes: bool = False

    def messages(self, path: Path, encoding: str | None) -> Messages:
        with path.open("rb") as file:
            is_packed = file.read(2) == GZIP
            file.seek(0)
            blocks = _blocks(gzip.GzipFile(fileobj=file) if is_packed else file)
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
    text = head.decode(_wide(head) or "utf-8", "replace").lstrip(BLANK)
    if re.match(r"(?i)<!DOCTYPE html", text):
        return None
    return next((syntax for syntax in SYNTAXES if re.match(syntax.start, text, re.DOTALL)), None)


def _blocks(file: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    return iter(partial(file.read, BLOCK), b"")


def _decoded(blocks: Iterator[bytes], encoding: str | None) -> Iterator[str]:
    """Bytes that are not UTF-8 are Latin-1, as EDIFACT's UNOC says."""
    decoder = None
    for block in blocks:
        if decoder is None:
            errors = "strict" if encoding or _wide(block) else "as_latin_1"
            decoder = codecs.getincrementaldecoder(_wide(block) or encoding or "utf-8")(errors)
        yield decoder.decode(block)
    yield decoder.decode(b"", final=True) if decoder else ""


def _wide(head: bytes) -> str | None:
    return "utf-16" if head[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else None


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("as_latin_1", _as_latin_1)
