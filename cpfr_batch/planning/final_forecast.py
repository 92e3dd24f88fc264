"""Build the final forecast by applying each correction, in order, to the combined one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints, filled

# What can set a forecast, in the order of application. A later source wins.
SOURCES = ("combined", "set_aside", "rule", "frozen", "override")


@dataclass(frozen=True)
class FinalForecast:
    """A batch's forecast at each stage of correction. Arrays have shape (series, horizon).

    Attributes:
        stages: The forecast after each of the SOURCES has been applied.
        source: The index in SOURCES of the last one that set each cell.
    """

    stages: dict[str, Floats]
    source: Ints

    @property
    def forecast(self) -> Floats:
        """The forecast after the last stage."""
        return self.stages[SOURCES[-1]]

    def before(self, source: str) -> Floats:
        """Return the forecast as it stood just before `source` was applied."""
        return self.stages[SOURCES[SOURCES.index(source) - 1]]

    def overridden(self, overrides: Floats) -> FinalForecast:
        """Return a copy with the overrides applied. They are NaN where there is none."""
        stages = self.stages | {SOURCES[-1]: filled(overrides, self.forecast)}
        return FinalForecast(stages, np.where(np.isnan(overrides), self.source, len(SOURCES) - 1))


def finalise(combined: Floats, changes: dict[str, Floats]) -> FinalForecast:
    """Apply the changes to the combined forecast, in the order of SOURCES.

    Args:
        combined: Shape (series, horizon).
        changes: New values in the same shape, by source. NaN leaves a cell as it is.
    """
    stages = {}
    source = np.zeros(combined.shape, dtype=int)
    forecast = combined
    for place, name in enumerate(SOURCES):
        if name in changes:
            forecast = filled(changes[name], forecast)
            source[~np.isnan(changes[name])] = place
        stages[name] = forecast
    return FinalForecast(stages, source)


def frozen_values(published: Floats, frozen_horizon: int) -> Floats:
    """Return the last run's forecasts within the frozen horizon, and NaN for later periods."""
    return np.where(np.arange(published.shape[1]) < frozen_horizon, published, np.nan)
