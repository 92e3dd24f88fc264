"""The fast reader for text files in which every line is a well-formed row."""

from __future__ import annotations

import re
import shutil
from pathlib import Path

import polars as pl

# The pattern for a row of more cells than this is too large to compile.
MAX_WIDTH = 1000


def scan_regular(
    path: Path, encoding: str, delimiter: str, header: int, width: int, folder: Path
) -> pl.LazyFrame | None:
    """Scan the rows below the header with polars, if every line is blank or a well-formed row.

    Args:
        header: The header's line number, counted from 1.
        width: The number of cells in the header.
        folder: Where to write a UTF-8 copy of a file in another encoding.

    Returns:
        The line number as `row`, and text columns named "0", "1" and so on. None if the file needs
        the slower, more tolerant reader.
    """
    if width > MAX_WIDTH:
        return None
    if encoding not in ("utf-8", "utf-8-sig"):
        original, path = path, folder / "as UTF-8"
        with (
            original.open(encoding=encoding, newline="") as text,
            path.open("w", encoding="utf-8", newline="") as copy,
        ):
            shutil.copyfileobj(text, copy)
    mark = re.escape(delimiter) if delimiter == "|" else delimiter
    cell = rf'("([^"\r]|"")*"|[^"\r{mark}]*)'
    lines = pl.scan_lines(path.absolute(), name="line", glob=False).with_row_index("row", 1)
    line = pl.col("line")
    is_body = pl.col("row") > header
    facts = lines.select(
        regular=(line.str.contains(rf"^{cell}({mark}{cell}){{{width - 1}}}$") | (line == ""))
        .filter(is_body)
        .all(),
        plain_top=(~line.str.contains("\r") & (line.str.count_matches('"') % 2 == 0))
        .filter(~is_body)
        .all(),
        has_body=is_body.any(),
    )
    if width < 2 or not all(facts.collect().row(0)):
        return None
    cells = pl.scan_csv(
        path.absolute(),
        glob=False,
        has_header=False,
        separator=delimiter,
        skip_lines=header,
        schema=dict.fromkeys(map(str, range(width)), pl.String),
    )
    return cells.with_row_index("row", header + 1)
