"""Hold what a model is given: demand, split into a baseline and the factors that multiply it."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats
from cpfr_batch.forecasting.decomposition.drivers import ChainDrivers
from cpfr_batch.forecasting.decomposition.effects import Effects
from cpfr_batch.forecasting.decomposition.factor import LogFactor
from cpfr_batch.forecasting.decomposition.panel import Panel

Shared = TypeVar("Shared")


@dataclass(frozen=True)
class History(Panel):
    """A cleaned panel with its decomposition, which is what a model is given.

    A model with no notion of promotions or seasons forecasts `baseline`, and calls `restore`.

    Attributes:
        undriven: Demand without the effects of drivers and events, shape (series, period).
        baseline: Demand without the effects of drivers, events and seasons, of the same shape.
        factor: What all those effects multiply the targets by, shape (series, origin, horizon).
        driver_effects: The fitted regression on drivers and weekdays.
        season_effects: The fitted regression on seasonal indices.
        by_drivers: The part of `factor` that comes from drivers and events.
        by_events: The events' part of `by_drivers`.
        by_season: The part of `factor` that comes from seasons.
        revised: The past origins whose history was changed in the light of later sales, shape
            (series, origin - 1). A forecast from one would not be out of sample.
        chain_drivers: What all series share in the regression on drivers.
        original: The history from which this one differs only in the last origin's plan, if any.
    """

    undriven: Floats
    baseline: Floats
    factor: Floats
    driver_effects: Effects
    season_effects: Effects
    by_drivers: LogFactor
    by_events: LogFactor
    by_season: LogFactor
    revised: Bools
    chain_drivers: ChainDrivers
    original: History | None = None
    _shared: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    def once(self, compute: Callable[..., Shared], *arguments: Hashable) -> Shared:
        """Return `compute(self, *arguments)`, cached so that several models can share it."""
        key = compute, arguments
        if key not in self._shared:
            self._shared[key] = compute(self, *arguments)
        return cast(Shared, self._shared[key])

    def forget(self) -> None:
        """Clear the cache of `once`.

        Cached values refer back to this history, so their memory would otherwise be held until the
        garbage collector finds the cycle.
        """
        for value in self._shared.values():
            if isinstance(value, History):
                value.forget()
        self._shared.clear()

    @property
    def change_of_plan(self) -> Floats:
        """The last origin's `factor` over that of the `original`, shape (series, horizon)."""
        return np.asarray(self.factor[:, -1] / (self.original or self).factor[:, -1])

    def restore(self, baseline: Floats) -> Floats:
        """Turn forecasts of the baseline into forecasts of demand, by multiplying by `factor`.

        Args:
            baseline: Shape (series, origin, horizon), or (series, origin) for a flat forecast.
                Negative values count as zero.

        Returns:
            Shape (series, origin, horizon).
        """
        by_step: Floats = baseline[..., None] if baseline.ndim == 2 else baseline
        return np.maximum(by_step, 0.0) * self.factor

    def take(self, rows: slice) -> History:
        """Return the history of some of the series, with their decomposition unchanged."""

        def part(effects: Effects) -> Effects:
            terms = [term[rows] for term in effects.terms]
            return Effects(terms, effects.coefficients[rows], effects.chain)

        return replace(
            self,
            units=self.units[rows],
            sku=self.sku[rows] - self.sku[rows][0],
            drivers={name: values[rows] for name, values in self.drivers.items()},
            groups={name: values[rows] for name, values in self.groups.items()},
            undriven=self.undriven[rows],
            baseline=self.baseline[rows],
            factor=self.factor[rows],
            driver_effects=part(self.driver_effects),
            season_effects=part(self.season_effects),
            by_drivers=self.by_drivers.take(rows),
            by_events=self.by_events.take(rows),
            by_season=self.by_season.take(rows),
            revised=self.revised[rows],
            original=None,
        )
