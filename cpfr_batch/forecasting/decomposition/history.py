"""Demand split into a baseline and the factors that drivers and seasons multiply it by."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats
from cpfr_batch.forecasting.decomposition.effects import Effects
from cpfr_batch.forecasting.decomposition.factor import LogFactor
from cpfr_batch.forecasting.decomposition.panel import Panel

Shared = TypeVar("Shared")


@dataclass(frozen=True)
class History(Panel):
    """A cleaned panel with its decomposition: what a model is given.

    A model with no notion of promotions or seasons forecasts `baseline`, and calls `restore`.

    Attributes:
        undriven: Demand without the effects of drivers and events, shape (series, period).
        baseline: The same, and without the seasons too.
        factor: What those effects multiply the targets by, shape (series, origin, horizon).
        by_drivers: The part of that from drivers and events.
        by_events: The events' part of `by_drivers`.
        by_season: The rest.
        revised: The past origins whose history was cleaned otherwise for what came after them, and
            which so have no honest forecast: shape (series, origin - 1).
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
    _shared: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    def once(self, compute: Callable[..., Shared], *arguments: Hashable) -> Shared:
        """Compute something that several models need, the first time that one asks."""
        key = compute, arguments
        if key not in self._shared:
            self._shared[key] = compute(self, *arguments)
        return cast(Shared, self._shared[key])

    def forget(self) -> None:
        """Free what `once` keeps. It refers back to this, and would wait for the collector."""
        self._shared.clear()

    def restore(self, baseline: Floats) -> Floats:
        """Demand from forecasts of the baseline: (series, origin, horizon), or flat without it."""
        by_step: Floats = baseline[..., None] if baseline.ndim == 2 else baseline
        return np.maximum(by_step, 0.0) * self.factor

    def take(self, rows: slice) -> History:
        """Some of the series, with their decomposition unchanged."""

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
        )
