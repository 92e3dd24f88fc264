"""exceptions.xlsx: the open exceptions, with room for decisions. It reads back as overrides."""

from __future__ import annotations

import io

import polars as pl
import xlsxwriter

from cpfr_batch.grid import KEY, SERIES
from cpfr_batch.inputs.tables.overrides import ACTIONS
from cpfr_batch.report.run_page import worst_exceptions
from cpfr_batch.report.series import Tables, rows_of

MAX_ROWS = 5000
WIDTHS = {
    "sku": 22,
    "store": 10,
    "date": 11,
    "priority": 9,
    "kind": 16,
    "message": 70,
    "consensus": 12,
    "units": 10,
    "action": 10,
    "reason": 30,
    "author": 14,
    "impact": 11,
    "id": 19,
}
TO_FILL = ("units", "action", "reason", "author")


def worklist(tables: Tables, open_count: int) -> bytes:
    rows = worst_exceptions(tables, MAX_ROWS).filter(status="open")
    current = rows_of(tables, "consensus", rows.select(SERIES).unique())
    rows = rows.join(
        current.select(*KEY, consensus="forecast").collect(), KEY, maintain_order="left"
    )
    rows = rows.with_columns(pl.lit(None).alias(name) for name in TO_FILL).select(*WIDTHS)
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet("Exceptions")
        styles = {
            "date": "yyyy-mm-dd",
            "consensus": "#,##0.0",
            "impact": "#,##0",
            "units": "General",
        }
        formats = [
            book.add_format(
                {"num_format": styles.get(name, "@")}
                | ({"bg_color": "#FFF6D5", "border": 4} if name in TO_FILL else {})
            )
            for name in WIDTHS
        ]
        sheet.write_string(
            0,
            0,
            f"{rows.height:,} of {open_count:,} open exceptions, by impact. In the yellow cells, "
            "type units and a reason, or choose accept. Save, and pass this file to --overrides.",
        )
        sheet.write_row(
            1,
            0,
            WIDTHS,
            book.add_format({"bold": True, "bg_color": "#17324D", "font_color": "white"}),
        )
        for index, width in enumerate(WIDTHS.values()):
            sheet.set_column(index, index, width)
        for number, row in enumerate(rows.iter_rows(), start=2):
            for index, value in enumerate(row):
                # write_string keeps a code that starts with "=" from becoming a formula.
                write = sheet.write_string if isinstance(value, str) else sheet.write
                write(number, index, value, formats[index])
        action, last = list(WIDTHS).index("action"), rows.height + 2
        sheet.data_validation(2, action, last, action, {"validate": "list", "source": ACTIONS})
        sheet.autofilter(1, 0, last - 1, len(WIDTHS) - 1)
        sheet.freeze_panes(2, 3)
    return content.getvalue()
