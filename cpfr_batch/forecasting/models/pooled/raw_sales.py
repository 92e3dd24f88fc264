"""Forecast by trees that see sales with their seasons and promotions left in.

The other models all rest on the decomposition, so this one does not share their faults.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import ROUNDING, Floats, Ints, decayed_mean, lagged, ratio, window_mean
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import Model
from cpfr_batch.forecasting.models.pooled.base import early_and_late_examples
from cpfr_batch.forecasting.models.pooled.description import Description, log_ratio
from cpfr_batch.forecasting.models.pooled.features import Features
from cpfr_batch.forecasting.models.pooled.gradient_boosting import GradientBoosting, TreeCount

# Judgement: the periods on each side of last year's that are averaged, to even out its noise.
HALF_WINDOW = {"day": 3, "week": 1, "month": 0}
# Judgement: the weeks over which a weekday's mean is taken.
WEEKDAY_SPAN = 6
# Measured: the trees start to give way to the decomposition where it foresees a move by the first
# ratio, up or down, and give way fully at the second.
DEFERRAL_RATIOS = 1.5, 2.5


class RawFeatures(Description):
    """The features of undecomposed demand. The plain forecast is a flat level."""

    def __init__(self, history: History) -> None:
        super().__init__(history, history.units)
        units = history.units
        self.around = window_mean(units, 2 * HALF_WINDOW[history.period] + 1)
        self.weekday_means = np.empty_like(units)
        if history.period == "day":
            for day in range(7):
                self.weekday_means[:, day::7] = decayed_mean(units[:, day::7], WEEKDAY_SPAN)
        self.usual_drivers = {
            name: decayed_mean(values, history.memory)
            for name, values in history.drivers.items()
            if name not in history.unplanned
        }

    def of_targets(
        self, series: Ints, origin: Ints, steps: Ints, level: Floats
    ) -> tuple[dict[str, Floats], Floats]:
        history = self.history
        target = origin + steps
        features: dict[str, Floats] = {}
        if history.period == "day":
            # The last day up to the origin that has the target's weekday.
            same_weekday = self.weekday_means[series, (target + -steps // 7 * 7).clip(0)]
            features["weekday_mean_over_level"] = log_ratio(same_weekday, level)
            features["weekday"] = target % 7 * 1.0
        if history.origins[0] > history.year_lag:
            features |= self._last_year(series, origin, steps, level)
        for name, usual in self.usual_drivers.items():
            planned, before = (history.drivers[name][series, target - lag] for lag in (0, 1))
            features |= {
                f"driver:{name}": planned,
                f"usual_driver:{name}": usual[series, origin],
                f"driver_over_usual:{name}": planned - usual[series, origin],
                f"driver_over_last:{name}": planned - before,
            }
        return features, np.repeat(level, steps.shape[1], axis=1)

    def _last_year(
        self, series: Ints, origin: Ints, steps: Ints, level: Floats
    ) -> dict[str, Floats]:
        """Return the features of the same time last year, and of the place in the year."""
        history = self.history

        def at(values: Floats, period: Ints) -> Floats:
            return np.where(period >= 0, values[series, period.clip(0)], np.nan)

        source = history.year_earlier(origin, steps)
        then = at(self.level, origin - history.year_lag)
        around = at(self.around, np.minimum(source + HALF_WINDOW[history.period], origin))
        return {
            "last_year_over_its_level": log_ratio(at(history.units, source), then),
            "around_last_year_over_its_level": log_ratio(around, then),
            "last_years_level_over_level": log_ratio(then, level),
            "target_in_year": (origin + steps) % history.year * 1.0,
            "origin_in_year": origin % history.year * 1.0,
        }


@dataclass(frozen=True)
class RawSales(GradientBoosting):
    """Boosted trees that correct a flat level, and so must learn all the patterns themselves."""

    # Measured: more trees cost time and gain nothing.
    trees: TreeCount = 50

    description = RawFeatures
    # Judgement: well below that of the trees that start from the decomposition.
    prior_weight = 4.0

    def fit(self, sample: History) -> Model:
        trees = super().fit(sample)
        both = sample.once(early_and_late_examples, RawFeatures)
        early, late = (examples.trust if examples else 0.0 for examples in both)
        trust = np.where(sample.origins < sample.origins[-1], early, late)
        return _Deferring(trees, trust[:, None], self.prior_weight)


@dataclass(frozen=True)
class _Deferring(Model):
    """The fitted trees, mixed with the decomposition's forecast where that foresees a sharp move.

        forecast = kept × trees + (1 - kept) × decomposition

    `kept` falls from 1 to 0 as the move crosses DEFERRAL_RATIOS. Sharp moves of the calendar are
    too rare for trees to learn, so they count in full. A driver's may be too rare as well, but the
    trees' past errors show that for moves as large as the past origins had, so only the excess over
    those counts. With few examples, `kept` is lowered everywhere.

    Attributes:
        trust: The `Examples.trust` of each origin's fit, shape (origin, 1).
    """

    trees: Model
    trust: Floats
    prior_weight: float

    def forecast(self, history: History) -> Floats:
        kept, decomposed = self._mixture(history)
        return np.asarray(kept * self.trees.forecast(history) + (1 - kept) * decomposed)

    def forecast_unpromoted(self, history: History, planned: Floats) -> Floats:
        kept, decomposed = (part[:, -1] for part in self._mixture(history))
        trees = self.trees.forecast_unpromoted(history, planned)
        return np.asarray(kept * trees + (1 - kept) * decomposed)

    def _mixture(self, history: History) -> tuple[Floats, Floats]:
        """Return `kept` and the decomposition's forecast, of shape (series, origin, horizon)."""
        flat, level = (
            kind.of(history).level[:, history.origins] for kind in (RawFeatures, Features)
        )
        decomposed = history.restore(level)
        move = _log_distance(decomposed, flat)
        tested = np.maximum.accumulate((move * history.needed).max(axis=2), axis=1)
        untested = move - lagged(tested, 1, 0.0)[..., None]
        sharpness = np.maximum((history.original or history).once(_calendar_moves), untested)
        kept = np.interp(sharpness, np.log(DEFERRAL_RATIOS), [1, 0]) * (1 - (1 - self.trust) ** 2)
        return kept, decomposed


def _calendar_moves(history: History) -> Floats:
    """Return how far seasons and events move each target from the recent periods, in logs."""
    calendar = history.by_events + history.by_season
    lately = decayed_mean(np.exp(calendar.past), history.memory)[:, history.origins]
    return _log_distance(np.exp(calendar.ahead), lately)


def _log_distance(ahead: Floats, level: Floats) -> Floats:
    """Return |log(ahead / level)|, shape (series, origin, horizon). `level` has no horizon axis."""
    return np.asarray(np.abs(np.log(ratio(ahead, level[..., None], 1.0).clip(ROUNDING))))
