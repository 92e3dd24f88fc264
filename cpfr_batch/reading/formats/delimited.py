"""The quick way through a text file, for one in which every line is a well-formed row."""

from __future__ import annotations

import re
import shutil
from pathlib import Path

import polars as pl


def scan_regular(
    path: Path, encoding: str, delimiter: str, header: int, width: int, folder: Path
) -> pl.LazyFrame | None:
    """The lines below the `header`, as `row` and text cells named by their place. Or None."""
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
    line, is_body = pl.col("line"), pl.col("row") > header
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
