"""A least-squares polynomial in time, extrapolated (Wang and Xu's F3)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from cpfr_batch.arrays import Floats, filled, known_mean
from cpfr_batch.decomposition.history import History
from cpfr_batch.models.base import Model
from cpfr_batch.models.local.selection import least_loss


@dataclass(frozen=True)
class PolynomialTrend(Model):
    """Each series chooses a degree up to 2 by BIC on its recent history.

    A given `degree` is fitted to the whole history.
    """

    degree: Annotated[int, Field(ge=0, le=5)] | None = None

    min_history = 4
    prior_weight = 0.3

    def forecast(self, history: History) -> Floats:
        window = history.units.shape[1] if self.degree is not None else 8 * history.memory
        forecasts = [self._extrapolate(history, origin, window) for origin in history.origins]
        return history.restore(np.stack(forecasts, axis=1))

    def _extrapolate(self, history: History, origin: int, window: int) -> Floats:
        values = _last_known(history.baseline[:, : origin + 1], window)
        degrees = range(3) if self.degree is None else [self.degree]
        length, size = values.shape[1], max(degrees) + 1
        time = np.arange(1 - length, history.horizon + 1) / length
        powers = time[:, None] ** np.arange(2 * size - 1)
        sums = ~np.isnan(values) @ powers[:length]
        gram = sums[:, np.add.outer(np.arange(size), np.arange(size))] + 1e-12 * np.eye(size)
        moment = filled(values) @ powers[:length, :size]
        count, squares = sums[:, 0].clip(1), (filled(values) ** 2).sum(axis=1)
        forecasts, losses = [], []
        for terms in (degree + 1 for degree in degrees):
            fit = np.linalg.solve(gram[:, :terms, :terms], moment[:, :terms, None])[..., 0]
            residual = (squares - (fit * moment[:, :terms]).sum(axis=1)).clip(1e-9 * squares)
            # The exponential of BIC / n. A curve needs many points, as it is extrapolated.
            loss = residual * count ** (terms / count)
            losses.append(np.where(count >= 6 * (terms - 1) ** 2, loss, np.inf))
            forecasts.append(fit @ powers[length:, :terms].T)
        return least_loss(forecasts, [loss[:, None] for loss in losses])


def _last_known(values: Floats, window: int) -> Floats:
    """The last `window` periods. A series with nothing known in them holds its earlier mean."""
    recent = values[:, -window:].copy()
    empty = np.isnan(recent).all(axis=1)
    recent[empty] = known_mean(values[empty], axis=1)[:, None]
    return recent
