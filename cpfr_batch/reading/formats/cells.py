"""Reading a text file or a worksheet row by row, with every cell as text."""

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

# Appended to the text of a value that was stored as a number, so that its decimal point is never
# mistaken for a thousands separator.
NUMBER_SUFFIX = "\x1f"
MAX_WORKBOOK_BYTES = 2 * 2**30
MAX_COLUMNS = 10_000
BLOCK = 2**20
# In bytes. A row with a code, a date and a number is longer than the second.
LONGEST_LINE, SHORTEST_ROW = 4 * BLOCK, 10
DELIMITERS = ",;\t|"
# UTF-32 is tested first, as its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]|[\x81\x8d\x8f\x90\x9d]")
# A row's number in the file, counted from 1, and its cells.
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Reading:
    """One way to read a file: with a certain delimiter, or as one of its sheets.

    Attributes:
        label: The delimiter, or the sheet's title.
        rows: Starts a new pass over the rows.
        quick: A faster reader for text files. It takes the header's row number, its width and a
            scratch folder, and returns the rows below the header, or None if polars cannot read
            them.
    """

    label: str
    rows: Callable[[], Iterator[Row]]
    is_sheet: bool = False
    quick: Callable[[int, int, Path], pl.LazyFrame | None] | None = None


def detect_encoding(path: Path, given: str | None) -> str:
    """Return the encoding of a text file.

    The first of these decides: a byte-order mark, the `given` setting, the zero bytes of UTF-16,
    valid UTF-8, and last cp1252.

    Raises:
        UnicodeError: If the text is not UTF-8, and does not look like cp1252 either.
    """
    with path.open("rb") as file:
        head = file.read(4096)
        for mark, encoding in BYTE_ORDER_MARKS:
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
            # Western text has only scattered accents. Runs of non-ASCII bytes, UTF-8 sequences
            # and bytes that cp1252 lacks all point to another encoding.
            blocks = iter(partial(file.read, BLOCK), b"")
            if b"\0" in head or not any(_NOT_WESTERN.search(block) for block in blocks):
                return "cp1252"
            raise UnicodeError("it is neither UTF-8 nor a Western code page") from None
    return "utf-8"


def text_readings(path: Path, encoding: str) -> list[Reading]:
    """Return a reading of a text file for each possible delimiter.

    Raises:
        ValueError: If the file looks binary or like PDF, XML or JSON, or a line is too long.
    """
    with path.open(encoding=encoding, errors="replace") as file:
        head = file.read(BLOCK)
    if re.search("[\x00-\x08]", head) or re.match(r'\s*(%PDF|<[!?a-zA-Z]|\{|\[\s*[{\["])', head):
        raise ValueError("it is not a table in Parquet, CSV or xlsx")
    if len(head) == BLOCK and "\n" not in head:
        raise ValueError(f"its first line is over the limit of {BLOCK:,} characters")
    is_sparse = _has_many_short_lines(path)
    return [
        Reading(
            d,
            partial(_text_rows, path, encoding, d),
            quick=None if is_sparse else partial(scan_regular, path, encoding, d),
        )
        for d in DELIMITERS
    ]


def _has_many_short_lines(path: Path) -> bool:
    """Return whether some block of a file is mostly line ends, which polars needs much memory for.

    Raises:
        ValueError: If a block has no line end at all. The line would have to fit in memory whole.
    """
    has_many = False
    with path.open("rb") as file:
        while len(block := file.read(LONGEST_LINE)) == LONGEST_LINE:
            if not (lines := block.count(b"\n") or block.count(b"\r")):
                raise ValueError(f"a line is over the limit of {LONGEST_LINE:,} bytes")
            has_many |= lines * SHORTEST_ROW > LONGEST_LINE
    return has_many


def _text_rows(path: Path, encoding: str, delimiter: str) -> Iterator[Row]:
    """Yield the rows of a delimited file, each numbered by its first line, despite stray quotes.

    Raises:
        ValueError: If the file seems to be cut off, in mid-row or inside a quote.
    """
    last_line = ""
    taken: list[str] = []  # The lines of the current row.
    again: deque[str] = deque()  # Lines that were put back, to be parsed again.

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
            # If each line of a multi-line row is as wide as the previous row, a stray quote has
            # joined them. Parse the first line without quoting, and put the others back.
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
    """Return a reading for the given sheet of an xlsx workbook, or else for each visible sheet."""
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
                yield number, [_cell_text(cell.value, cell.number_format or "") for cell in cells]

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        sheets = openpyxl.load_workbook(file, read_only=True).worksheets
    return _readings_of_sheets(
        {s.title: s.sheet_state == "visible" for s in sheets}, sheet, name, rows
    )


def xls_readings(path: Path, name: str, sheet: str | None) -> list[Reading]:
    """Return a reading for the given sheet of an xls workbook, or else for each visible sheet.

    This is Excel's format from before 2007.
    """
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
        return _cell_text(value, book.format_map[book.xf_list[cell.xf_index].format_key].format_str)

    def rows(title: str) -> Iterator[Row]:
        for number, cells in enumerate(book.sheet_by_name(title).get_rows(), start=1):
            yield number, [*map(shown, cells)]

    return _readings_of_sheets({s.name: not s.visibility for s in book.sheets()}, sheet, name, rows)


def _readings_of_sheets(
    visible: dict[str, bool], sheet: str | None, name: str, rows: Callable[[str], Iterator[Row]]
) -> list[Reading]:
    """Return a reading for the given `sheet`, or else for each visible one."""
    titles = [title for title, shown in visible.items() if (title == sheet if sheet else shown)]
    if not titles:
        raise InputError(f'{name} has no sheet "{sheet}". It has: {", ".join(visible)}.')
    return [Reading(title, partial(rows, title), is_sheet=True) for title in titles]


def _cell_text(value: Any, number_format: str) -> str:
    """Return a workbook cell as text, keeping the percent sign or leading zeros of its format."""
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
        return f"{100 * value:.15g}%{NUMBER_SUFFIX}"
    if value != int(value):
        return f"{value!r}{NUMBER_SUFFIX}"
    # A code such as 007 is often the number 7 in the format "000".
    width = len(number_format) if set(number_format) == {"0"} else 0
    return str(int(value)).zfill(width)
