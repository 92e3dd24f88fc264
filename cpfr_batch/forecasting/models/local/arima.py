"""Forecast by ARIMA(p, d, q), estimated for all series at once (Wang and Xu's F4)."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Annotated

import numpy as np
from pydantic import Field

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled, known_mean, lagged
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import BaselineModel
from cpfr_batch.forecasting.models.local.arma import fit_arma, needs_differencing

# Judgement: the memories of history that a chosen order is fitted to. Older demand says little.
FIT_SPAN = 10
# Judgement: the largest p and q that are tried. Short, noisy series cannot support more.
MAX_LAGS = 2

Lags = Annotated[int, Field(ge=0, le=5)]


@dataclass(frozen=True)
class Arima(BaselineModel):
    """An ARIMA model of the baseline, whose order is chosen for each series.

    A KPSS test chooses d (0 or 1), and the AICc chooses p and q (0 to 2), on recent history.

    Attributes:
        order: A fixed (p, d, q) for all series. It is fitted to the whole history.
    """

    order: tuple[Lags, Annotated[int, Field(ge=0, le=2)], Lags] | None = None

    # Judgement: fewer periods cannot tell one order from another.
    min_history = 8
    # Judgement: half a plain level's, as its estimates are noisier.
    prior_weight = 0.5

    def forecast(self, history: History) -> Floats:
        # One estimate serves all the past origins, and a fresh one the last.
        groups = [group for group in (history.origins[:-1], history.origins[-1:]) if len(group)]
        forecasts = [self._from_origins(history, origins) for origins in groups]
        return history.restore(np.concatenate(forecasts, axis=1))

    def _from_origins(self, history: History, origins: Ints) -> Floats:
        """Fit up to the first of `origins`, and forecast the baseline from each of them.

        Returns:
            Shape (series, len(origins), horizon).
        """
        start = 0 if self.order else max(origins[0] + 1 - FIT_SPAN * history.memory, 0)
        values = history.baseline[:, start : origins[-1] + 1]
        origins = origins - start
        seen = values[:, : origins[0] + 1]
        if self.order:
            d = np.full(len(values), self.order[1])
            orders = [(self.order[0], self.order[2])]
        else:
            d = needs_differencing(seen).astype(int)
            orders = list(product(range(MAX_LAGS + 1), range(MAX_LAGS + 1)))
        # Differenced series get no drift: a noisy slope does harm when it is extrapolated.
        mean = np.where(d == 0, known_mean(seen, axis=1), 0.0)[:, None]
        stationary = seen - mean
        for times in range(d.max()):
            stationary = stationary - np.where(d[:, None] > times, lagged(stationary, 1), 0.0)
        ar, ma = fit_arma(stationary, orders)
        for times in range(d.max()):
            ar = _integrate(ar, d > times)
        # A series with nothing in the window starts from its own first value.
        first = values[np.arange(len(values)), np.isnan(values).argmin(axis=1)]
        first = filled(first, known_mean(history.baseline[:, : start + 1], axis=1))
        centre = np.where(d[:, None] == 0, filled(mean, first[:, None]), first[:, None])
        return centre[..., None] + predict(values - centre, ar, ma, origins, history.horizon)


def _integrate(ar: Floats, rows: Bools) -> Floats:
    """Multiply the AR polynomial of `rows` by (1 - B), where B is the lag operator.

    Every row of the result has one more lag than `ar`.
    """
    longer = np.pad(ar, ((0, 0), (0, 1)))
    change = np.concatenate([np.ones((len(ar), 1)), -ar], axis=1)
    return longer + rows[:, None] * change


def predict(values: Floats, ar: Floats, ma: Floats, origins: Ints, horizon: int) -> Floats:
    """Forecast centred series from each origin by the ARMA recursion.

        y(t) = Σ ar(k) y(t - k) + Σ ma(k) e(t - k) + e(t)

    Future shocks e are zero. A gap in the history is filled by its own prediction.

    Args:
        values: The series y, shape (series, period).
        ar: Shape (series, lag), with any differencing multiplied in.
        ma: Shape (series, lag).
        origins: Positions in `values`.
        horizon: How many periods to forecast.

    Returns:
        Shape (series, origin, horizon).
    """
    lags = max(ar.shape[1], ma.shape[1], 1)
    ar, ma = (np.pad(part, ((0, 0), (0, lags - part.shape[1]))).T[::-1] for part in (ar, ma))
    level, shock = np.zeros((2, lags + values.shape[1], len(values)))
    for period, value in enumerate(values.T):
        window = slice(period, period + lags)
        expected = (ar * level[window] + ma * shock[window]).sum(axis=0)
        shock[period + lags] = filled(value - expected)
        level[period + lags] = expected + shock[period + lags]
    recent = origins + 1 + np.arange(lags)[:, None]
    future = np.zeros((horizon, len(origins), len(values)))
    level, shock = (np.concatenate([past[recent], future]) for past in (level, shock))
    for step in range(horizon):
        window = slice(step, step + lags)
        level[step + lags] = (ar[:, None] * level[window] + ma[:, None] * shock[window]).sum(axis=0)
    return level[lags:].T
