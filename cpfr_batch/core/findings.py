"""Findings: records of the input that was dropped, corrected or guessed, returned as values."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, SupportsInt, TypeVar

import polars as pl

MAX_CODES_SHOWN = 5
REJECTED_COLUMNS = {"file": pl.String, "row": pl.Int64, "reason": pl.String, "table": pl.String}


@dataclass(frozen=True)
class Guess:
    """Something that was inferred about a file, such as its date format.

    Attributes:
        doubtful: Whether it is uncertain enough that the user must be warned.
    """

    text: str
    doubtful: bool = False


@dataclass(frozen=True)
class Correction:
    """A count of how often the input was changed or an assumption was made.

    Attributes:
        what: A description. Counts with the same description are added up.
        advice: What the user can do, in whole sentences. With it, the total is also a warning.
    """

    what: str
    count: SupportsInt
    advice: str = ""


@dataclass(frozen=True)
class Caution:
    """A warning for the user, as a whole sentence."""

    message: str


@dataclass(frozen=True, eq=False)
class Rejection:
    """Input rows that were rejected, as a table with the REJECTED_COLUMNS."""

    rows: pl.DataFrame


Finding = Correction | Caution | Rejection

Value_co = TypeVar("Value_co", covariant=True)


class WithFindings(NamedTuple, Generic[Value_co]):
    """A function's result, and what it dropped, corrected or guessed on the way there."""

    value: Value_co
    findings: list[Finding]


def rejection(table: str, rows: pl.DataFrame, reason: pl.Expr | None = None) -> Rejection:
    """Return the finding that some input rows were rejected.

    Args:
        table: The name of the input table.
        rows: The rejected rows, with the columns `file` and `row`.
        reason: Why each row was rejected. By default, the rows' `fault` column.
    """
    why = pl.col("fault") if reason is None else reason
    rows = rows.with_columns(reason=why, table=pl.lit(table))
    return Rejection(rows.select(pl.col(n).cast(kind) for n, kind in REJECTED_COLUMNS.items()))


def some_of(codes: pl.Series, what: str) -> str:
    """Return the number of distinct codes and the first few, as in "2 store(s) (S01, S02)"."""
    codes = codes.unique().sort()
    names = ", ".join(codes.head(MAX_CODES_SHOWN))
    if len(codes) > MAX_CODES_SHOWN:
        names += ", ..."
    return f"{len(codes):,} {what}(s) ({names})"


def corrections(findings: Iterable[Finding]) -> dict[str, int]:
    """Return the total count of each correction, sorted by description and without zeros."""
    counts: Counter[str] = Counter()
    for finding in findings:
        if isinstance(finding, Correction):
            counts[finding.what] += int(finding.count)
    return {what: count for what, count in sorted(counts.items()) if count > 0}


def warnings(findings: Iterable[Finding]) -> list[str]:
    """Return the distinct warning messages, in the order in which they first appear.

    Those of the corrections that have advice come last, each with its total.
    """
    findings = list(findings)
    advice = {f.what: f.advice for f in findings if isinstance(f, Correction) and f.advice}
    totals = corrections(findings)
    counted = [f"{what}: {totals[what]:,}. {advice[what]}" for what in totals if what in advice]
    return [*dict.fromkeys(f.message for f in findings if isinstance(f, Caution)), *counted]


def rejected_rows(findings: Iterable[Finding]) -> pl.DataFrame:
    """Return all rejected rows, once for each distinct reason, sorted by table, file and row."""
    parts = [finding.rows for finding in findings if isinstance(finding, Rejection)]
    rows = pl.concat([pl.DataFrame(schema=REJECTED_COLUMNS), *parts])
    return rows.sort("table", "file", "row", maintain_order=True).unique(maintain_order=True)
