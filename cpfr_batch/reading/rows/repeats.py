"""Handling rows that share a key, in the tables where the latest issue wins."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Correction, WithFindings
from cpfr_batch.core.grid import SERIES, Grid


def without_repeats(
    rows: pl.DataFrame, key: list[str], values: list[str], table: str
) -> WithFindings[pl.DataFrame]:
    """Return one row for each key and date of issue, sorted by that date.

    Args:
        rows: With `file` and `row`, and perhaps `issued`.
        key: The columns that identify a row. Those that the rows lack are ignored.
        values: The columns in which repeats must agree. If they differ, that is an InputError.
        table: The table's name, for messages.
    """
    key = [column for column in [*key, "issued"] if column in rows.columns]
    given = rows.height
    if rows.select(key).n_unique() < rows.height:
        distinct = rows.sort("file", "row").unique(
            [*key, *values], keep="first", maintain_order=True
        )
        ties = distinct.filter(pl.len().over(key) > 1).sort(key, maintain_order=True)
        if ties.height:
            first, second = ties.head(2).rows(named=True)
            which = ", ".join(f"{name} {first[name]}" for name in key if first[name] is not None)
            raise InputError(
                f"{first['file']} row {first['row']} and {second['file']} row {second['row']} give "
                f'different values for {which}. Remove one, or give it a later "issued" date.'
            )
        rows = distinct
    if "issued" in rows.columns:
        rows = rows.sort("issued", maintain_order=True)
    return WithFindings(
        rows, [Correction(f"{table}: identical rows counted once", given - rows.height)]
    )


def latest(rows: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """Return the last row for each key. The rows must be sorted by date of issue."""
    return rows.unique([c for c in key if c in rows.columns], keep="last", maintain_order=True)


def latest_by_series(
    rows: pl.DataFrame, grid: Grid, table: str, key: list[str] = SERIES
) -> WithFindings[pl.DataFrame]:
    """Return the latest row for each key, with its `series`. Rows that match none are rejected."""
    values = [name for name in rows.columns if name not in (*key, "issued", "file", "row")]
    rows, repeats = without_repeats(rows, key, values, table)
    rows, unmatched = grid.matched(latest(rows, key), table)
    return WithFindings(rows, repeats + unmatched)
