"""Forecast by Holt's linear smoothing with a damped trend."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from cpfr_batch.core.arrays import Floats, filled
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import BaselineModel
from cpfr_batch.forecasting.models.local.selection import least_loss, middle_step, running_loss

# Judgement: candidates for 1 / alpha, in memories: slow, medium and fast.
SPANS = (2, 0.7, 0.2)

Fraction = Annotated[float, Field(gt=0, le=1)]


@dataclass(frozen=True)
class DampedTrend(BaselineModel):
    """Holt's method on the baseline. With φ = `damping` and e the one-step error,

        level = level + φ trend + alpha e
        trend = φ trend + alpha beta e
        forecast(h) = level + (φ + φ² + ... + φ^h) trend

    Attributes:
        alpha: The level's smoothing. By default each series chooses it by its past errors.
        beta: The trend's smoothing, as a share of `alpha`. By default 1 / memory.
        damping: The share of the trend that is kept each period. By default 1 - 1 / memory.
    """

    alpha: Fraction | None = None
    beta: Fraction | None = None
    damping: Fraction | None = None

    # Judgement: a slope from fewer periods is noise.
    min_history = 4
    # Judgement: half a plain level's, as retail trends seldom last.
    prior_weight = 0.5

    def forecast(self, history: History) -> Floats:
        damping = self.damping or 1 - 1 / history.memory
        trend_steps = np.cumsum(damping ** np.arange(1, history.horizon + 1))
        alphas = [self.alpha] if self.alpha else [1 / (span * history.memory) for span in SPANS]
        forecasts, losses = [], []
        for alpha in alphas:
            level, trend = self._smooth(
                history.baseline, alpha, self.beta or 1 / history.memory, damping
            )
            at_origins = history.origins[:, None]
            forecasts.append(level[:, at_origins] + trend[:, at_origins] * trend_steps)
            losses.append(
                running_loss(history, level + trend_steps[middle_step(history) - 1] * trend)
            )
        return history.restore(least_loss(forecasts, losses))

    def _smooth(self, values: Floats, alpha: float, beta: float, damping: float) -> Floats:
        """Return the level and the trend after each period, shape (2, series, period)."""
        known = ~np.isnan(values)
        count = known.cumsum(axis=1)
        # A chosen alpha starts as a running mean, so that a slow one forgets the first value.
        start = count == 1 if self.alpha else 1 / count.clip(1)
        level_gain = (np.maximum(alpha, start) * known).T
        trend_gain = (alpha * beta * (known & (count > 1))).T
        states = np.empty((2, *values.T.shape))
        level, trend = np.zeros((2, len(values)))
        for period, value in enumerate(filled(values).T):
            trend = damping * trend
            error = value - level - trend
            level = states[0, period] = level + trend + level_gain[period] * error
            trend = states[1, period] = trend + trend_gain[period] * error
        return np.where(count > 0, states.transpose(0, 2, 1), np.nan)
