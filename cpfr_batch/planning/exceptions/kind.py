"""Define what a kind of exception is, and what its `find` function yields."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import polars as pl
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Bools, Floats
from cpfr_batch.core.grid import Grid
from cpfr_batch.planning.exceptions.evidence import Evidence, Sentences
from cpfr_batch.planning.thresholds import Thresholds


@dataclass(frozen=True)
class Flagged:
    """The cells for which a kind raises exceptions, and what to report about them.

    Every array has shape (series, horizon), or else every one has shape (series,). An exception
    about a whole series is dated at its next period, and keeps its id as that date moves.

    Attributes:
        where: The cells to raise.
        message: A sentence, which may use the columns `date`, `value` and `reference`, and those of
            `details`.
        value: The number in doubt.
        reference: The number that it was compared with.
        at_stake: The units at stake in one period. By default, the gap between value and reference.
        member: The member that the exception is about.
        against: The name of what the value was compared with.
        resolution: A sentence for each cell that was settled without a person, or else None.
        details: Further columns for the message, by name.
        causes: Columns by which topics are gathered: each cell's `cause`, the partner that is
            `blamed`, and whether that partner is `high` against the models.
        identity: A number that is part of each id, so that another number is another exception.
    """

    where: Bools
    message: pl.Expr
    value: Floats
    reference: Floats
    at_stake: Floats | None = None
    member: str | None = None
    against: str | None = None
    resolution: Sentences | None = None
    details: dict[str, NDArray[Any]] = field(default_factory=dict)
    causes: dict[str, NDArray[Any]] | None = None
    identity: Floats | None = None


@dataclass(frozen=True)
class Kind:
    """One kind of exception, with every trait by which other code treats it differently.

    Attributes:
        find: Yields the cells to raise, given a batch's evidence and this kind's thresholds.
        title: Its name on the page. By default it is made from the name of the kind's module.
        handling: What a run does about it by itself, as the page tells it.
        percent: The default threshold, as a percentage of the reference.
        units: The default threshold in units.
        explained_by: This kind is not raised for a series that has one of these kinds.
        grid: For a kind that is about stock, returns the stocking points that its arrays have in
            place of the series, or None if the run has none.
        is_about_periods: Whether its date is the period in doubt, and not just the next one.
        is_about_member: Whether all of one member's exceptions make a single topic.
        is_settled_by_scope: Whether the override of a wide scope resolves it.
        is_urgent: Whether it has high priority, whatever its impact.
        recurs: Whether it keeps its id while the event is a new one each period. An acceptance
            then holds for one event only.
        zero_stops_series: Whether an override of zero on its topic is for the flagged series
            alone, and not for their SKUs in every store.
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
    is_urgent: bool = False
    recurs: bool = False
    zero_stops_series: bool = False

    @property
    def is_about_stock(self) -> bool:
        """Whether it is about stock or orders, which no override of demand settles."""
        return self.grid is not None


def planned_points(evidence: Evidence) -> Grid | None:
    """Return the stocking points of the order plan, or None if the run has no inventory."""
    return evidence.replenishment.points if evidence.replenishment else None


def amount(column: str) -> pl.Expr:
    """Format a column of numbers for a sentence: 1234.6 as "1,235", 2.54 as "2.5", 3.0 as "3"."""
    value = pl.col(column)
    rounded = pl.when(value.abs() >= 10).then(value.round(0)).otherwise(value.round(1))
    digits = rounded.cast(pl.String).str.strip_suffix(".0")
    # Thousands are counted from the right, so the commas are put into the reversed digits.
    return digits.str.reverse().str.replace_all(r"(\d{3})\B", "$1,").str.reverse()
