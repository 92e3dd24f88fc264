"""What the models that learn across series share: their examples, and their two fits."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cpfr_batch.arrays import Floats, decayed_mean, ratio
from cpfr_batch.models.base import Model, UnavailableError
from cpfr_batch.models.features import describe
from cpfr_batch.models.history import History

MIN_EXAMPLES = 100
MAX_EXAMPLES = 80_000
# The early fit only gives past errors, so it can do with less.
EARLY_SHARE = 0.5

Predictor = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Examples:
    """Features, demand over the plain forecast, and how much each example counts."""

    features: Floats
    target: Floats
    weight: Floats


class GlobalModel(Model):
    """Learns one correction to a plain forecast from all series."""

    @abstractmethod
    def train(self, examples: Examples) -> Predictor:
        """Return a picklable function from features to the expected target."""

    def fit(self, sample: History) -> Model:
        late = _examples(sample, sample.origins[-1], MAX_EXAMPLES)
        if late is None:
            raise UnavailableError(f"the history gives it under {MIN_EXAMPLES} examples")
        early = _examples(sample, sample.origins[0], int(EARLY_SHARE * MAX_EXAMPLES))
        return _Fitted(self.train(early) if early else None, self.train(late), self.prior_weight)

    def forecast(self, history: History) -> Floats:
        return self.fit(history).forecast(history)


@dataclass(frozen=True)
class _Fitted(Model):
    """One fit from before the past origins, which keeps their errors honest, and one from now."""

    early: Predictor | None
    late: Predictor
    prior_weight: float

    def forecast(self, history: History) -> Floats:
        if "questions" not in history.shared:
            series = np.arange(len(history.units))
            history.shared["questions"] = [
                describe(
                    history,
                    series,
                    np.full_like(series, origin),
                    np.tile(np.flatnonzero(needed) + 1, (len(series), 1)),
                )
                for origin, needed in zip(history.origins, history.needed, strict=True)
            ]
        forecasts = np.full(history.factor.shape, np.nan)
        predictors = [*[self.early] * (len(history.origins) - 1), self.late]
        for origin, predict in enumerate(predictors):
            features, plain = history.shared["questions"][origin]
            if predict:
                correction = predict(features.reshape(plain.size, -1)).reshape(plain.shape)
                forecasts[:, origin, : plain.shape[1]] = plain * correction
        return forecasts


def _examples(sample: History, last: int, limit: int) -> Examples | None:
    """A seeded draw of forecasts whose actuals are known by period `last`."""
    key = f"examples to {last}, {limit}"
    if key not in sample.shared:
        sample.shared[key] = _draw(sample, last, limit)
    examples: Examples | None = sample.shared[key]
    return examples


def _draw(sample: History, last: int, limit: int) -> Examples | None:
    random = np.random.default_rng(0)
    known = ~np.isnan(sample.units[:, : last + 1])
    series, target = np.nonzero(known[:, 1:] & (known.cumsum(axis=1)[:, :-1] > 0))
    if len(series) < MIN_EXAMPLES:
        return None
    target += 1
    # Recent periods are drawn more often, and one period may serve several horizons.
    chance = np.exp((target - last) / (2 * sample.year))
    chosen = random.choice(len(series), min(limit, 4 * len(series)), p=chance / chance.sum())
    series, target = series[chosen], target[chosen]
    room = np.minimum(target - known.argmax(axis=1)[series], sample.horizon)
    steps = random.integers(1, room + 1)
    features, plain = describe(sample, series, target - steps, steps[:, None])
    features, plain, actual = features[:, 0], plain[:, 0], sample.units[series, target]
    # Poisson weights on each series' own scale: a dead series' rare sale is no thousandfold lift.
    usual = decayed_mean(sample.units, 10 * sample.memory)[series, target - steps]
    weight = ratio(plain, usual, 0.0).clip(0, 10)
    usable = weight > 1e-3
    if usable.sum() < MIN_EXAMPLES or not actual[usable].any():
        return None
    relative = np.minimum(actual[usable] / plain[usable], 20 / weight[usable].clip(max=1))
    return Examples(features[usable], relative, weight[usable] / weight[usable].mean())
