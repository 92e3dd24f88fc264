"""A recurring calendar pattern, held as plain arrays so that the numeric layers can use it."""

from __future__ import annotations

from dataclasses import dataclass

from cpfr_batch.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Recurrence:
    """A calendar pattern that sorts periods into classes, each with its own effect on demand.

    For example, "day of the month" has 31 classes, and "before Easter" has one.

    Attributes:
        periods: The numbers of the periods that are in any class, ascending, over the history and
            the horizon.
        label: The class of each of `periods`, numbered from 0.
        share: How much of each of `periods` its class covers, from 0 to 1.
        min_occurrences: How often a class must have occurred before its effect is estimated.
        memory: If set, a period's weight in the estimate is exp(-age / memory), with its age in
            periods, so that recent ones count most.
    """

    name: str
    periods: Ints
    label: Ints
    share: Floats
    min_occurrences: int = 2
    memory: int | None = None
