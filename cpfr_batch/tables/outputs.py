"""The columns of each table in a run's folder. Rows are sorted by the columns named in `key`."""

from __future__ import annotations

from dataclasses import dataclass

import polars as pl

from cpfr_batch.tables.schemas import KEY, SERIES


@dataclass(frozen=True)
class Output:
    columns: dict[str, type[pl.DataType]]
    key: list[str]

    def empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.columns)

    def conform(self, *frames: pl.DataFrame) -> pl.DataFrame:
        """The frames' rows in this table's columns and order. What a frame lacks is null."""
        rows = pl.concat([self.empty(), *frames], how="diagonal_relaxed")
        return rows.select(pl.col(name).cast(kind) for name, kind in self.columns.items()).sort(
            self.key
        )


def _numbers(*names: str) -> dict[str, type[pl.DataType]]:
    return dict.fromkeys(names, pl.Float64)


def _texts(*names: str) -> dict[str, type[pl.DataType]]:
    return dict.fromkeys(names, pl.String)


_SERIES: dict[str, type[pl.DataType]] = {"as_of": pl.Date, **_texts(*SERIES)}

MEMBERS = Output(
    {**_SERIES, "date": pl.Date, "member": pl.String, **_numbers("forecast", "weight")},
    [*KEY, "member"],
)
WEIGHTS = Output(
    {**_SERIES, "member": pl.String, **_numbers("weight", "power", "past_error")},
    [*SERIES, "member"],
)
EXCEPTIONS = Output(
    {
        "as_of": pl.Date,
        **_texts("id", *SERIES),
        "date": pl.Date,
        **_texts("kind", "member"),
        **_numbers("value", "reference", "impact"),
        **_texts("priority", "status", "resolution", "message", "impact_unit", "against"),
    },
    [*KEY, "kind", "member", "against"],
)
REJECTED = Output(
    {"file": pl.String, "row": pl.Int64, **_texts("reason", "table")}, ["table", "file", "row"]
)
