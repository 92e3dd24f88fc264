"""Something that multiplies demand, as it was known at each origin."""

from __future__ import annotations

from dataclasses import dataclass

from cpfr_batch.core.arrays import Floats


@dataclass(frozen=True)
class LogFactor:
    """On a log scale.

    Attributes:
        past: In each past period, as the first origin that saw it knew it: (series, period).
        ahead: In each origin's targets, shape (series, origin, horizon).
    """

    past: Floats
    ahead: Floats

    def __add__(self, other: LogFactor) -> LogFactor:
        return LogFactor(self.past + other.past, self.ahead + other.ahead)

    def take(self, rows: slice) -> LogFactor:
        return LogFactor(self.past[rows], self.ahead[rows])
