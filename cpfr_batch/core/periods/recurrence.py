"""A way in which periods come round again. Arrays alone, so that the numeric layers can use it."""

from __future__ import annotations

from dataclasses import dataclass

from cpfr_batch.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Recurrence:
    """Classes of periods that may each have an effect on demand, such as the days before Easter.

    Attributes:
        periods: Those that are in a class, ascending, over the history and the horizon.
        label: Each one's class, numbered from 0.
        share: How much of each period its class covers, from 0 to 1.
        min_occurrences: How often a class must have come round before its effect is believed.
        memory: If set, the periods over which its effects fade, so that only recent ones count.
    """

    name: str
    periods: Ints
    label: Ints
    share: Floats
    min_occurrences: int = 2
    memory: int | None = None
