"""The record that describes a kind of exception, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import polars as pl
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Bools, Floats
from cpfr_batch.core.grid import Grid
from cpfr_batch.planning.exceptions.evidence import Evidence, Words
from cpfr_batch.planning.thresholds import Thresholds


@dataclass(frozen=True)
class Flagged:
    """Cells to raise. Every array is of shape (series, horizon), or else every one (series,).

    An exception about a whole series is dated at its next period, and keeps its id as that moves.

    Attributes:
        message: A sentence, which may use the columns `date`, `value`, `reference` and `details`.
        at_stake: Units in one period, if that is not the gap between value and reference.
        member: The member that it is about.
        against: What that member was compared with.
        resolution: How a cell was settled without a person.
        causes: For topics: each cell's `cause`, who is `blamed`, and whether that one is `high`.
    """

    where: Bools
    message: pl.Expr
    value: Floats
    reference: Floats
    at_stake: Floats | None = None
    member: str | None = None
    against: str | None = None
    resolution: Words | None = None
    details: dict[str, NDArray[Any]] = field(default_factory=dict)
    causes: dict[str, NDArray[Any]] | None = None


@dataclass(frozen=True)
class Kind:
    """One kind of exception, with every trait by which other code treats it differently.

    Attributes:
        find: Yields the cells to raise, given a batch's evidence and this kind's thresholds.
        title: Its name on the page. By default, that of its file.
        handling: What a run does about it by itself, as the page tells it.
        percent: The default threshold, as a percentage of the reference.
        units: The default threshold in units.
        explained_by: Kinds that make this one needless for a series that has them.
        grid: For a kind that is about stock: gives the stocking points that its arrays are of, in
            place of the series, or None if the run has none.
        is_about_periods: Whether its date is the period in doubt, and not just the next one.
        is_about_member: Whether all of one member's exceptions make a single topic.
        is_settled_by_scope: Whether the override of a wide scope resolves it.
        recurs: Whether it keeps its id while the event is a new one each period. An acceptance
            then holds for one event only.
        zero_stops_series: Whether a zero on its topic is for the flagged series alone, and not
            for their SKUs in every store.
    """

    find: Callable[[Evidence, Thresholds], Iterator[Flagged]]
    title: str = ""
    handling: str = ""
    percent: float = 0.0
    units: float = 0.0
    explained_by: tuple[str, ...] = ()
    grid: Callable[[Evidence], Grid | None] | None = None
    is_about_periods: bool = False
    is_about_member: bool = False
    is_settled_by_scope: bool = False
    recurs: bool = False
    zero_stops_series: bool = False

    @property
    def is_about_stock(self) -> bool:
        """Whether it is about stock or orders, which no override of demand settles."""
        return self.grid is not None


def planned_points(evidence: Evidence) -> Grid | None:
    return evidence.replenishment.points if evidence.replenishment else None


def amount(column: str) -> pl.Expr:
    """A number as a person would write it in a sentence."""
    value = pl.col(column)
    rounded = pl.when(value.abs() >= 10).then(value.round(0)).otherwise(value.round(1))
    digits = rounded.cast(pl.String).str.strip_suffix(".0")
    return digits.str.reverse().str.replace_all(r"(\d{3})\B", "$1,").str.reverse()
