"""A series' autocorrelations and stationarity, which Wang and Xu read to choose an ARIMA."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats, forward_filled

MIN_PERIODS = 12
MAX_LAGS = 14


@dataclass(frozen=True)
class Diagnostics:
    """The autocorrelations of one series, and a test of its stationarity.

    Attributes:
        acf: Autocorrelations from lag 1, shape (lag,).
        pacf: Partial autocorrelations from lag 1, shape (lag,).
        bound: The size beyond which a correlation is significant at the 5% level.
        unit_root_p: The p-value of the augmented Dickey-Fuller test. A low one suggests that the
            series is stationary.
    """

    acf: Floats
    pacf: Floats
    bound: float
    unit_root_p: float


def diagnose(units: Floats) -> Diagnostics | None:
    """Return the diagnostics of one series' demand, or None if it is too short or constant.

    `units` has shape (period,). An unknown period takes the value of the one before.
    """
    from statsmodels.tsa.stattools import acf, adfuller, pacf

    values = forward_filled(units[None])[0]
    values = values[~np.isnan(values)]
    if len(values) < MIN_PERIODS or np.ptp(values) == 0:
        return None
    lags = min(MAX_LAGS, len(values) // 2 - 1)
    # Slow movers give singular regressions, which statsmodels solves and warns of.
    with warnings.catch_warnings(action="ignore"):
        return Diagnostics(
            acf=acf(values, nlags=lags)[1:],
            pacf=pacf(values, nlags=lags, method="ywm")[1:],
            bound=1.96 / len(values) ** 0.5,
            unit_root_p=float(adfuller(values)[1]),
        )
