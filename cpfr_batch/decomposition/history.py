"""Demand split into a baseline and the factors that drivers and seasons multiply it by."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np

from cpfr_batch.arrays import Floats, Ints
from cpfr_batch.decomposition.drivers import driver_scales, driver_terms
from cpfr_batch.decomposition.effects import Effects, fit_effects
from cpfr_batch.decomposition.panel import Panel
from cpfr_batch.decomposition.seasons import SEASON_PRIOR, season_period, season_terms

# Judgement: prior standard deviations of the chain's coefficients. A promotion may multiply demand
# several times, while the share of a season that comes back is between none and all.
DRIVER_PRIOR_SPREAD = 1.5
SEASON_PRIOR_SPREAD = 0.3
# Measured: how long drivers' effects are remembered, in memories. Cut from 10 along with the daily
# memory, which lowered the benchmarks' error.
DRIVER_SPAN = 7
# Judgement: a season comes once a year, so it takes years to see whether it comes back.
SEASON_SPAN_YEARS = 4

Shared = TypeVar("Shared")


@dataclass(frozen=True)
class ChainPatterns:
    """What the decomposition learns from all series, and gives to every batch."""

    driver_scales: dict[str, float]
    driver_means: list[Floats]
    driver_coefficients: Floats
    season_indices: list[Floats]
    season_coefficients: Floats


@dataclass(frozen=True)
class History(Panel):
    """A panel with its decomposition: what a model is given.

    A model with no notion of promotions or seasons forecasts `baseline`, and calls `restore`.

    Attributes:
        undriven: Demand without the effects of drivers and events, shape (series, period).
        baseline: The same, and without the seasons too.
        factor: What those effects multiply the targets by, shape (series, origin, horizon).
    """

    undriven: Floats
    baseline: Floats
    factor: Floats
    driver_effects: Effects
    season_effects: Effects
    _shared: dict[object, Any] = field(default_factory=dict, init=False, repr=False)

    def once(self, compute: Callable[[History], Shared]) -> Shared:
        """Compute something that several models need, the first time that one asks."""
        if compute not in self._shared:
            self._shared[compute] = compute(self)
        return cast(Shared, self._shared[compute])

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
            undriven=self.undriven[rows],
            baseline=self.baseline[rows],
            factor=self.factor[rows],
            driver_effects=part(self.driver_effects),
            season_effects=part(self.season_effects),
        )


def decompose(panel: Panel, chain: ChainPatterns | None = None) -> tuple[History, ChainPatterns]:
    """Take drivers out of demand, and then seasons. Without `chain`, learn it from this panel."""
    scales = chain.driver_scales if chain else driver_scales(panel)
    terms, means = driver_terms(panel, scales, chain.driver_means if chain else None)
    drivers = fit_effects(
        panel,
        panel.units,
        terms,
        prior=np.zeros(len(terms)),
        prior_spread=DRIVER_PRIOR_SPREAD,
        span=DRIVER_SPAN * panel.memory,
        chain=chain.driver_coefficients if chain else None,
    )
    undriven = panel.units * np.exp(-drivers.past_log_lift(panel.origins))
    terms, indices = season_terms(panel, undriven, chain.season_indices if chain else None)
    seasons = fit_effects(
        panel,
        undriven,
        terms,
        prior=SEASON_PRIOR[: len(terms)],
        prior_spread=SEASON_PRIOR_SPREAD,
        span=SEASON_SPAN_YEARS * panel.year,
        chain=chain.season_coefficients if chain else None,
    )
    series = np.arange(len(panel.units))[:, None, None]
    steps = np.arange(1, panel.horizon + 1)
    by_drivers, by_season = log_factors(
        panel, drivers, seasons, series, panel.origins[:, None], steps
    )
    history = History(
        **vars(panel),
        undriven=undriven,
        baseline=undriven * np.exp(-seasons.past_log_lift(panel.origins)),
        factor=np.exp(by_drivers + by_season),
        driver_effects=drivers,
        season_effects=seasons,
    )
    return history, ChainPatterns(scales, means, drivers.chain, indices, seasons.chain)


def log_factors(
    panel: Panel, drivers: Effects, seasons: Effects, series: Ints, origin: Ints, step: Ints
) -> tuple[Floats, Floats]:
    """The effects of drivers and of seasons, `step` periods after the period `origin`."""
    known_at = np.searchsorted(panel.origins, origin)
    return (
        drivers.log_lift(series, known_at, origin + step),
        seasons.log_lift(series, known_at, season_period(panel, origin, step)),
    )
