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
from cpfr_batch.decomposition.history import History, log_factors
from cpfr_batch.decomposition.seasons import season_period


class Features:
    """Running descriptions of a batch, from which any origin's features are read off."""

    def __init__(self, history: History) -> None:
        self.history = history
        baseline, memory = history.baseline, history.memory
        fastest, fast, medium, slow, slowest = (
            decayed_mean(baseline, span * memory) for span in (0.2, 0.45, 1, 3, 10)
        )
        self.level = 0.8 * medium + 0.2 * slow
        self.undriven_level = decayed_mean(history.undriven, memory)
        self.relative = [
            *(forward_filled(baseline), fastest, fast, slow, slowest, self.undriven_level),
            decayed_mean(np.abs(baseline - lagged(self.level, 1)), 3 * memory),
        ]
        known, sold = ~np.isnan(baseline), baseline > 0
        periods = np.arange(baseline.shape[1], dtype=np.float64)
        self.absolute = [
            decayed_mean(np.where(known, sold, np.nan), 3 * memory),
            np.log1p(periods - forward_filled(np.where(sold, periods, np.nan))),
            np.log1p(sold.cumsum(axis=1)),
            np.log1p(known.cumsum(axis=1)),
            decayed_mean(1.0 - known, 0.3 * memory),
            *(self._sku_momentum(values) for values in (fastest, slow)),
        ]
        self.drivers = _DriverFeatures(history) if history.drivers else None

    def describe(self, series: Ints, origin: Ints, steps: Ints) -> tuple[Floats, Floats]:
        """Features of forecasts, and a plain forecast for a model to scale.

        Args:
            series: Shape (pair, 1).
            origin: The last period seen, shape (pair, 1) or (1, 1).
            steps: How far ahead each pair looks, shape (pair, step) or (1, step).

        Returns:
            Features of shape (pair, step, feature), and the forecast of shape (pair, step).
        """
        history, level = self.history, self.level[series, origin]
        seasons = history.season_effects
        by_drivers, by_season = log_factors(
            history, history.driver_effects, seasons, series, origin, steps
        )
        plain = level * np.exp(by_drivers + by_season)
        columns = [_log_ratio(values[series, origin], level) for values in self.relative]
        columns += [values[series, origin] for values in self.absolute]
        columns += [np.log(level + 1e-3), np.log(steps), by_drivers, by_season]
        columns += [event[origin + steps] for event in history.events]
        # The chain's own terms are left out: they would let a model learn dates by heart.
        in_season = season_period(history, origin, steps)
        columns += [term[series, in_season] for term in seasons.terms[2:]]
        if history.origins[0] > history.year_lag:
            columns += self._last_year(series, origin, steps, level * np.exp(by_season))
        if self.drivers:
            columns += self.drivers.describe(series, origin, steps, level, plain)
        table = np.empty((len(columns), *plain.shape), dtype=np.float32)
        for index, column in enumerate(columns):
            # Rounded, so that last bits never decide a tree's split.
            table[index] = np.round(filled(column), 4)
        return np.ascontiguousarray(np.moveaxis(table, 0, -1)), plain

    def _last_year(self, series: Ints, origin: Ints, steps: Ints, plain: Floats) -> list[Floats]:
        """Last year's path from the same origin over the plain forecast, and growth since."""
        before = origin - self.history.year_lag
        now = self.undriven_level[series, origin]
        then = np.where(before >= 0, self.undriven_level[series, before.clip(0)], np.nan)
        source = self.history.year_earlier(origin, steps).clip(0)
        path = ratio(self.history.undriven[series, source], then) * ratio(now, plain)
        return [np.log((path + 0.3) / 1.3), np.log(ratio(now + 0.3 * then, then + 0.3 * now))]

    def _sku_momentum(self, values: Floats) -> Floats:
        """How the SKU's stores together stand against their level."""
        sku = self.history.sku
        total, usual = (group_sum(filled(part), sku) for part in (values, self.level))
        return _log_ratio(total, usual)[sku]


class _DriverFeatures:
    """Where a period stands in a promotion, and how such periods have gone for this series."""

    def __init__(self, history: History) -> None:
        effects, memory, self.horizon = history.driver_effects, history.memory, history.horizon
        self.terms = effects.terms[: len(history.drivers)]
        self.usual = [decayed_mean(term, memory) for term in self.terms]
        self.push = np.zeros_like(self.terms[0])
        for index, term in enumerate(self.terms):
            self.push += term * effects.coefficients[:, 0, index, None]
        self.lately = [decayed_mean(self.push, span * memory) for span in (0, 0.15, 0.35)]
        self.promoted = self.push > 1e-9
        past = self.promoted[:, : history.units.shape[1]]
        self.in_like_periods = [
            [decayed_mean(np.where(like, values, np.nan), span * memory) for like in (past, ~past)]
            for values, span in ((history.baseline, 0.7), (history.baseline, 4), (history.units, 2))
        ]

    def describe(
        self, series: Ints, origin: Ints, steps: Ints, level: Floats, plain: Floats
    ) -> list[Floats]:
        target = origin + steps
        columns = []
        for term, usual in zip(self.terms, self.usual, strict=True):
            now = term[series, target]
            columns += [now, now - usual[series, origin]]
        push, promoted = self.push[series, target], self.promoted[series, target]
        columns += [push - lately[series, target - 1] for lately in self.lately]
        columns.append(push - self.push[series, np.minimum(target + 1, origin + self.horizon)])
        for (on, off), scale in zip(self.in_like_periods, (level, level, plain), strict=True):
            like = np.where(promoted, on[series, origin], off[series, origin])
            columns.append(_log_ratio(like, scale))
        return columns


def _log_ratio(values: Floats, scale: Floats) -> Floats:
    return np.log((ratio(values, scale, 1.0) + 0.1) / 1.1)
