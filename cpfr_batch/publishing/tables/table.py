"""The record that describes an output table."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import polars as pl

Source = TypeVar("Source")
Columns = Mapping[str, pl.DataType | type[pl.DataType]]
# Stands among the columns for p10, p50, p90 and whichever others a run asks for.
QUANTILES = "p*"


@dataclass(frozen=True)
class OutputTable(Generic[Source]):
    """A table's columns, and how its rows are made.

    Attributes:
        name: That of its file.
        columns: These never change once released, as programs read old and new runs together.
        key: What the rows are sorted by.
        build: Gives the rows in the key's order, or None if the run has no such table.
    """

    name: str
    columns: Columns
    key: list[str]
    build: Callable[[Source], pl.DataFrame | None]

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.columns)

    def make(self, source: Source, quantiles: Sequence[str] = ()) -> pl.DataFrame | None:
        """The rows in this table's columns and types. Only an empty frame may lack some."""
        if (rows := self.build(source)) is None:
            return None
        columns = {
            name: kind
            for column, kind in self.columns.items()
            for name in (quantiles if column == QUANTILES else [column])
        }
        if rows.is_empty():
            return pl.DataFrame(schema=columns)
        return rows.select(pl.col(name).cast(kind) for name, kind in columns.items())


def numbers(*names: str) -> Columns:
    return dict.fromkeys(names, pl.Float64)


def texts(*names: str) -> Columns:
    return dict.fromkeys(names, pl.String)


SERIES_COLUMNS: Columns = {"as_of": pl.Date, **texts("sku", "store")}
