"""Forecast by the Theta method, as smoothing with half the drift (Hyndman and Billah, 2003)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats, decayed_mean, decayed_sum, filled, ratio
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import BaselineModel
from cpfr_batch.forecasting.models.local.selection import least_loss, running_loss

# Judgement: candidates for 1 / alpha, in memories.
SPANS = (2, 0.7, 0.2)
# Judgement: the memories over which the drift is fitted, so that a launch long ago is no trend.
DRIFT_SPAN = 6
# Paper: the method carries on half the slope of a straight line through the history.
DRIFT_SHARE = 0.5


@dataclass(frozen=True)
class Theta(BaselineModel):
    """Exponential smoothing of the baseline, plus half the slope of a line through its history.

        forecast(h) = level + DRIFT_SHARE × slope × (age + h)

    The age is the mean age of the data in the level, which lags a trend by that much. The slope
    comes from discounted least squares. Each series chooses its smoothing by its past errors.
    """

    # Judgement: a slope from fewer periods is noise.
    min_history = 8

    def forecast(self, history: History) -> Floats:
        baseline, origins = history.baseline, history.origins
        known = ~np.isnan(baseline)
        time = np.where(known, np.arange(baseline.shape[1]), np.nan)
        decay = 1 - 1 / (DRIFT_SPAN * history.memory)
        count, t, tt, y, ty = (
            decayed_sum(filled(part), decay)[:, origins]
            for part in (known.astype(float), time, time**2, baseline, time * baseline)
        )
        slope = ratio(count * ty - t * y, (count * tt - t**2).round(6), 0.0)
        drift = DRIFT_SHARE * slope[..., None]
        forecasts, losses = [], []
        for span in (span * history.memory for span in SPANS):
            level = decayed_mean(baseline, span)
            age = origins - decayed_mean(time, span)[:, origins]
            steps = age.clip(max=span)[..., None] + np.arange(1, history.horizon + 1)
            forecasts.append(level[:, origins, None] + drift * steps)
            losses.append(running_loss(history, level))
        return history.restore(least_loss(forecasts, losses))
