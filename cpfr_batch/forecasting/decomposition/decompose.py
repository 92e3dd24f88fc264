"""The steps from a panel to its history: cleaning, drivers, events, seasons."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cpfr_batch.core.arrays import Floats, filled, ratio, window_sum
from cpfr_batch.forecasting.decomposition.drivers import ChainDrivers, fit_drivers
from cpfr_batch.forecasting.decomposition.events import fit_events
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.decomposition.odd_drivers import (
    CheckedDriver,
    DriverRange,
    check_driver,
)
from cpfr_batch.forecasting.decomposition.one_offs import panic_factor, without_bulk_sales
from cpfr_batch.forecasting.decomposition.panel import Panel
from cpfr_batch.forecasting.decomposition.seasons import ChainSeasons, fit_seasons

# Judgement: a period whose season is under this share of that in which the series mostly sells says
# little of its level.
TELLING_SEASON = 0.5


@dataclass(frozen=True)
class ChainPatterns:
    """What the decomposition learns from all series, and gives to every batch."""

    ranges: dict[str, DriverRange]
    bulk_ratio: float
    drivers: ChainDrivers
    events: list[Floats]
    seasons: ChainSeasons


@dataclass(frozen=True)
class Cleaning:
    """What was changed on the way to a history.

    Attributes:
        units: Demand after each step, by the step's reason, shape (series, period).
    """

    units: dict[str, Floats]
    drivers: dict[str, CheckedDriver]


def decompose(
    panel: Panel, chain: ChainPatterns | None = None
) -> tuple[History, Cleaning, ChainPatterns]:
    """Without `chain`, learn it from this panel."""
    checked = {
        name: check_driver(
            name, values, panel.units.shape[1], chain.ranges[name] if chain else None
        )
        for name, values in panel.drivers.items()
    }
    panel = replace(panel, drivers={name: driver.used for name, driver in checked.items()})
    then, now = panel.hindsight, np.full_like(panel.hindsight, panel.origins[-1])
    as_then, bulk_ratio = without_bulk_sales(panel, then, chain.bulk_ratio if chain else None)
    units, _ = without_bulk_sales(panel, now, bulk_ratio)
    revised = (as_then < panel.units) != (units < panel.units)
    panel = replace(panel, units=units)
    by_drivers, driver_effects, drivers = fit_drivers(panel, chain.drivers if chain else None)
    by_events, events = fit_events(
        panel, panel.units * np.exp(-by_drivers.past), chain.events if chain else None
    )
    by_drivers += by_events
    undriven = _held(panel.units * np.exp(-by_drivers.past), np.exp(by_events.past), panel)
    panic = panic_factor(undriven, panel, now)
    if (panic > 1).any():
        revised |= (panic > 1) & (panic_factor(undriven, panel, then) == 1)
    undriven /= panic
    by_season, season_effects, seasons = fit_seasons(
        panel, undriven, chain.seasons if chain else None
    )
    cleaning = Cleaning({"bulk sale": panel.units, "one-off peak": panel.units / panic}, checked)
    history = History(
        **vars(replace(panel, units=panel.units / panic)),
        undriven=undriven,
        baseline=_held(undriven * np.exp(-by_season.past), np.exp(by_season.past), panel),
        factor=np.exp(by_drivers.ahead + by_season.ahead) * np.ones(panel.horizon),
        driver_effects=driver_effects,
        season_effects=season_effects,
        by_drivers=by_drivers,
        by_events=by_events,
        by_season=by_season,
        revised=np.logical_or.accumulate(revised, axis=1)[:, panel.origins[:-1]],
    )
    ranges = {name: driver.chain for name, driver in checked.items()}
    return history, cleaning, ChainPatterns(ranges, bulk_ratio, drivers, events, seasons)


def _held(baseline: Floats, season: Floats, panel: Panel) -> Floats:
    """Demand over its season is mostly noise out of season, so there the level is held instead."""
    if (season.max(axis=1) * TELLING_SEASON <= season.min(axis=1)).all():
        return baseline
    span = panel.year + panel.year // 6  # A moving feast may come weeks later than last year.
    selling = window_sum(season**2, span) / window_sum(season, span)
    gain = (season / (TELLING_SEASON * selling)).clip(max=1) * ~np.isnan(baseline)
    rows = np.flatnonzero(((gain > 0) & (gain < 1)).any(axis=1))
    values, gains = baseline[rows].T.copy(), gain[rows].T.copy()
    total, weight = np.zeros((2, len(rows)))
    for value, share in zip(values, gains, strict=True):
        kept = 1 - share / panel.memory
        level = ratio(total, weight, value)
        total, weight = kept * total + share * filled(value), kept * weight + share
        value += (1 - share) * (level - value)
    baseline[rows] = values.T
    return baseline
