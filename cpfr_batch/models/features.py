"""What the models that learn across series see: ratios, so that every size of series is alike."""

from __future__ import annotations

import numpy as np

from cpfr_batch.arrays import (
    Floats,
    Ints,
    decayed_mean,
    filled,
    forward_filled,
    group_sum,
    lagged,
    ratio,
)
from cpfr_batch.models.history import History, log_factors
from cpfr_batch.models.seasons import season_period


def describe(history: History, series: Ints, origin: Ints, steps: Ints) -> tuple[Floats, Floats]:
    """Features of forecasts, and a plain forecast for a model to scale.

    Args:
        history: The series.
        series: Shape (pair,).
        origin: The last period seen, shape (pair,).
        steps: How far ahead each pair looks, shape (pair, step).

    Returns:
        Features of shape (pair, step, feature), and the plain forecast of shape (pair, step).
    """
    if "state" not in history.shared:
        history.shared["state"] = _state(history)
    level, relative, absolute, usual_drivers = history.shared["state"]
    series, origin = series[:, None], origin[:, None]
    scale = level[series, origin]
    drivers, seasons = history.driver_effects, history.season_effects
    by_drivers, by_season = log_factors(history, drivers, seasons, series, origin, steps)
    columns = [np.log(ratio(values[series, origin], scale, 1.0) + 0.1) for values in relative]
    columns += [values[series, origin] for values in absolute]
    columns += [np.log(scale + 1e-3), np.log(steps), by_drivers, by_season]
    target = origin + steps
    for term, usual in zip(drivers.terms, usual_drivers, strict=False):
        now = term[series, target]
        columns += [now, now - usual[series, origin], now - term[series, target - 1]]
    columns += [event[target] for event in history.events]
    in_season = season_period(history, origin, steps)
    columns += [term[series, in_season] for term in seasons.terms]
    table = np.empty((*steps.shape, len(columns)), dtype=np.float32)
    for index, column in enumerate(columns):
        # Rounded, so that last bits never decide a tree's split.
        table[..., index] = np.round(filled(column), 4)
    return table, scale * np.exp(by_drivers + by_season)


def _state(history: History) -> tuple[Floats, list[Floats], list[Floats], list[Floats]]:
    """Running descriptions of each series, each of shape (series, period)."""
    baseline, memory = history.baseline, history.memory
    known = ~np.isnan(baseline)
    fastest, fast, medium, slow, slowest = (
        decayed_mean(baseline, span * memory) for span in (0.2, 0.45, 1, 3, 10)
    )
    level = 0.8 * medium + 0.2 * slow
    periods = np.arange(baseline.shape[1], dtype=np.float64)
    last_sale = forward_filled(np.where(baseline > 0, periods, np.nan))
    relative = [
        forward_filled(baseline),
        fastest,
        fast,
        slow,
        slowest,
        decayed_mean(history.units, memory),
        decayed_mean(np.abs(baseline - lagged(level, 1)), 3 * memory),
    ]
    absolute = [
        decayed_mean(np.where(known, baseline == 0, np.nan), 3 * memory),
        np.log1p(periods - last_sale),
        # Capped, or age would stand in for the date.
        np.log1p(np.minimum(known.cumsum(axis=1), 4 * memory)),
        decayed_mean(1.0 - known, 0.3 * memory),
        *(_sku_momentum(history, values, level) for values in (fastest, slow)),
    ]
    terms = history.driver_effects.terms[: len(history.drivers)]
    return level, relative, absolute, [decayed_mean(term, memory) for term in terms]


def _sku_momentum(history: History, values: Floats, level: Floats) -> Floats:
    """How the SKU's stores together stand against their level."""
    total, usual = (group_sum(filled(part), history.sku) for part in (values, level))
    momentum: Floats = np.log(ratio(total, usual, 1.0) + 0.1)[history.sku]
    return momentum
