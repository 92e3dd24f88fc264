"""Opening one file of any format as columns under their own headers."""

from __future__ import annotations

import csv
import gzip
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from itertools import islice, takewhile
from pathlib import Path

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Guess
from cpfr_batch.core.settings.files import File
from cpfr_batch.reading.formats.cells import (
    BLOCK,
    MAX_COLUMNS,
    TYPED,
    Reading,
    Row,
    detect_encoding,
    old_sheet_readings,
    sheet_readings,
    text_readings,
)
from cpfr_batch.reading.formats.date_text import lacks_year, meanings
from cpfr_batch.reading.sources.files import GZIP, InputFile

MAX_FILE_BYTES = 100 * 2**30
HEADER_WITHIN = 100
CHUNK_CELLS = 500_000
# Columns that say from which day a row stands, and from which it is withdrawn.
SINCE, UNTIL = "stands since", "stands until"
# Scores a row as a header. It is 1 or more for a row that has every column that is needed.
HeaderScore = Callable[[Sequence[str]], float]


@dataclass
class Source:
    """A file's `rows`: `row`, `fault`, and a column for each header, named by its place."""

    headers: list[str]
    rows: pl.LazyFrame
    is_sheet_or_text: bool = False
    delimiter: str | None = ","
    guesses: list[Guess] = field(default_factory=list)
    # Added to the file's name, where it has several tables.
    place: str = ""
    # The sheet's name, and the cells of each row above the header.
    titles: list[list[str]] = field(default_factory=list)
    # Whether another reader has put the rows under our names, with their `file`.
    is_arranged: bool = False
    period: str | None = None


class _SheetsOfPeriods(Exception):
    """A workbook's table goes on over those sheets."""

    def __init__(self, titles: list[str]) -> None:
        self.titles = titles


@contextmanager
def readable(name: str | None) -> Iterator[None]:
    """Report a file that cannot be decoded as bad input."""
    broken = pl.exceptions.PolarsError, zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, csv.Error
    try:
        yield
    except InputError:
        raise
    except UnicodeError as error:
        raise InputError(
            f"{name} cannot be decoded ({error}). Save it as UTF-8, or set encoding, such as "
            '"cp1251", in its section of the settings.'
        ) from None
    except (*broken, EOFError, SyntaxError, ValueError) as error:
        cause = (str(error).strip().splitlines() or ["it is damaged"])[0]
        raise InputError(f"{name} cannot be read: {cause}. Is it whole? Export it again.") from None


def collected(path: str | None, rows: pl.LazyFrame) -> pl.DataFrame:
    with readable(path):
        return rows.collect()


def open_sources(
    file: InputFile, options: File, score: HeaderScore, scratch: Path, own_sheets: tuple[str, ...]
) -> list[Source]:
    """The file's table, or each of a workbook's `own_sheets`, or of its sheets for years."""
    titles: list[str] = []
    if own_sheets and not options.sheet and zipfile.is_zipfile(file.local):
        with readable(file.name):
            sheets = sheet_readings(file.local, file.name, None)
        titles = [sheet.label for sheet in sheets if sheet.label in own_sheets]
    if len(titles) < 2:
        try:
            return [_open_source(file, options, score, scratch)]
        except _SheetsOfPeriods as several:
            titles = several.titles
    each = (options.model_copy(update={"sheet": title}) for title in titles)
    return [replace(_open_source(file, o, score, scratch), place=f" ({o.sheet})") for o in each]


def _open_source(file: InputFile, options: File, score: HeaderScore, scratch: Path) -> Source:
    """The format comes from the content, and not from the name."""
    with readable(file.name):
        source = _open(file.name, file.local, options, score, scratch)
    for name, value in file.partitions.items():
        if name not in source.headers:
            source.rows = source.rows.with_columns(
                pl.lit(value, pl.String).alias(str(len(source.headers)))
            )
            source.headers.append(name)
    return source


def _open(name: str, path: Path, options: File, score: HeaderScore, scratch: Path) -> Source:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{name} is over the limit of 100 GiB a file. Split it into a folder.")
    with path.open("rb") as file:
        magic = file.read(4)
    if not magic:
        raise InputError(f"{name} is empty. Check the export.")
    if magic.startswith(GZIP) and path.parent.parent != scratch / "unpacked":
        return _open(name, _unpacked(name, path, scratch), options, score, scratch)
    if magic == b"PAR1":
        rows = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
        headers = rows.collect_schema().names()
        rows = rows.select(pl.nth(place).alias(str(place)) for place in range(len(headers)))
        return Source(
            headers, rows.with_row_index("row", 1).with_columns(fault=pl.lit(None, pl.String))
        )
    if magic == b"\xd0\xcf\x11\xe0":
        return _tabulate(name, old_sheet_readings(path, name, options.sheet), score, scratch)
    if magic == b"PK\x03\x04":
        return _tabulate(name, sheet_readings(path, name, options.sheet), score, scratch)
    if path.suffix.lower() in (".parquet", ".xlsx"):
        raise InputError(
            f"{name} is not the {path.suffix[1:]} file that its name says. Export it again."
        )
    encoding = detect_encoding(path, options.encoding)
    source = _tabulate(name, text_readings(path, encoding), score, scratch)
    if encoding != "utf-8" and not options.encoding:
        # Unicode shows itself, but any bytes can be read as a code page.
        text = f"the encoding is taken to be {encoding}"
        source.guesses.append(Guess(text, doubtful=encoding == "cp1252"))
    return source


def _unpacked(name: str, path: Path, scratch: Path) -> Path:
    (scratch / "unpacked").mkdir(exist_ok=True)
    target = Path(tempfile.mkdtemp(dir=scratch / "unpacked")) / path.stem
    with gzip.open(path) as packed, target.open("wb") as file:
        while block := packed.read(BLOCK):
            if file.tell() + file.write(block) > MAX_FILE_BYTES:
                raise InputError(f"{name} unpacks to over the limit of 100 GiB. Split it.")
    return target


def _tabulate(name: str, readings: list[Reading], score: HeaderScore, scratch: Path) -> Source:
    """Take the reading and the row that look most like a header, and spool the rows below."""
    found = [(*_best_header(reading, score), reading) for reading in readings]
    best, (number, headers), reading = max(found, key=lambda entry: (entry[0], len(entry[1][1])))
    if not headers:
        raise InputError(f"{name} is empty. Check the export.")
    if len(headers) > MAX_COLUMNS:
        raise InputError(f"{name} has over the limit of {MAX_COLUMNS:,} columns. Make it long.")
    if reading.is_sheet and len(sheets := [r.label for s, _, r in found if s >= 1]) > 1:
        if _name_periods(sheets):
            raise _SheetsOfPeriods(sheets)
        raise InputError(
            f'{name}: the sheets {", ".join(sheets)} all fit. Set sheet = "{sheets[0]}" for it.'
        )
    guesses = [f"the header is on row {number}"] * (number > 1)
    if reading.is_sheet:
        guesses.append(f'the table is on the sheet "{reading.label}"')
    elif reading.label != ",":
        guesses.append(f"the delimiter is {reading.label!r}")
    # With no header to be found, the caller's message about columns is the one to give.
    body: Iterator[Row] = (row for row in reading.rows() if row[0] > number)
    folder = Path(tempfile.mkdtemp(dir=scratch))
    if best < 0.5:
        body = islice(body, HEADER_WITHIN)
    if (
        best >= 0.5
        and reading.quick
        and (cells := reading.quick(number, len(headers), folder)) is not None
    ):
        parts: Iterable[pl.LazyFrame] = [cells.with_columns(fault=pl.lit(None, pl.String))]
    else:
        parts = _in_chunks(body, len(headers), may_overflow=reading.is_sheet)
    rows = _spool(parts, len(headers), folder)
    above = takewhile(lambda row: row[0] < number, reading.rows())
    titles = [[reading.label]] * reading.is_sheet + [cells for _, cells in above if any(cells)]
    delimiter = None if reading.is_sheet else reading.label
    return Source(headers, rows, True, delimiter, [*map(Guess, guesses)], titles=titles)


def _name_periods(titles: list[str]) -> bool:
    """As "Sales 2023" and "Sales 2024" do. "Sales 2024" and "Budget 2025" do not."""
    others = [title for title in titles if not meanings(title) and not lacks_year(title)]
    stems = {re.sub(r"\d+", "", title) for title in others}
    return len(stems) <= 1 and all(re.search(r"(19|20)\d\d", title) for title in others)


def _best_header(reading: Reading, score: HeaderScore) -> tuple[float, Row]:
    rows: list[Row] = []
    # A wrong delimiter can make a sound file look broken. The right one is read again in full.
    with closing(reading.rows()) as found, suppress(csv.Error, ValueError):  # type: ignore[type-var]
        for number, cells in islice(found, HEADER_WITHIN):
            if any(cell.strip() for cell in cells):
                rows.append((number, [cell.strip(TYPED + "\ufeff").strip() for cell in cells]))
                if score(rows[-1][1]) >= 1:
                    break
    return max(
        ((score(row[1]), row) for row in rows),
        key=lambda entry: (entry[0], entry[0] < 0.5 and sum(map(bool, entry[1][1]))),
        default=(0, (0, [])),
    )


def _in_chunks(body: Iterator[Row], width: int, *, may_overflow: bool) -> Iterator[pl.LazyFrame]:
    """At least one, each with `row`, `fault` and cells named by their place."""
    while True:
        chunk = list(islice(body, CHUNK_CELLS // width + 1))
        rows = pl.LazyFrame(
            {"row": [number for number, _ in chunk], "cells": [cells for _, cells in chunk]},
            schema={"row": pl.UInt32, "cells": pl.List(pl.String)},
        )
        # A sheet may have notes beside its table. In a text file, extra cells mean shifted ones.
        overflow = pl.col("cells").list.slice(width).list.join("").str.strip_chars() != ""
        yield rows.select(
            "row",
            *(pl.col("cells").list.get(p, null_on_oob=True).alias(str(p)) for p in range(width)),
            fault=pl.when(overflow & (not may_overflow)).then(pl.lit("more cells than the header")),
        )
        if not chunk:
            return


def _composed(name: str) -> pl.Expr:
    """Accents joined to their letters. That is slow, and plain ASCII needs none."""
    cell = pl.col(name)
    accented = pl.when(cell.str.len_bytes() != cell.str.len_chars()).then(cell)
    return pl.when(cell != "").then(pl.coalesce(accented.str.normalize("NFC"), cell)).alias(name)


def _spool(parts: Iterable[pl.LazyFrame], width: int, folder: Path) -> pl.LazyFrame:
    """Write rows to Parquet, as trimmed text with null for an empty cell."""
    cells, files = pl.col(*map(str, range(width))), []
    for piece, rows in enumerate(parts):
        rows = rows.with_columns(cells.str.strip_chars())
        rows = rows.with_columns(_composed(name) for name in map(str, range(width)))
        files.append(folder / f"{piece:09d}")
        rows.filter(pl.any_horizontal(cells.is_not_null())).sink_parquet(
            files[-1], compression="lz4"
        )
    return pl.scan_parquet(files, glob=False, hive_partitioning=False)
