"""The rows of a text file or a worksheet, as text."""

from __future__ import annotations

import codecs
import csv
import datetime as dt
import io
import re
import warnings
import zipfile
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.reading.formats.delimited import scan_regular

# Follows a number that was stored as one, so that its point is never taken for thousands.
TYPED = "\x1f"
MAX_WORKBOOK_BYTES = 2 * 2**30
MAX_COLUMNS = 10_000
BLOCK = 2**20
DELIMITERS = ",;\t|"
# In the order of testing: UTF-32's marks start with UTF-16's.
MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Reading:
    """One way to read a file: with a delimiter, or as one of its sheets."""

    label: str
    rows: Callable[[], Iterator[Row]]
    is_sheet: bool = False
    # Given the header's row and width, and a folder: the rows below it, if polars can read them.
    quick: Callable[[int, int, Path], pl.LazyFrame | None] | None = None


def detect_encoding(path: Path, given: str | None) -> str:
    """A byte-order mark, or else the setting, UTF-16's zero bytes, UTF-8, and last cp1252."""
    with path.open("rb") as file:
        head = file.read(4096)
        for mark, encoding in MARKS:
            if head.startswith(mark):
                return encoding
        if given:
            return given
        for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
            if head[offset::2].count(0) > len(head) / 4 > 4 * head[1 - offset :: 2].count(0):
                return encoding
        file.seek(0)
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while block := file.read(BLOCK):
                decoder.decode(block)
        except UnicodeDecodeError:
            file.seek(0)
            # Western text has accents here and there. Runs of them, or some UTF-8, mean another.
            blocks = iter(partial(file.read, BLOCK), b"")
            if b"\0" in head or not any(_NOT_WESTERN.search(block) for block in blocks):
                return "cp1252"
            raise UnicodeError("it is neither UTF-8 nor a Western code page") from None
    return "utf-8"


def text_readings(path: Path, encoding: str) -> list[Reading]:
    with path.open(encoding=encoding, errors="replace") as file:
        head = file.read(BLOCK)
    if re.search("[\x00-\x08]", head) or re.match(r'\s*(%PDF|<[!?a-zA-Z]|\{|\[\s*[{\["])', head):
        raise ValueError("it is not a table in Parquet, CSV or xlsx")
    if len(head) == BLOCK and "\n" not in head:
        raise ValueError(f"its first line is over the limit of {BLOCK:,} characters")
    return [
        Reading(
            d,
            partial(_text_rows, path, encoding, d),
            quick=partial(scan_regular, path, encoding, d),
        )
        for d in DELIMITERS
    ]


def _text_rows(path: Path, encoding: str, delimiter: str) -> Iterator[Row]:
    last_line, taken, again = "", list[str](), deque[str]()

    def lines(file: Iterator[str]) -> Iterator[str]:
        nonlocal last_line
        while line := again.popleft() if again else next(file, ""):
            taken.append(last_line := line)
            yield line

    before: list[str] = []
    cells: list[str] = []
    number = 1
    with path.open(encoding=encoding, newline="") as file:
        read = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
        reader = read(lines(file))
        while (found := next(reader, None)) is not None:
            # A lone quote has taken in lines that are each a whole row.
            if len(taken) > 1 and all(
                line.count(delimiter) >= len(cells) - 1 > 0 for line in taken if line.strip()
            ):
                found = next(read(taken[:1], quoting=csv.QUOTE_NONE))
                again.extendleft(reversed(taken[1:]))
                del taken[1:]
                reader = read(lines(file))
            before, cells = cells, found
            yield number, cells
            number += len(taken)
            taken.clear()
    if cells and len(cells) < len(before):
        like_data = (
            len(cells) > 1
            or before[0].startswith(cells[0])
            or (cells[0][-1:].isdigit() and " " not in cells[0])
        )
        if like_data and not last_line.endswith(("\n", "\r")):
            raise ValueError("it stops in the middle of a row")
    if cells and cells[-1].endswith(("\n", "\r")) and '"' not in last_line:
        raise ValueError("a quote is opened and never closed")


def sheet_readings(path: Path, name: str, sheet: str | None) -> list[Reading]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"{name} unpacks to over the limit of 2 GiB. Export it as Parquet or CSV."
            )
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError("it is an archive, and no xlsx workbook")

    def rows(title: str) -> Iterator[Row]:
        # openpyxl warns of styles and extensions, which do not touch the values.
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            found = openpyxl.load_workbook(file, read_only=True, data_only=True)[title]
            found.reset_dimensions()
            for number, cells in enumerate(found.iter_rows(), start=1):
                yield number, [_shown(cell.value, cell.number_format or "") for cell in cells]

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        sheets = openpyxl.load_workbook(file, read_only=True).worksheets
    return _chosen({s.title: s.sheet_state == "visible" for s in sheets}, sheet, name, rows)


def old_sheet_readings(path: Path, name: str, sheet: str | None) -> list[Reading]:
    """Of a workbook from before 2007."""
    import xlrd

    try:
        book = xlrd.open_workbook(path, formatting_info=True, logfile=io.StringIO())
    except Exception as fault:
        raise InputError(
            f"{name} is an encrypted or damaged workbook ({fault}). Save it as plain xlsx or CSV."
        ) from None

    def shown(cell: Any) -> str:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_DATE:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        elif cell.ctype in (xlrd.XL_CELL_BOOLEAN, xlrd.XL_CELL_ERROR):
            value = (
                bool(value)
                if cell.ctype == xlrd.XL_CELL_BOOLEAN
                else xlrd.error_text_from_code[value]
            )
        return _shown(value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)

    def rows(title: str) -> Iterator[Row]:
        for number, cells in enumerate(book.sheet_by_name(title).get_rows(), start=1):
            yield number, [*map(shown, cells)]

    return _chosen({s.name: not s.visibility for s in book.sheets()}, sheet, name, rows)


def _chosen(
    visible: dict[str, bool], sheet: str | None, name: str, rows: Callable[[str], Iterator[Row]]
) -> list[Reading]:
    titles = [title for title, shown in visible.items() if (title == sheet if sheet else shown)]
    if not titles:
        raise InputError(f'{name} has no sheet "{sheet}". It has: {", ".join(visible)}.')
    return [Reading(title, partial(rows, title), is_sheet=True) for title in titles]


def _shown(value: Any, number_format: str) -> str:
    if isinstance(value, dt.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        # Workbooks store a control character as _x001B_.
        return (
            ""
            if value is None
            else re.sub("_x(00[01][0-9A-F])_", lambda m: chr(int(m[1], 16)), str(value))
        )
    if re.search("[0#]%", number_format):
        return f"{100 * value:.15g}%{TYPED}"
    if value != int(value):
        return f"{value!r}{TYPED}"
    # A code such as 007 is often the number 7 in the format "000".
    return str(int(value)).zfill(len(number_format) * (set(number_format) == {"0"}))
