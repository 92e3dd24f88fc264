"""The final forecast: the combined one, then each correction in its order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints, filled

SOURCES = ("combined", "set_aside", "rule", "frozen", "override")


@dataclass(frozen=True)
class FinalForecast:
    """Arrays are of shape (series, horizon).

    Attributes:
        stages: The forecast after each of the SOURCES has had its say.
        source: The place in SOURCES of whatever set the forecast last.
    """

    stages: dict[str, Floats]
    source: Ints

    @property
    def forecast(self) -> Floats:
        return self.stages[SOURCES[-1]]

    def before(self, source: str) -> Floats:
        return self.stages[SOURCES[SOURCES.index(source) - 1]]

    def overridden(self, overrides: Floats) -> FinalForecast:
        """With the last source's values, where they are not NaN."""
        stages = self.stages | {SOURCES[-1]: filled(overrides, self.forecast)}
        return FinalForecast(stages, np.where(np.isnan(overrides), self.source, len(SOURCES) - 1))


def finalise(combined: Floats, changes: dict[str, Floats]) -> FinalForecast:
    """Lay each source's values over the forecast, where they are not NaN."""
    stages, source, forecast = {}, np.zeros(combined.shape, dtype=int), combined
    for place, name in enumerate(SOURCES):
        if name in changes:
            forecast = filled(changes[name], forecast)
            source[~np.isnan(changes[name])] = place
        stages[name] = forecast
    return FinalForecast(stages, source)


def frozen_values(published: Floats, frozen_horizon: int) -> Floats:
    """The last run's forecasts for the periods that may no longer change, and NaN for the rest."""
    return np.where(np.arange(published.shape[1]) < frozen_horizon, published, np.nan)
