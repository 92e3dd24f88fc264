"""Forecast by simple exponential smoothing (Wang and Xu's F2)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from cpfr_batch.core.arrays import Floats, decayed_mean, filled
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import BaselineModel
from cpfr_batch.forecasting.models.local.selection import best_level

# Judgement: candidates for 1 / alpha, in memories. Each is half the last. The slower wins a tie.
SPANS = (4, 2, 1, 0.5, 0.25, 0.125)


@dataclass(frozen=True)
class ExponentialSmoothing(BaselineModel):
    """A flat forecast at the exponentially weighted mean of the baseline.

    Attributes:
        alpha: The weight of the latest period. By default each series chooses it by its past
            errors.
    """

    alpha: Annotated[float, Field(gt=0, le=1)] | None = None

    def forecast(self, history: History) -> Floats:
        if self.alpha:
            return best_level(history, [_smooth_from_first_value(history.baseline, self.alpha)])
        # Normalised weights, so that a slow candidate does not cling to the first value.
        levels = [decayed_mean(history.baseline, span * history.memory) for span in SPANS]
        return best_level(history, levels)


def _smooth_from_first_value(values: Floats, alpha: float) -> Floats:
    """Return the level after each period, shape (series, period).

    It starts at the first known value, and each later one adds alpha × (value - level).
    """
    levels = np.empty_like(values)
    level = values[:, 0]
    for period, value in enumerate(values.T):
        level = filled(level + alpha * filled(value - level), value)
        levels[:, period] = level
    return levels
