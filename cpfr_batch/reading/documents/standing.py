"""The messages that count, and their quantities by SKU and store and in units."""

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

# The units of measure of X12, EDIFACT and UBL that mean pieces, and those that mean cases.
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
    "is_unmatched": pl.Boolean,
    "issued": pl.Date,
    "since": pl.Date,
    "until": pl.Date,
}


@dataclass(frozen=True)
class Rows:
    """A table's rows under our column names, as they came out of its documents.

    Attributes:
        period: "day", "week" or "month", if the documents state one.
    """

    parts: list[pl.LazyFrame]
    findings: list[Finding]
    period: str | None = None


@dataclass(frozen=True)
class CountedMessages:
    """The messages that count, with what is needed to turn their quantities into a table.

    Attributes:
        not_stores: The places that stand for a whole chain.
        section: The table's section of the settings, for messages.
    """

    spool: Spool
    ledger: Ledger
    items: Items
    not_stores: Collection[str]
    section: str

    @cached_property
    def facts(self) -> pl.DataFrame:
        """One row for each message that counts, numbered by `order` of issue.

        `header` is the store that its header names. `since` is its date of issue if it withdrew
        another message, and `until` is the day on which it was itself withdrawn. Otherwise those
        two are null.
        """
        messages, withdrawn = self.spool.messages, self.ledger.withdrawn
        replacing, unmatched = set(withdrawn.values()), set(self.ledger.unmatched)

        def issued(index: int) -> dt.date:
            return date_of(messages[index].issued or 0)

        def facts_of(index: int) -> tuple[object, ...]:
            m = messages[index]
            return (
                *(index, m.file, m.sender, m.kind, m.purpose, m.place),
                f"{m.file} {m.interchange or index}",
                index in unmatched,
                issued(index),
                issued(index) if index in replacing else None,
                issued(withdrawn[index]) if index in withdrawn else None,
            )

        rows = [facts_of(index) for index in self.ledger.counted]
        return pl.DataFrame(rows, _FACTS, orient="row").with_row_index("order")

    def parts(
        self, codes: Collection[str] | None, *, unstated_are_cases: bool
    ) -> Iterator[pl.DataFrame]:
        """Yield the quantities, part by part, with `sku`, `store`, `units` and `in_cases`.

        Cases are converted to units where the document gives the pack size. Where it does not,
        `in_cases` is true and `units` still counts cases. Other units of measure are refused.

        Args:
            codes: The quantity codes to keep, or None for all.
            unstated_are_cases: Whether a quantity with no unit of measure is in cases.
        """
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

    def refuse_cases(self, rows: pl.DataFrame, other_fix: str = "") -> None:
        """Raise an InputError if any row is still in cases. `other_fix` is added to its advice."""
        self.spool.refuse(
            rows.filter("in_cases"),
            "{sku} is counted in cases, and the document gives no pack size, or has inner packs",
            f"Set case_pack under [{self.section}]{other_fix}",
        )
