"""Rows that share a key, in the tables where the latest issue wins."""

from __future__ import annotations

import polars as pl

from cpfr_batch.errors import InputError
from cpfr_batch.tables.findings import Findings


def without_repeats(
    rows: pl.DataFrame, key: list[str], values: list[str], table: str, findings: Findings
) -> pl.DataFrame:
    """One row for each key and issue, sorted by issue. Repeats that differ are an error."""
    key = [column for column in [*key, "issued"] if column in rows.columns]
    if rows.select(key).n_unique() < rows.height:
        distinct = rows.sort("file", "row").unique(
            [*key, *values], keep="first", maintain_order=True
        )
        ties = distinct.filter(pl.len().over(key) > 1).sort(key, maintain_order=True)
        if ties.height:
            first, second = ties.head(2).rows(named=True)
            which = ", ".join(f"{column} {first[column]}" for column in key if column != "series")
            raise InputError(
                f"{first['file']} row {first['row']} and {second['file']} row {second['row']} give "
                f'different values for {which}. Remove one, or give it a later "issued" date.'
            )
        findings.count(f"{table}: identical rows counted once", rows.height - distinct.height)
        rows = distinct
    return rows.sort("issued", maintain_order=True) if "issued" in rows.columns else rows


def latest(rows: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """The last row for each key, of rows sorted by issue."""
    return rows.unique([c for c in key if c in rows.columns], keep="last", maintain_order=True)
