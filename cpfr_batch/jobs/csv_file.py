"""Saving a command's table as CSV."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.publishing.exports.delimited import FORMULA


def save_csv(rows: pl.DataFrame, path: str) -> None:
    """Write a table to a file, with an apostrophe before text that a spreadsheet would run."""
    safe = rows.with_columns(pl.col(pl.String).str.replace(FORMULA, "'$1"))
    safe.columns = pl.Series(safe.columns).str.replace(FORMULA, "'$1").to_list()
    storage.write_bytes(storage.locate(path), safe.write_csv(float_scientific=False).encode())
