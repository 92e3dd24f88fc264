"""xlsx: a row for each series and a column for each period, as `--partner` reads it."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator

import polars as pl
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name, xl_range

from cpfr_batch.core.errors import InputError
from cpfr_batch.publishing.exports.codes import CodeRule
from cpfr_batch.publishing.exports.quantities import Quantities

MAX_ROWS = 1_048_576
# Excel spells a control character as _x0001_, and not every reader undoes that.
CODE = CodeRule("xlsx", r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_x[0-9A-Fa-f]{4}_", longest=32_767)
SHEET, END = "xl/worksheets/sheet1.xml", "</sheetData>"
CODE_WIDTH, NUMBER_WIDTH, CHUNK_CELLS = 18, 11, 100_000


def workbook(quantities: Quantities) -> bytes:
    """Return the content of the xlsx file.

    xlsxwriter makes the workbook without its data rows, and their XML is then spliced in. Writing
    the rows through xlsxwriter takes a minute at 300,000 series.
    """
    codes = quantities.codes
    if codes.height >= MAX_ROWS:
        raise InputError(
            f"A sheet holds {MAX_ROWS - 1:,} series, and this export has {codes.height:,}. Keep "
            "fewer with a filter, or choose csv."
        )
    for column in codes:
        CODE.check(column.name, column.unique(maintain_order=True))
    empty, styles = _with_no_rows(quantities)
    extent = xl_range(0, 0, codes.height, codes.width + len(quantities.dates))
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for name in (name for name in empty.namelist() if name != SHEET):
            book.writestr(name, empty.read(name))
        top, bottom = empty.read(SHEET).decode().split(END)
        # Zip64 is used only if the sheet may need it, as not every program opens it.
        size = 100 * (quantities.units.size + 3 * codes.height) + 5 * codes.estimated_size()
        with book.open(SHEET, "w", force_zip64=size > zipfile.ZIP64_LIMIT) as sheet:
            sheet.write(re.sub('(?<=<dimension ref=")[^"]*', extent, top).encode())
            sheet.writelines(_rows(quantities, *styles))
            sheet.write((END + bottom).encode())
    return content.getvalue()


def _with_no_rows(quantities: Quantities) -> tuple[zipfile.ZipFile, list[int]]:
    """Return a workbook with only the header row, and the indices of its text and number styles."""
    codes = quantities.codes
    content = io.BytesIO()
    headers = [*codes.columns, "issued", *map(str, quantities.dates)]
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet("Orders" if quantities.are_orders else "Forecast")
        text, number = (book.add_format({"num_format": style}) for style in ("@", "#,##0.0"))
        sheet.set_column(0, codes.width, CODE_WIDTH, text)
        sheet.set_column(codes.width + 1, len(headers) - 1, NUMBER_WIDTH, number)
        sheet.freeze_panes(1, codes.width)
        sheet.write_row(0, 0, headers, book.add_format({"bold": True, "num_format": "@"}))
    return zipfile.ZipFile(content), [text.xf_index, number.xf_index]


def _rows(quantities: Quantities, text: int, number: int) -> Iterator[bytes]:
    """Yield the XML of the data rows in chunks. `text` and `number` are the styles' indices.

    Codes are inline strings, which are never taken for a formula or a number. An unknown quantity
    gets no cell.
    """
    codes = quantities.codes.with_columns(issued=pl.lit(str(quantities.issued)))
    periods = [*map(str, quantities.dates)]
    row = pl.col("index").cast(pl.String)
    cells = []
    for place, name in enumerate([*codes.columns, *periods]):
        start = f'<c r="{xl_col_to_name(place)}{{}}"'
        if name in periods:
            cells.append(pl.format(start + f' s="{number}"><v>{{}}</v></c>', row, name))
        else:
            value = pl.col(name).str.replace_many(["&", "<", ">"], ["&amp;", "&lt;", "&gt;"])
            cell = start + f' s="{text}" t="inlineStr"><is><t>{{}}</t></is></c>'
            cells.append(pl.format(cell, row, value))
    xml = pl.format('<row r="{}">{}</row>', row, pl.concat_str(cells, ignore_nulls=True))
    step = CHUNK_CELLS // len(cells)
    for first in range(0, codes.height, step):
        units = pl.DataFrame(quantities.units[first : first + step], periods, orient="row")
        rows = codes.slice(first, step).hstack(units.fill_nan(None))
        yield rows.with_row_index(offset=first + 2).select(xml.str.join()).item().encode()
