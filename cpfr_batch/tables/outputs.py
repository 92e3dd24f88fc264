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

    def select(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Rows in this table's columns. What they lack is null."""
        return rows.with_columns(
            (pl.col(name) if name in rows.columns else pl.lit(None)).cast(kind).alias(name)
            for name, kind in self.columns.items()
        ).select(*self.columns)

    def conform(self, *frames: pl.DataFrame) -> pl.DataFrame:
        """The frames' rows as one table, in its columns and order."""
        rows = pl.concat([self.empty(), *(self.select(frame) for frame in frames if frame.height)])
        return rows.sort(self.key, maintain_order=True)


def _numbers(*names: str) -> dict[str, type[pl.DataType]]:
    return dict.fromkeys(names, pl.Float64)


def _texts(*names: str) -> dict[str, type[pl.DataType]]:
    return dict.fromkeys(names, pl.String)


_SERIES: dict[str, type[pl.DataType]] = {"as_of": pl.Date, **_texts(*SERIES)}

MEMBERS = Output(
    {
        **_SERIES,
        "date": pl.Date,
        "member": pl.String,
        **_numbers("forecast", "weight", "adjusted", "without"),
    },
    [*KEY, "member"],
)
WEIGHTS = Output(
    {
        **_SERIES,
        "member": pl.String,
        **_numbers(
            "weight", "power", "past_error", "partner_power", "statistical_error", "consensus_error"
        ),
    },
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
ORDERS = Output(
    {
        **_SERIES,
        "quantity": pl.Float64,
        **dict.fromkeys(("order_date", "arrival_date"), pl.Date),
        **dict.fromkeys(("lead_time", "review_period"), pl.Int64),
        **_numbers("on_hand", "on_order", "expected_demand", "projected_stock", "safety_stock"),
        **_numbers("stockout_chance", "retailer_quantity", "chain_quantity"),
        "basis": pl.String,
        "delisted": pl.Boolean,
    },
    SERIES,
)
DECISIONS = Output(
    {
        **_SERIES,
        "date": pl.Date,
        **_texts("action", "id"),
        **_numbers("units", "impact"),
        **_texts("reason", "author"),
        "issued": pl.Date,
    },
    [*KEY, "action", "id"],
)
SNAPSHOT = Output(
    {
        **_texts(*SERIES, "partner", "item"),
        **dict.fromkeys(("start", "end", "issued"), pl.Date),
        "units": pl.Float64,
    },
    [*SERIES, "partner", "item", "start"],
)
REJECTED = Output(
    {"file": pl.String, "row": pl.Int64, **_texts("reason", "table")}, ["table", "file", "row"]
)
