"""Simple exponential smoothing (Wang and Xu's F2)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from cpfr_batch.core.arrays import Floats, decayed_mean, filled
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import Model
from cpfr_batch.forecasting.models.local.selection import best_level

# Judgement: candidates for 1 / alpha, in memories. Each is half the last, and a tie goes to slow.
SPANS = (4, 2, 1, 0.5, 0.25, 0.125)


@dataclass(frozen=True)
class ExponentialSmoothing(Model):
    """Each series chooses its smoothing, unless `alpha` is given."""

    alpha: Annotated[float, Field(gt=0, le=1)] | None = None

    def forecast(self, history: History) -> Floats:
        if self.alpha:
            return best_level(history, [_from_first_value(history.baseline, self.alpha)])
        # Normalised weights, so that a slow candidate does not cling to the first value.
        levels = [decayed_mean(history.baseline, span * history.memory) for span in SPANS]
        return best_level(history, levels)


def _from_first_value(values: Floats, alpha: float) -> Floats:
    levels = np.empty_like(values)
    level = values[:, 0]
    for period, value in enumerate(values.T):
        level = filled(level + alpha * filled(value - level), value)
        levels[:, period] = level
    return levels
