"""The record that describes an output table."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import polars as pl

Source = TypeVar("Source")
Columns = Mapping[str, pl.DataType | type[pl.DataType]]
# A placeholder among a table's columns for p10, p50, p90 and any other quantiles of the run.
QUANTILES = "p*"


@dataclass(frozen=True)
class OutputTable(Generic[Source]):
    """A table's columns, and how its rows are made.

    Attributes:
        name: The name of its file, without the suffix.
        columns: Their types by name. They never change once released, since programs read old and
            new runs together.
        key: The columns that the rows are sorted by.
        build: Returns the rows in the key's order, or None if the run has no such table.
    """

    name: str
    columns: Columns
    key: list[str]
    build: Callable[[Source], pl.DataFrame | None]

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.columns)

    def make(self, source: Source, quantiles: Sequence[str] = ()) -> pl.DataFrame | None:
        """Build the rows in this table's columns and types, or return None if the run lacks it.

        `build` must give every column, unless it gives no rows.

        Args:
            source: What `build` takes.
            quantiles: The names of the columns that take the place of QUANTILES.
        """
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
    """Return Float64 columns with these names."""
    return dict.fromkeys(names, pl.Float64)


def texts(*names: str) -> Columns:
    """Return String columns with these names."""
    return dict.fromkeys(names, pl.String)


SERIES_COLUMNS: Columns = {"as_of": pl.Date, **texts("sku", "store")}
