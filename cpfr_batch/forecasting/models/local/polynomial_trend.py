"""Forecast by extrapolating a least-squares polynomial in time (Wang and Xu's F3)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from cpfr_batch.core.arrays import Floats, filled, known_mean
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import BaselineModel
from cpfr_batch.forecasting.models.local.selection import least_loss

# Judgement: the highest degree tried is that of Wang and Xu's F3. Higher ones run away.
MAX_DEGREE = 2
# Judgement: the memories of history that a chosen degree is fitted to. Older trends are over.
FIT_SPAN = 8
# Judgement: a line needs 6 periods and a parabola 24, as they are extrapolated.
PERIODS_PER_SQUARED_DEGREE = 6
# Judgement: keep an empty series solvable, and rounding from choosing among exact fits.
INVERTIBLE_DIAGONAL = 1e-12
ROUNDING = 1e-9


@dataclass(frozen=True)
class PolynomialTrend(BaselineModel):
    """A polynomial trend in the baseline, whose degree (0 to 2) is chosen by BIC on recent history.

    Attributes:
        degree: A fixed degree for all series. It is fitted to the whole history.
    """

    degree: Annotated[int, Field(ge=0, le=5)] | None = None

    # Judgement: one more period than a parabola has coefficients.
    min_history = 4
    # Judgement: the least of all, as an undamped trend errs the most when it is wrong.
    prior_weight = 0.3

    def forecast(self, history: History) -> Floats:
        window = history.units.shape[1] if self.degree is not None else FIT_SPAN * history.memory
        forecasts = [self._extrapolate(history, origin, window) for origin in history.origins]
        return history.restore(np.stack(forecasts, axis=1))

    def _extrapolate(self, history: History, origin: int, window: int) -> Floats:
        """Fit the `window` periods up to `origin`, and forecast the baseline: (series, horizon)."""
        values = _last_known(history.baseline[:, : origin + 1], window)
        degrees = range(MAX_DEGREE + 1) if self.degree is None else [self.degree]
        length = values.shape[1]
        size = max(degrees) + 1
        time = np.arange(1 - length, history.horizon + 1) / length
        powers = time[:, None] ** np.arange(2 * size - 1)
        sums = ~np.isnan(values) @ powers[:length]
        gram = sums[:, np.add.outer(np.arange(size), np.arange(size))]
        gram = gram + INVERTIBLE_DIAGONAL * np.eye(size)
        moment = filled(values) @ powers[:length, :size]
        count = sums[:, 0].clip(1)
        squares = (filled(values) ** 2).sum(axis=1)
        forecasts, losses = [], []
        for terms in (degree + 1 for degree in degrees):
            fit = np.linalg.solve(gram[:, :terms, :terms], moment[:, :terms, None])[..., 0]
            residual = (squares - (fit * moment[:, :terms]).sum(axis=1)).clip(ROUNDING * squares)
            # This ranks fits as BIC = n log(residual / n) + terms × log(n) does.
            loss = residual * count ** (terms / count)
            enough = count >= PERIODS_PER_SQUARED_DEGREE * (terms - 1) ** 2
            losses.append(np.where(enough, loss, np.inf))
            forecasts.append(fit @ powers[length:, :terms].T)
        return least_loss(forecasts, [loss[:, None] for loss in losses])


def _last_known(values: Floats, window: int) -> Floats:
    """Return the last `window` periods. A series with none of them known gets its earlier mean."""
    recent = values[:, -window:].copy()
    empty = np.isnan(recent).all(axis=1)
    recent[empty] = known_mean(values[empty], axis=1)[:, None]
    return recent
