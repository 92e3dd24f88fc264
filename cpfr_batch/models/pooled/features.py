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
from cpfr_batch.decomposition.seasons import SEASON_TERMS, season_period

# Judgement: spans in memories, each two or three times the last, for a model to choose among.
LEVEL_SPANS = {"fastest": 0.2, "fast": 0.45, "medium": 1, "slow": 3, "slowest": 10}
# Judgement: the plain forecast's level is the medium one, steadied by this share of the slow one.
SLOW_SHARE = 0.2
# Judgement: in memories. Noise and the chance of a sale change slowly, and a gap is soon over.
NOISE_SPAN = 3
SALE_CHANCE_SPAN = 3
GAP_SPAN = 0.3
# Judgement: in memories. Short, to tell a promotion's first periods from its later ones.
EARLIER_LIFT_SPANS = {"last": 0, "fastest": 0.15, "fast": 0.35}
# Judgement: in memories, for periods that are promoted, or not, as the target is. Promotions are
# rare, so most of these are long.
LIKE_FAST_SPAN, LIKE_SLOW_SPAN, LIKE_UNITS_SPAN = 0.7, 4, 2
# Judgement: keep logarithms finite at zero sales. Last year's are single periods, and so noisier.
RATIO_OFFSET = 0.1
LAST_YEAR_OFFSET = 0.3
LEVEL_OFFSET = 1e-3
# Judgement: last bits must never decide a tree's split, or whether a period is promoted.
DECIMALS = 4
MIN_PROMOTED_LOG_LIFT = 1e-9


class Features:
    """Running descriptions of a batch, from which any origin's features are read off."""

    def __init__(self, history: History) -> None:
        self.history = history
        baseline, memory = history.baseline, history.memory
        levels = {name: decayed_mean(baseline, span * memory) for name, span in LEVEL_SPANS.items()}
        self.level = (1 - SLOW_SHARE) * levels["medium"] + SLOW_SHARE * levels["slow"]
        self.undriven_level = decayed_mean(history.undriven, memory)
        self.in_units = {
            "last": forward_filled(baseline),
            **{f"{name}_mean": mean for name, mean in levels.items() if name != "medium"},
            "mean_with_seasons": self.undriven_level,
            "noise": decayed_mean(np.abs(baseline - lagged(self.level, 1)), NOISE_SPAN * memory),
        }
        known, sold = ~np.isnan(baseline), baseline > 0
        periods = np.arange(baseline.shape[1], dtype=np.float64)
        last_sale = forward_filled(np.where(sold, periods, np.nan))
        self.unitless = {
            "sale_chance": decayed_mean(np.where(known, sold, np.nan), SALE_CHANCE_SPAN * memory),
            "periods_since_sale": np.log1p(periods - last_sale),
            "periods_sold": np.log1p(sold.cumsum(axis=1)),
            "periods_known": np.log1p(known.cumsum(axis=1)),
            "recent_share_unknown": decayed_mean(1.0 - known, GAP_SPAN * memory),
            "sku_fastest_mean_over_level": self._sku_momentum(levels["fastest"]),
            "sku_slow_mean_over_level": self._sku_momentum(levels["slow"]),
        }
        self.drivers = _DriverFeatures(history) if history.drivers else None

    def names(self) -> list[str]:
        """The features' names, in the order of the last axis of `describe`."""
        first = np.zeros((1, 1), dtype=np.int64)
        return list(self._by_name(first, first, first + 1)[0])

    def describe(self, series: Ints, origin: Ints, steps: Ints) -> tuple[Floats, Floats]:
        """Features of forecasts, and a plain forecast for a model to scale.

        Args:
            series: Shape (pair, 1).
            origin: The last period seen, shape (pair, 1) or (1, 1).
            steps: How far ahead each pair looks, shape (pair, step) or (1, step).

        Returns:
            Features of shape (pair, step, feature), and the forecast of shape (pair, step).
        """
        features, plain = self._by_name(series, origin, steps)
        table = np.empty((len(features), *plain.shape), dtype=np.float32)
        for index, values in enumerate(features.values()):
            table[index] = np.round(filled(values), DECIMALS)
        return np.ascontiguousarray(np.moveaxis(table, 0, -1)), plain

    def _by_name(self, series: Ints, origin: Ints, steps: Ints) -> tuple[dict[str, Floats], Floats]:
        history, level = self.history, self.level[series, origin]
        seasons = history.season_effects
        by_drivers, by_season = log_factors(
            history, history.driver_effects, seasons, series, origin, steps
        )
        plain = level * np.exp(by_drivers + by_season)
        features = {
            f"{name}_over_level": _log_ratio(values[series, origin], level)
            for name, values in self.in_units.items()
        }
        features |= {name: values[series, origin] for name, values in self.unitless.items()}
        features |= {
            "level": np.log(level + LEVEL_OFFSET),
            "steps_ahead": np.log(steps),
            "lift_by_drivers": by_drivers,
            "lift_by_season": by_season,
        }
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
        """Last year's path from the same origin over the plain forecast, and growth since."""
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
        """How the SKU's stores together stand against their level."""
        sku = self.history.sku
        total, usual = (group_sum(filled(part), sku) for part in (values, self.level))
        return _log_ratio(total, usual)[sku]


class _DriverFeatures:
    """Where a period stands in a promotion, and how such periods have gone for this series."""

    def __init__(self, history: History) -> None:
        effects, memory, self.horizon = history.driver_effects, history.memory, history.horizon
        # The drivers' own terms come first, before the chain's means and the events.
        self.terms = dict(zip(history.drivers, effects.terms, strict=False))
        self.usual = {name: decayed_mean(term, memory) for name, term in self.terms.items()}
        self.log_lift = np.zeros_like(effects.terms[0])
        for index, term in enumerate(self.terms.values()):
            self.log_lift += term * effects.coefficients[:, 0, index, None]
        self.earlier_log_lifts = {
            name: decayed_mean(self.log_lift, span * memory)
            for name, span in EARLIER_LIFT_SPANS.items()
        }
        self.promoted = self.log_lift > MIN_PROMOTED_LOG_LIFT
        past = self.promoted[:, : history.units.shape[1]]

        def promoted_and_not(values: Floats, span: float) -> list[Floats]:
            return [
                decayed_mean(np.where(like, values, np.nan), span * memory)
                for like in (past, ~past)
            ]

        self.fast_baselines = promoted_and_not(history.baseline, LIKE_FAST_SPAN)
        self.slow_baselines = promoted_and_not(history.baseline, LIKE_SLOW_SPAN)
        self.units = promoted_and_not(history.units, LIKE_UNITS_SPAN)

    def by_name(
        self, series: Ints, origin: Ints, steps: Ints, level: Floats, plain: Floats
    ) -> dict[str, Floats]:
        target = origin + steps
        features = {}
        for name, term in self.terms.items():
            planned = term[series, target]
            features[f"driver:{name}"] = planned
            features[f"driver_over_usual:{name}"] = planned - self.usual[name][series, origin]
        log_lift, promoted = self.log_lift[series, target], self.promoted[series, target]
        for name, earlier in self.earlier_log_lifts.items():
            features[f"lift_over_{name}_lift"] = log_lift - earlier[series, target - 1]
        following = np.minimum(target + 1, origin + self.horizon)

        def in_like_periods(means: list[Floats]) -> Floats:
            on, off = means
            return np.where(promoted, on[series, origin], off[series, origin])

        return features | {
            "lift_over_next_lift": log_lift - self.log_lift[series, following],
            "like_periods_fast_over_level": _log_ratio(in_like_periods(self.fast_baselines), level),
            "like_periods_slow_over_level": _log_ratio(in_like_periods(self.slow_baselines), level),
            "like_periods_units_over_plain": _log_ratio(in_like_periods(self.units), plain),
        }


def _log_ratio(values: Floats, scale: Floats) -> Floats:
    return np.log((ratio(values, scale, 1.0) + RATIO_OFFSET) / (1 + RATIO_OFFSET))
