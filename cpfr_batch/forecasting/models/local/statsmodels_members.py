"""Forecast by statsmodels' ARIMA and ETS, series by series. They are slow, so in no preset."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats, forward_filled
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import BaselineModel
from cpfr_batch.forecasting.models.local.arima import Lags


class _SeriesBySeries(BaselineModel):
    """A model that is fitted afresh to each series' baseline at each origin."""

    # Judgement: a likelihood with several parameters needs about this many periods.
    min_history = 10

    @abstractmethod
    def extend(self, values: Floats, horizon: int) -> Floats:
        """Fit one series that has no gaps, and return its forecast, shape (horizon,)."""

    def forecast(self, history: History) -> Floats:
        forecasts = np.full(history.factor.shape, np.nan)
        baseline = forward_filled(history.baseline)
        for series, origin in np.argwhere(history.seen() >= self.min_history):
            values = baseline[series, : history.origins[origin] + 1]
            try:
                forecasts[series, origin] = self.extend(values[~np.isnan(values)], history.horizon)
            except (ValueError, np.linalg.LinAlgError):
                continue  # The NaN is reported as this model's failure on this series.
        return history.restore(forecasts)


@dataclass(frozen=True)
class StatsmodelsArima(_SeriesBySeries):
    """ARIMA of the given order, by maximum likelihood."""

    # Judgement: the smallest order with all three parts.
    order: tuple[Lags, Lags, Lags] = (1, 1, 1)

    def extend(self, values: Floats, horizon: int) -> Floats:
        from statsmodels.tsa.arima.model import ARIMA

        # A fit that warns of its start or its convergence is judged by its errors, like any other.
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(ARIMA(values, order=self.order).fit().forecast(horizon))


@dataclass(frozen=True)
class StatsmodelsEts(_SeriesBySeries):
    """ETS with additive errors and, unless `trend` is false, a damped trend."""

    trend: bool = True

    def extend(self, values: Floats, horizon: int) -> Floats:
        from statsmodels.tsa.exponential_smoothing.ets import ETSModel

        model = ETSModel(values, trend="add" if self.trend else None, damped_trend=self.trend)
        with warnings.catch_warnings(action="ignore"):
            return np.asarray(model.fit(disp=False).forecast(horizon))
