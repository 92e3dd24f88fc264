"""Turn a panel into a history: clean it, then take out drivers, events and seasons."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints, filled, ratio, window_sum
from cpfr_batch.forecasting.decomposition.drivers import ChainDrivers, fit_drivers
from cpfr_batch.forecasting.decomposition.events import fit_events
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.decomposition.launch_peaks import without_launch_peaks
from cpfr_batch.forecasting.decomposition.odd_drivers import (
    CheckedDriver,
    DriverRange,
    check_driver,
)
from cpfr_batch.forecasting.decomposition.one_offs import panic_factor, without_bulk_sales
from cpfr_batch.forecasting.decomposition.panel import Panel
from cpfr_batch.forecasting.decomposition.seasons import ChainSeasons, fit_seasons

# Judgement: a period says little about the level if its seasonal factor is under this share of the
# factor at which the series makes most of its sales.
MIN_INFORMATIVE_SEASON = 0.5


@dataclass(frozen=True)
class ChainPatterns:
    """What the decomposition learns once from all series, and then uses for every batch.

    Attributes:
        ranges: How far each driver usually moves, by name.
        bulk_ratio: How many times its usual size a sale must be to count as a bulk sale.
        events: The chain's effects of events, as `fit_events` returns them.
    """

    ranges: dict[str, DriverRange]
    bulk_ratio: float
    drivers: ChainDrivers
    events: list[Floats]
    seasons: ChainSeasons


@dataclass(frozen=True)
class Cleaning:
    """A record of what cleaning changed.

    Attributes:
        units: Demand after each cleaning step, by the step's reason, shape (series, period).
        drivers: Each driver after its check, by name.
    """

    units: dict[str, Floats]
    drivers: dict[str, CheckedDriver]


def decompose(
    panel: Panel, chain: ChainPatterns | None = None, starts: Ints | None = None
) -> tuple[History, Cleaning, ChainPatterns]:
    """Clean a panel, and split its demand into a baseline and factors.

        demand = baseline × drivers × events × season

    Each factor is fitted to what the ones before it leave.

    Args:
        panel: The series.
        chain: The patterns that all series share. If None, they are learned from this panel.
        starts: Each series' first period of its own, if the ones before it may be borrowed.

    Returns:
        The history, what cleaning changed, and the chain's patterns to pass to later batches.
    """
    checked = {
        name: check_driver(
            name, values, panel.units.shape[1], chain.ranges[name] if chain else None
        )
        for name, values in panel.drivers.items()
    }
    panel = replace(panel, drivers={name: driver.used for name, driver in checked.items()})
    # One-offs are judged twice: with the data that each past origin had, and with all of it.
    # Where the two verdicts differ, later sales have revised the history.
    then = panel.hindsight
    now = np.full_like(then, panel.origins[-1])
    as_then, bulk_ratio = without_bulk_sales(panel, then, chain.bulk_ratio if chain else None)
    units, _ = without_bulk_sales(panel, now, bulk_ratio)
    revised = (as_then < panel.units) != (units < panel.units)
    without_bulk = units
    starts = np.isnan(units).argmin(axis=1) if starts is None else starts
    units = without_launch_peaks(panel, without_bulk, starts, int(panel.origins[-1]))
    revised |= units != without_launch_peaks(panel, without_bulk, starts, int(panel.origins[0]))
    revised &= ~np.isnan(units)
    panel = replace(panel, units=units)
    by_drivers, driver_effects, drivers = fit_drivers(panel, chain.drivers if chain else None)
    by_events, events = fit_events(
        panel, panel.units * np.exp(-by_drivers.past), chain.events if chain else None
    )
    by_drivers += by_events
    undriven = _hold_level_out_of_season(
        panel.units * np.exp(-by_drivers.past), np.exp(by_events.past), panel
    )
    panic = panic_factor(undriven, panel, now)
    if (panic > 1).any():
        revised |= (panic > 1) & (panic_factor(undriven, panel, then) == 1)
    undriven /= panic
    by_season, season_effects, seasons = fit_seasons(
        panel, undriven, chain.seasons if chain else None
    )
    cleaning = Cleaning(
        {"bulk sale": without_bulk, "launch peak": units, "one-off peak": units / panic}, checked
    )
    history = History(
        **vars(replace(panel, units=panel.units / panic)),
        undriven=undriven,
        baseline=_hold_level_out_of_season(
            undriven * np.exp(-by_season.past), np.exp(by_season.past), panel
        ),
        factor=np.exp(by_drivers.ahead + by_season.ahead) * np.ones(panel.horizon),
        driver_effects=driver_effects,
        season_effects=season_effects,
        by_drivers=by_drivers,
        by_events=by_events,
        by_season=by_season,
        chain_drivers=drivers,
        revised=np.logical_or.accumulate(revised, axis=1)[:, panel.origins[:-1]],
    )
    ranges = {name: driver.chain for name, driver in checked.items()}
    return history, cleaning, ChainPatterns(ranges, bulk_ratio, drivers, events, seasons)


def _hold_level_out_of_season(baseline: Floats, season: Floats, panel: Panel) -> Floats:
    """Replace the baseline by its running level where the season is low, in place, and return it.

    Demand divided by a factor near zero is mostly noise. So each value becomes

        gain × value + (1 - gain) × level,   gain = min(season / (MIN_INFORMATIVE_SEASON × s), 1)

    where s = Σ season² / Σ season over about a year is the factor at which most sales are made, and
    level is an exponentially weighted mean of the earlier values, each counted by its gain.

    Args:
        baseline: Demand divided by `season`, shape (series, period).
        season: The factor of seasons or of events, not in logs, of the same shape.
        panel: Gives the length of a year and of a memory.
    """
    if (season.max(axis=1) * MIN_INFORMATIVE_SEASON <= season.min(axis=1)).all():
        return baseline
    span = panel.year + panel.year // 6  # A moving feast may come weeks later than last year.
    selling = window_sum(season**2, span) / window_sum(season, span)
    gain = (season / (MIN_INFORMATIVE_SEASON * selling)).clip(max=1) * ~np.isnan(baseline)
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
