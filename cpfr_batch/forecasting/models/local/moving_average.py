"""Forecast by the mean of the last periods (Wang and Xu's F1)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from cpfr_batch.core.arrays import Floats, forward_filled, window_mean
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import BaselineModel
from cpfr_batch.forecasting.models.local.selection import best_level

# Judgement: the candidates are familiar calendar spans, each about half the last.
WINDOWS = {"day": (182, 91, 28, 14, 7), "week": (52, 26, 13, 6, 3), "month": (24, 12, 6, 3)}


@dataclass(frozen=True)
class MovingAverage(BaselineModel):
    """A flat forecast at the mean of the baseline's last periods.

    Attributes:
        window: How many periods to average. By default each series chooses by its past errors.
    """

    window: Annotated[int, Field(ge=1)] | None = None

    def forecast(self, history: History) -> Floats:
        windows = (self.window,) if self.window else WINDOWS[history.period]
        levels = [forward_filled(window_mean(history.baseline, window)) for window in windows]
        return best_level(history, levels)
