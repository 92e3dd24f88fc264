"""The account of everything that was dropped, corrected or guessed."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import SupportsInt

import polars as pl

from cpfr_batch.tables.outputs import REJECTED


@dataclass
class Findings:
    """Filled in as inputs are read and used, and published in the manifest."""

    corrections: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    rejects: list[pl.DataFrame] = field(default_factory=list)

    def count(self, correction: str, number: SupportsInt) -> None:
        if int(number):
            self.corrections[correction] += int(number)

    def warn(self, *messages: str) -> None:
        self.warnings += [message for message in messages if message not in self.warnings]

    def reject(self, table: str, rows: pl.DataFrame, reason: pl.Expr | None = None) -> None:
        """Set rows aside. They have `file` and `row`, and a `fault` unless a reason is given."""
        if rows.height:
            why = pl.col("fault") if reason is None else reason
            self.rejects.append(REJECTED.select(rows.with_columns(reason=why, table=pl.lit(table))))

    def add(self, other: Findings) -> None:
        self.corrections.update(other.corrections)
        self.warn(*other.warnings)
        self.rejects += other.rejects

    def rejected(self) -> pl.DataFrame:
        return REJECTED.conform(*self.rejects).unique(maintain_order=True)
