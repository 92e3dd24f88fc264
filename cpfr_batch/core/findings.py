"""What was dropped, corrected or guessed, as values that functions return."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, SupportsInt, TypeVar

import polars as pl

CODES_NAMED = 5
REJECTED_COLUMNS = {"file": pl.String, "row": pl.Int64, "reason": pl.String, "table": pl.String}


@dataclass(frozen=True)
class Guess:
    """Something about a file that was worked out. A person must see a `doubtful` one."""

    text: str
    doubtful: bool = False


@dataclass(frozen=True)
class Correction:
    """How often something was changed or assumed."""

    what: str
    count: SupportsInt


@dataclass(frozen=True)
class Caution:
    """A warning: a whole sentence for a person."""

    message: str


@dataclass(frozen=True, eq=False)
class Rejection:
    """Input rows that were set aside, in the REJECTED_COLUMNS."""

    rows: pl.DataFrame


Finding = Correction | Caution | Rejection

Value_co = TypeVar("Value_co", covariant=True)


class WithFindings(NamedTuple, Generic[Value_co]):
    """A function's result, and what it dropped, corrected or guessed on the way there."""

    value: Value_co
    findings: list[Finding]


def rejection(table: str, rows: pl.DataFrame, reason: pl.Expr | None = None) -> Rejection:
    """Set rows aside. They have `file` and `row`, and a `fault` unless a reason is given."""
    why = pl.col("fault") if reason is None else reason
    rows = rows.with_columns(reason=why, table=pl.lit(table))
    return Rejection(rows.select(pl.col(n).cast(kind) for n, kind in REJECTED_COLUMNS.items()))


def some_of(codes: pl.Series, what: str) -> str:
    """For a message: how many codes there are, and the first few."""
    codes = codes.unique().sort()
    names = ", ".join(codes.head(CODES_NAMED)) + ", ..." * (len(codes) > CODES_NAMED)
    return f"{len(codes):,} {what}(s) ({names})"


def corrections(findings: Iterable[Finding]) -> dict[str, int]:
    """The counts that are not zero, in the order of their names."""
    counts: Counter[str] = Counter()
    for finding in findings:
        if isinstance(finding, Correction):
            counts[finding.what] += int(finding.count)
    return dict(sorted((+counts).items()))


def warnings(findings: Iterable[Finding]) -> list[str]:
    """Each message once."""
    return list(dict.fromkeys(f.message for f in findings if isinstance(f, Caution)))


def rejected_rows(findings: Iterable[Finding]) -> pl.DataFrame:
    """Each row once for each of its reasons, in the order of the files."""
    parts = [finding.rows for finding in findings if isinstance(finding, Rejection)]
    rows = pl.concat([pl.DataFrame(schema=REJECTED_COLUMNS), *parts])
    return rows.sort("table", "file", "row", maintain_order=True).unique(maintain_order=True)
