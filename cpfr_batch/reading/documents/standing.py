"""The quantities of the messages that count, in our codes and in units."""

from __future__ import annotations

import datetime as dt
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from cpfr_batch.core.findings import Finding
from cpfr_batch.reading.documents.items import Items
from cpfr_batch.reading.documents.ledger import Ledger
from cpfr_batch.reading.documents.messages import date_of
from cpfr_batch.reading.documents.spool import Spool

EACHES = ["EA", "PC", "UN", "PCE", "C62", "H87", "NAR"]
CASES = ["CA", "CS", "CT", "BX", "XCS", "XCT", "XBX"]
_FACTS = {
    "message": pl.UInt32,
    "file": pl.String,
    "sender": pl.String,
    "kind": pl.String,
    "purpose": pl.String,
    "header": pl.String,
    "interchange": pl.String,
    "is_aimless": pl.Boolean,
    "issued": pl.Date,
    "since": pl.Date,
    "until": pl.Date,
}


@dataclass(frozen=True)
class Rows:
    """A table's rows under our names, and the period that they state, if any."""

    parts: list[pl.LazyFrame]
    findings: list[Finding]
    period: str | None = None


@dataclass(frozen=True)
class Standing:
    """`not_stores` are the places that name a whole chain."""

    spool: Spool
    ledger: Ledger
    items: Items
    not_stores: Collection[str]
    section: str

    @cached_property
    def facts(self) -> pl.DataFrame:
        """The messages that count, in `order`. Each stands `since` a day and `until` one."""
        messages, withdrawn = self.spool.messages, self.ledger.withdrawn
        replacing, aimless = set(withdrawn.values()), set(self.ledger.aimless)

        def issued(index: int) -> dt.date:
            return date_of(messages[index].issued or 0)

        rows = [
            (
                *(index, m.file, m.sender, m.kind, m.purpose, m.place),
                f"{m.file} {m.interchange or index}",
                index in aimless,
                issued(index),
                issued(index) if index in replacing else None,
                issued(withdrawn[index]) if index in withdrawn else None,
            )
            for index in self.ledger.counted
            if (m := messages[index])
        ]
        return pl.DataFrame(rows, _FACTS, orient="row").with_row_index("order")

    def parts(
        self, codes: Collection[str] | None, *, unstated_are_cases: bool
    ) -> Iterator[pl.DataFrame]:
        """With `sku`, `store` and `units`, which are still cases where it says `in_cases`."""
        unit, place = pl.col("unit"), pl.col("place")
        is_case = unit.is_in(CASES) | ((unit == "") & unstated_are_cases)
        skus = pl.LazyFrame(
            [[*self.items.skus], [*self.items.skus.values()]], {"item": pl.String, "sku": pl.String}
        )
        for part in self.spool.parts:
            part = part.filter(pl.col("message").is_in(self.facts["message"].implode()))
            part = part if codes is None else part.filter(pl.col("code").is_in([*codes]))
            rows = part.join(skus, "item", maintain_order="left").collect()
            self.spool.refuse(
                rows.filter(~unit.is_in(["", *EACHES, *CASES])),
                'the unit "{unit}" is neither pieces nor cases',
                "Ask the sender for pieces",
            )
            yield rows.select(
                *("message", "row", "code", "sku", "start", "end"),
                store=pl.when(~place.is_in([*self.not_stores])).then(place),
                units=pl.col("amount") * pl.when(is_case).then("pack").fill_null(1),
                in_cases=is_case & pl.col("pack").is_null(),
            )

    def refuse_cases(self, rows: pl.DataFrame, further_way: str = "") -> None:
        self.spool.refuse(
            rows.filter("in_cases"),
            "{sku} is counted in cases, and the document gives no pack size, or has inner packs",
            f"Set case_pack under [{self.section}]{further_way}",
        )
