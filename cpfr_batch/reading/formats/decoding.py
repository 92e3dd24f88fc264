"""Opening one file, of any supported format, as columns under the file's own headers."""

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

from cpfr_batch.core.errors import InputError, raise_if_disk_is_full
from cpfr_batch.core.findings import Guess
from cpfr_batch.core.settings.files import File
from cpfr_batch.reading.formats.cells import (
    BLOCK,
    MAX_COLUMNS,
    NUMBER_SUFFIX,
    Reading,
    Row,
    detect_encoding,
    sheet_readings,
    text_readings,
    xls_readings,
)
from cpfr_batch.reading.formats.date_text import lacks_year, meanings
from cpfr_batch.reading.sources.files import GZIP, InputFile

MAX_FILE_BYTES = 100 * 2**30
# The header must be among this many rows at the top.
HEADER_WITHIN = 100
CHUNK_CELLS = 500_000
# Columns that give the day from which a row is valid, and the day from which it is withdrawn.
SINCE, UNTIL = "stands since", "stands until"
# Scores a row as a header. It is 1 or more for a row that has every column that is needed.
HeaderScore = Callable[[Sequence[str]], float]


@dataclass
class Source:
    """One file or sheet, opened but not yet matched to a schema.

    Attributes:
        headers: The headers as written.
        rows: Has `row`, `fault`, and a column for each header, named by its position: "0", "1" and
            so on.
        delimiter: That of a text file. It is None for a sheet, and a comma for other formats.
        guesses: What was assumed in reading it. Copies made by `replace` share this list.
        place: A suffix for the file's name in messages, if several of its sheets are read.
        titles: The sheet's name, and the cells of each non-empty row above the header.
        is_arranged: Whether another reader has already put the rows under the schema's names, with
            their `file`.
        period: The period of the rows, if that other reader knows it.
    """

    headers: list[str]
    rows: pl.LazyFrame
    is_sheet_or_text: bool = False
    delimiter: str | None = ","
    guesses: list[Guess] = field(default_factory=list)
    place: str = ""
    titles: list[list[str]] = field(default_factory=list)
    is_arranged: bool = False
    period: str | None = None


class _SheetsOfPeriods(Exception):
    """Signals that a workbook's table is split over several sheets, each named for a period."""

    def __init__(self, titles: list[str]) -> None:
        self.titles = titles


@contextmanager
def readable(name: str | None) -> Iterator[None]:
    """Turn errors from decoding a file into an InputError that names the file."""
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
        raise_if_disk_is_full(error)
        cause = (str(error).strip().splitlines() or ["it is damaged"])[0]
        raise InputError(f"{name} cannot be read: {cause}. Is it whole? Export it again.") from None


def collected(path: str | None, rows: pl.LazyFrame) -> pl.DataFrame:
    """Run a query, and report a decoding error as an InputError that names `path`."""
    with readable(path):
        return rows.collect()


def open_sources(
    file: InputFile, options: File, score: HeaderScore, scratch: Path, own_sheets: tuple[str, ...]
) -> list[Source]:
    """Open a file as one source, or as one for each sheet if its table spans several.

    A table spans sheets that are named for periods, or two or more of the `own_sheets`.

    Args:
        score: Rates a row as the table's header.
        scratch: A folder for decoded copies, which must outlive the sources.
        own_sheets: The titles of the sheets in a workbook that we exported.
    """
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
    """Open a file or one of its sheets, and add the columns that its partition folders give."""
    with readable(file.name):
        source = _open_by_content(file.name, file.local, options, score, scratch)
    for name, value in file.partitions.items():
        if name not in source.headers:
            source.rows = source.rows.with_columns(
                pl.lit(value, pl.String).alias(str(len(source.headers)))
            )
            source.headers.append(name)
    return source


def _open_by_content(
    name: str, path: Path, options: File, score: HeaderScore, scratch: Path
) -> Source:
    """Open a file in the format that its first bytes show, whatever its name says."""
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{name} is over the limit of 100 GiB a file. Split it into a folder.")
    with path.open("rb") as file:
        magic = file.read(4)
    if not magic:
        raise InputError(f"{name} is empty. Check the export.")
    # Only one layer of gzip is unpacked.
    if magic.startswith(GZIP) and path.parent.parent != scratch / "unpacked":
        return _open_by_content(name, _unpack_gzip(name, path, scratch), options, score, scratch)
    if magic == b"PAR1":
        rows = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
        headers = rows.collect_schema().names()
        rows = rows.select(pl.nth(place).alias(str(place)) for place in range(len(headers)))
        return Source(
            headers, rows.with_row_index("row", 1).with_columns(fault=pl.lit(None, pl.String))
        )
    if magic == b"\xd0\xcf\x11\xe0":  # An OLE file, as xls is.
        return _tabulate(name, xls_readings(path, name, options.sheet), score, scratch)
    if magic == b"PK\x03\x04":  # A zip archive, as xlsx is.
        return _tabulate(name, sheet_readings(path, name, options.sheet), score, scratch)
    if path.suffix.lower() in (".parquet", ".xlsx"):
        raise InputError(
            f"{name} is not the {path.suffix[1:]} file that its name says. Export it again."
        )
    encoding = detect_encoding(path, options.encoding)
    source = _tabulate(name, text_readings(path, encoding), score, scratch)
    if encoding != "utf-8" and not options.encoding:
        # Unicode is detected reliably. cp1252 is doubtful, as almost any bytes decode in it.
        text = f"the encoding is taken to be {encoding}"
        source.guesses.append(Guess(text, doubtful=encoding == "cp1252"))
    return source


def _unpack_gzip(name: str, path: Path, scratch: Path) -> Path:
    (scratch / "unpacked").mkdir(exist_ok=True)
    target = Path(tempfile.mkdtemp(dir=scratch / "unpacked")) / path.stem
    with gzip.open(path) as packed, target.open("wb") as file:
        while block := packed.read(BLOCK):
            if file.tell() + file.write(block) > MAX_FILE_BYTES:
                raise InputError(f"{name} unpacks to over the limit of 100 GiB. Split it.")
    return target


def _tabulate(name: str, readings: list[Reading], score: HeaderScore, scratch: Path) -> Source:
    """Find the best header row among all readings, and return the rows below it as a source.

    Raises:
        _SheetsOfPeriods: If several sheets fit and are named for periods.
    """
    found = [(*_best_header(reading, score), reading) for reading in readings]
    best, (number, headers), reading = max(found, key=lambda entry: (entry[0], len(entry[1][1])))
    if not headers:
        raise InputError(f"{name} is empty. Check the export.")
    if len(headers) > MAX_COLUMNS:
        raise InputError(f"{name} has over the limit of {MAX_COLUMNS:,} columns. Make it long.")
    if reading.is_sheet and len(sheets := [r.label for s, _, r in found if s >= 1]) > 1:
        if _are_named_for_periods(sheets):
            raise _SheetsOfPeriods(sheets)
        raise InputError(
            f'{name}: the sheets {", ".join(sheets)} all fit. Set sheet = "{sheets[0]}" for it.'
        )
    guesses = [f"the header is on row {number}"] if number > 1 else []
    if reading.is_sheet:
        guesses.append(f'the table is on the sheet "{reading.label}"')
    elif reading.label != ",":
        guesses.append(f"the delimiter is {reading.label!r}")
    body: Iterator[Row] = (row for row in reading.rows() if row[0] > number and row[1])
    folder = Path(tempfile.mkdtemp(dir=scratch))
    if best < 0.5:
        # No row looks like a header. Read only a sample, so that the user gets the caller's
        # message about missing columns and not an error from further down the file.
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
    titles = [[reading.label]] if reading.is_sheet else []
    titles += [cells for _, cells in above if any(cells)]
    delimiter = None if reading.is_sheet else reading.label
    return Source(headers, rows, True, delimiter, [*map(Guess, guesses)], titles=titles)


def _are_named_for_periods(titles: list[str]) -> bool:
    """Return whether sheet titles differ only by the period that they name.

    "Sales 2023" and "Sales 2024" do. "Sales 2024" and "Budget 2025" do not.
    """
    others = [title for title in titles if not meanings(title) and not lacks_year(title)]
    stems = {re.sub(r"\d+", "", title) for title in others}
    return len(stems) <= 1 and all(re.search(r"(19|20)\d\d", title) for title in others)


def _best_header(reading: Reading, score: HeaderScore) -> tuple[float, Row]:
    """Return the score and the row of the best header near the top of a reading.

    The search stops at the first row that has every required column. Among equal scores under 0.5,
    the row with the most filled cells wins.
    """
    rows: list[Row] = []
    # A wrong delimiter can make a sound file look broken. The right one is read again in full.
    with closing(reading.rows()) as found, suppress(csv.Error, ValueError):  # type: ignore[type-var]
        for number, cells in islice(found, HEADER_WITHIN):
            if any(cell.strip() for cell in cells):
                rows.append(
                    (number, [cell.strip(NUMBER_SUFFIX + "\ufeff").strip() for cell in cells])
                )
                if score(rows[-1][1]) >= 1:
                    break
    return max(
        ((score(row[1]), row) for row in rows),
        key=lambda entry: (entry[0], entry[0] < 0.5 and sum(map(bool, entry[1][1]))),
        default=(0, (0, [])),
    )


def _in_chunks(body: Iterator[Row], width: int, *, may_overflow: bool) -> Iterator[pl.LazyFrame]:
    """Yield the rows as at least one frame with `row`, `fault` and cells named by position.

    Args:
        width: The number of cells in the header.
        may_overflow: Whether cells beyond that width are ignored. If not, they are a fault.
    """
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


def _compose_accents(name: str) -> pl.Expr:
    """Return a column with accents joined to their letters (NFC), and null for empty cells.

    Normalising is slow, so cells of plain ASCII skip it.
    """
    cell = pl.col(name)
    accented = pl.when(cell.str.len_bytes() != cell.str.len_chars()).then(cell)
    return pl.when(cell != "").then(pl.coalesce(accented.str.normalize("NFC"), cell)).alias(name)


def _spool(parts: Iterable[pl.LazyFrame], width: int, folder: Path) -> pl.LazyFrame:
    """Write rows to Parquet as trimmed text, and return a scan of the files.

    Empty cells become null, and empty rows are dropped.
    """
    cells = pl.col(*map(str, range(width)))
    files = []
    for piece, rows in enumerate(parts):
        rows = rows.with_columns(cells.str.strip_chars())
        rows = rows.with_columns(_compose_accents(name) for name in map(str, range(width)))
        files.append(folder / f"{piece:09d}")
        rows.filter(pl.any_horizontal(cells.is_not_null())).sink_parquet(
            files[-1], compression="lz4"
        )
    return pl.scan_parquet(files, glob=False, hive_partitioning=False)
