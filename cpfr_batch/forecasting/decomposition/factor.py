"""Hold a factor that multiplies demand, as it was known at each origin."""

from __future__ import annotations

from dataclasses import dataclass

from cpfr_batch.core.arrays import Floats


@dataclass(frozen=True)
class LogFactor:
    """The logarithm of a factor on demand. Adding two of these multiplies their factors.

    Attributes:
        past: Its value in each past period, as estimated at the first origin that sees that period,
            shape (series, period).
        ahead: Its value in each origin's targets, shape (series, origin, horizon). The last axis
            may have length 1 if there is no effect.
    """

    past: Floats
    ahead: Floats

    def __add__(self, other: LogFactor) -> LogFactor:
        return LogFactor(self.past + other.past, self.ahead + other.ahead)

    def take(self, rows: slice) -> LogFactor:
        """Return the factor of some of the series."""
        return LogFactor(self.past[rows], self.ahead[rows])
