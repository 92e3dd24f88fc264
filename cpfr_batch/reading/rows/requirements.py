"""Refusing a whole table for one impossible value, where it would feed an order or a profit."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.errors import InputError


def require(rows: pl.DataFrame, column: str, sound: pl.Expr, rule: str) -> None:
    """Raise an InputError at the first row where `sound` is false. A null passes.

    The message gives the row's value in `column`, and says that it "must be" the `rule`.
    """
    unsound = rows.filter(~sound)
    if unsound.height:
        row = unsound.row(0, named=True)
        cell = row[column]
        value = "empty" if cell is None else f'"{cell}"' if isinstance(cell, str) else f"{cell:g}"
        raise InputError(
            f"{row['file']} row {row['row']}: {column} is {value}, and must be {rule}."
        )


def check_margins(rows: pl.DataFrame) -> None:
    """Refuse prices that break 0 < cost ≤ wholesale < price."""
    price, wholesale, cost = pl.col("price"), pl.col("wholesale"), pl.col("cost")
    require(rows, "price", price > 0, "above 0")
    require(rows, "wholesale", wholesale < price, "below the retail price")
    require(rows, "cost", (cost > 0) & (cost <= wholesale), "above 0, and no more than wholesale")
