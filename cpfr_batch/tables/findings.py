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

    def reject(self, table: str, rows: pl.DataFrame, reason: str | pl.Expr | None = None) -> None:
        """Set rows aside. They have `file` and `row`, and `reason` unless it is given."""
        if rows.height:
            why = pl.lit(reason) if isinstance(reason, str) else reason
            rows = rows if why is None else rows.with_columns(reason=why)
            self.rejects.append(REJECTED.conform(rows.with_columns(table=pl.lit(table))))

    def add(self, other: Findings) -> None:
        self.corrections.update(other.corrections)
        self.warn(*other.warnings)
        self.rejects += other.rejects

    def rejected(self) -> pl.DataFrame:
        return REJECTED.conform(*self.rejects).unique(maintain_order=True)
