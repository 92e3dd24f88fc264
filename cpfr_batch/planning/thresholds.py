"""The thresholds that a gap must pass to be an exception."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import ROUNDING, Bools, Floats


@dataclass(frozen=True)
class Thresholds:
    """One kind's thresholds, each of shape (series, horizon)."""

    percent: Floats
    units: Floats

    def exceeded(self, value: Floats, reference: Floats) -> Bools:
        """Where a gap passes both. Arrays are (series, horizon), or (series,).

        The percentage is of the reference, so any gap from zero passes it.
        """
        percent, units = (x if value.ndim == 2 else x[:, 0] for x in (self.percent, self.units))
        gap = np.abs(value - reference)
        return np.asarray((gap > percent / 100 * reference + ROUNDING) & (gap >= units - ROUNDING))

    def reached(self, units: Floats) -> Bools:
        """Where the units at stake in a series pass the minimum, for kinds that have no gap."""
        return np.asarray(units >= self.units[:, 0])
