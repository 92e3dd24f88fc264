"""The thresholds that a gap must pass to be an exception."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import ROUNDING, Bools, Floats


@dataclass(frozen=True)
class Thresholds:
    """The thresholds of one kind of exception, each of shape (series, horizon).

    Attributes:
        percent: A gap must be more than this percentage of the reference.
        units: A gap must also be at least this many units.
    """

    percent: Floats
    units: Floats

    def exceeded(self, value: Floats, reference: Floats) -> Bools:
        """Return where the gap between a value and its reference passes both thresholds.

        The arrays have shape (series, horizon), or (series,) to use the first period's thresholds.
        Any gap from a reference of zero passes the percentage.
        """
        percent, units = (x if value.ndim == 2 else x[:, 0] for x in (self.percent, self.units))
        gap = np.abs(value - reference)
        return np.asarray((gap > percent / 100 * reference + ROUNDING) & (gap >= units - ROUNDING))

    def reached(self, units: Floats) -> Bools:
        """Return where `units`, shape (series,), reach the first period's threshold in units.

        This is the test for kinds of exception that have no gap to measure.
        """
        return np.asarray(units >= self.units[:, 0])
