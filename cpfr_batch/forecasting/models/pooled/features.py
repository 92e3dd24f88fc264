"""Compute features from the baseline, and from the factors that the decomposition found."""

from __future__ import annotations

from copy import copy

import numpy as np

from cpfr_batch.core.arrays import (
    Floats,
    Ints,
    decayed_mean,
    filled,
    group_sum,
    ratio,
    sums_before,
)
from cpfr_batch.forecasting.decomposition.factor import LogFactor
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.decomposition.seasons import SEASON_TERMS, season_period
from cpfr_batch.forecasting.models.pooled.description import Description, log_ratio

# Judgement: in memories, the span of the share of unknown periods. Short, as a gap is soon over.
GAP_SPAN = 0.3
# Judgement: in memories. Short, to tell a promotion's first periods from its later ones.
EARLIER_LIFT_SPANS = {"last": 0, "fastest": 0.15, "fast": 0.35}
# Judgement: in memories, the spans of means over "like" periods: promoted ones if the target is
# promoted, and the others if it is not. Promotions are rare, so most of these are long.
LIKE_FAST_SPAN, LIKE_SLOW_SPAN, LIKE_UNITS_SPAN = 0.7, 4, 2
# Judgement: keeps logarithms finite at zero sales. Last year's are single periods, and so noisy.
LAST_YEAR_OFFSET = 0.3
# Judgement: floating-point noise must never decide whether a period is promoted.
MIN_PROMOTED_LOG_LIFT = 1e-9


class Features(Description):
    """The features for a model that corrects the decomposition.

    The plain forecast is the baseline's level times the factors of drivers, events and seasons.
    """

    def __init__(self, history: History) -> None:
        super().__init__(history, history.baseline)
        baseline, memory = history.baseline, history.memory
        self.undriven_level = decayed_mean(history.undriven, memory)
        self.in_units["mean_with_seasons"] = self.undriven_level
        self.unitless |= {
            "periods_sold": np.log1p(sums_before(baseline > 0)[:, 1:]),
            "recent_share_unknown": decayed_mean(np.isnan(baseline) * 1.0, GAP_SPAN * memory),
            "sku_fastest_mean_over_level": self._sku_momentum(self.in_units["fastest_mean"]),
            "sku_slow_mean_over_level": self._sku_momentum(self.in_units["slow_mean"]),
        }
        for name, group in history.groups.items():
            self.unitless[f"group:{name}"] = np.broadcast_to(group[:, None] * 1.0, baseline.shape)
        planned = bool(history.drivers) and not history.unplanned
        self.drivers = _DriverFeatures(history) if planned else None

    def take_plan(self, history: History) -> None:
        super().take_plan(history)
        if self.drivers:
            self.drivers = copy(self.drivers)
            self.drivers.take_plan(history)

    def of_targets(
        self, series: Ints, origin: Ints, steps: Ints, level: Floats
    ) -> tuple[dict[str, Floats], Floats]:
        history, seasons = self.history, self.history.season_effects
        by_drivers, by_season = (
            _log_factor(factor, history, series, origin, steps)
            for factor in (history.by_drivers, history.by_season)
        )
        plain = level * np.exp(by_drivers + by_season)
        features = {"lift_by_drivers": by_drivers, "lift_by_season": by_season}
        for number, event in enumerate(history.events):
            features[f"event:{number}"] = event[origin + steps]
        in_season = season_period(history, origin, steps)
        # There are no terms within the first year.
        for name, term in zip(SEASON_TERMS, seasons.terms, strict=False):
            # The chain's own terms are left out: they would let a model learn dates by heart.
            if not name.startswith("chain"):
                features[f"season:{name}"] = term[series, in_season]
        if history.origins[0] > history.year_lag:
            features |= self._last_year(series, origin, steps, level * np.exp(by_season))
        if self.drivers:
            features |= self.drivers.by_name(series, origin, steps, level, plain)
        return features, plain

    def _last_year(
        self, series: Ints, origin: Ints, steps: Ints, plain: Floats
    ) -> dict[str, Floats]:
        """Return two features: last year's path over the plain forecast, and the growth since."""
        before = origin - self.history.year_lag
        now = self.undriven_level[series, origin]
        then = np.where(before >= 0, self.undriven_level[series, before.clip(0)], np.nan)
        source = self.history.year_earlier(origin, steps).clip(0)
        path = ratio(self.history.undriven[series, source], then) * ratio(now, plain)
        growth = ratio(now + LAST_YEAR_OFFSET * then, then + LAST_YEAR_OFFSET * now)
        return {
            "last_year_over_plain": np.log((path + LAST_YEAR_OFFSET) / (1 + LAST_YEAR_OFFSET)),
            "growth_since_last_year": np.log(growth),
        }

    def _sku_momentum(self, values: Floats) -> Floats:
        """Return the log ratio of `values` to the level, both summed by SKU: (series, period)."""
        sku = self.history.sku
        total, usual = (group_sum(filled(part), sku) for part in (values, self.level))
        return log_ratio(total, usual)[sku]


class _DriverFeatures:
    """The features of a target's place in a promotion, and of how such periods have sold.

    A period counts as promoted if the series' own drivers raise its demand, by the coefficients of
    the first origin.
    """

    def __init__(self, history: History) -> None:
        self.periods, self.horizon, memory = history.units.shape[1], history.horizon, history.memory
        self.take_plan(history)
        self.usual = {name: decayed_mean(term, memory) for name, term in self.terms.items()}
        past = self.promoted[:, : history.units.shape[1]]

        def promoted_and_not(values: Floats, span: float) -> list[Floats]:
            return [
                decayed_mean(np.where(like, values, np.nan), span * memory)
                for like in (past, ~past)
            ]

        self.fast_baselines = promoted_and_not(history.baseline, LIKE_FAST_SPAN)
        self.slow_baselines = promoted_and_not(history.baseline, LIKE_SLOW_SPAN)
        self.units = promoted_and_not(history.units, LIKE_UNITS_SPAN)

    def take_plan(self, history: History) -> None:
        """Compute all that depends on the plan."""
        effects = history.driver_effects
        # The drivers' own terms come first, before the chain's means and the weekdays.
        self.terms = dict(zip(history.drivers, effects.terms, strict=False))
        self.log_lift = np.zeros_like(effects.terms[0])
        for index, term in enumerate(self.terms.values()):
            self.log_lift += term * effects.coefficients[:, 0, index, None]
        self.earlier_log_lifts = {
            name: decayed_mean(self.log_lift, span * history.memory)
            for name, span in EARLIER_LIFT_SPANS.items()
        }
        self.promoted = self.log_lift > MIN_PROMOTED_LOG_LIFT

    def by_name(
        self, series: Ints, origin: Ints, steps: Ints, level: Floats, plain: Floats
    ) -> dict[str, Floats]:
        """Return the drivers' features by name, each of shape (pair, step)."""
        target = origin + steps
        features = {}
        for name, term in self.terms.items():
            planned = term[series, target]
            features[f"driver:{name}"] = planned
            features[f"driver_over_usual:{name}"] = planned - self.usual[name][series, origin]
        log_lift, promoted = self.log_lift[series, target], self.promoted[series, target]
        for name, earlier in self.earlier_log_lifts.items():
            features[f"lift_over_{name}_lift"] = log_lift - earlier[series, target - 1]
        # No past target looks into the plan, so that another plan does not train other models.
        last = np.where(target < self.periods, self.periods - 1, origin + self.horizon)
        following = np.minimum(target + 1, np.minimum(last, origin + self.horizon))

        def in_like_periods(means: list[Floats]) -> Floats:
            on, off = means
            return np.where(promoted, on[series, origin], off[series, origin])

        return features | {
            "lift_over_next_lift": log_lift - self.log_lift[series, following],
            "like_periods_fast_over_level": log_ratio(in_like_periods(self.fast_baselines), level),
            "like_periods_slow_over_level": log_ratio(in_like_periods(self.slow_baselines), level),
            "like_periods_units_over_plain": log_ratio(in_like_periods(self.units), plain),
        }


def _log_factor(
    factor: LogFactor, history: History, series: Ints, origin: Ints, steps: Ints
) -> Floats:
    """Return a log factor in the targets, shape (pair, step).

    For a forecast from one of the history's origins, it is the factor as known at that origin. For
    training examples, it is the factor fitted to the past.
    """
    if origin.size == 1 and origin.item() in history.origins:
        ahead = factor.ahead[:, np.searchsorted(history.origins, origin.item())]
        return np.asarray(np.broadcast_to(ahead, (len(ahead), history.horizon))[series, steps - 1])
    return np.asarray(factor.past[series, origin + steps])
