"""The Theta method, as smoothing with half the drift (Hyndman and Billah, 2003)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats, decayed_mean, decayed_sum, filled, ratio
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import Model
from cpfr_batch.forecasting.models.local.selection import least_loss, running_loss

# Judgement: candidates for 1 / alpha, in memories.
SPANS = (2, 0.7, 0.2)
# Judgement: the memories over which the drift is fitted, so that a launch long ago is no trend.
DRIFT_SPAN = 6
# Paper: the method carries on half the slope of a straight line through the history.
DRIFT_SHARE = 0.5


@dataclass(frozen=True)
class Theta(Model):
    """Each series chooses its smoothing."""

    # Judgement: a slope from fewer periods is noise.
    min_history = 8

    def forecast(self, history: History) -> Floats:
        baseline, origins = history.baseline, history.origins
        time = np.arange(baseline.shape[1]) + 0 * baseline
        decay = 1 - 1 / (DRIFT_SPAN * history.memory)
        count, t, tt, y, ty = (
            decayed_sum(filled(part), decay)[:, origins]
            for part in (1 + 0 * time, time, time**2, baseline, time * baseline)
        )
        drift = (
            DRIFT_SHARE * ratio(count * ty - t * y, (count * tt - t**2).round(6), 0.0)[..., None]
        )
        forecasts, losses = [], []
        for span in (span * history.memory for span in SPANS):
            level = decayed_mean(baseline, span)
            age = origins - decayed_mean(time, span)[:, origins]
            steps = age.clip(max=span)[..., None] + np.arange(1, history.horizon + 1)
            forecasts.append(level[:, origins, None] + drift * steps)
            losses.append(running_loss(history, level))
        return history.restore(least_loss(forecasts, losses))
