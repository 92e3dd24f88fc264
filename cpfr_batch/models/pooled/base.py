"""What the models that learn across series share: their examples, and their two fits."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cpfr_batch.arrays import Floats, decayed_mean, filled, lagged, ratio
from cpfr_batch.decomposition.history import History
from cpfr_batch.models.base import Model, UnavailableError
from cpfr_batch.models.pooled.features import Features

MIN_EXAMPLES = 100
MAX_EXAMPLES = 70_000
# The early fit only gives past errors, so it can do with less.
EARLY_EXAMPLES = 25_000
# A SKU's stores share their shocks. With this many SKU-periods a correction is half believed.
HALF_TRUST = 3000
# A sale this many times the usual is a one-off, and is learned from as if it were no larger.
ONE_OFF = 10

Predictor = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Examples:
    """Features, demand over the plain forecast, and how much each example counts.

    `trust` is the share of a learned correction to apply.
    """

    features: Floats
    target: Floats
    weight: Floats
    trust: float = 1.0


class PooledModel(Model):
    """Learns one correction to a plain forecast from all series."""

    @abstractmethod
    def train(self, examples: Examples) -> Predictor:
        """Return a picklable function from features to the expected target."""

    def fit(self, sample: History) -> Model:
        early, late = sample.once(_early_and_late_examples)
        if late is None:
            raise UnavailableError(f"the history gives it under {MIN_EXAMPLES} examples")
        fits = [(self.train(some), some.trust) if some else None for some in (early, late)]
        return _Fitted(fits[0], fits[1], self.prior_weight)

    def forecast(self, history: History) -> Floats:
        return self.fit(history).forecast(history)


@dataclass(frozen=True)
class _Fitted(Model):
    """One fit from before the past origins, which keeps their errors honest, and one from now."""

    early: tuple[Predictor, float] | None
    late: tuple[Predictor, float] | None
    prior_weight: float

    def forecast(self, history: History) -> Floats:
        forecasts = np.full(history.factor.shape, np.nan)
        fits = [*[self.early] * (len(history.origins) - 1), self.late]
        for origin, (features, plain) in enumerate(history.once(_questions)):
            if fit := fits[origin]:
                predict, trust = fit
                correction = predict(features.reshape(plain.size, -1)).reshape(plain.shape)
                forecasts[:, origin, : plain.shape[1]] = plain * (1 + trust * (correction - 1))
        return forecasts


def _questions(history: History) -> list[tuple[Floats, Floats]]:
    series, features = np.arange(len(history.units))[:, None], history.once(Features)
    return [
        features.describe(series, np.array([[origin]]), np.flatnonzero(needed)[None] + 1)
        for origin, needed in zip(history.origins, history.needed, strict=True)
    ]


def _early_and_late_examples(sample: History) -> tuple[Examples | None, Examples | None]:
    span = 10 * sample.memory
    usual = decayed_mean(sample.units, span)
    noise = np.sqrt(decayed_mean((sample.units - lagged(sample.units, 1)) ** 2, span))
    # A steady series' errors say more than a noisy one's.
    clarity = np.sqrt(filled(ratio(usual, noise), 1.0).clip(0.2, 8))
    return (
        _draw(sample, sample.origins[0], EARLY_EXAMPLES, usual, clarity),
        _draw(sample, sample.origins[-1], MAX_EXAMPLES, usual, clarity),
    )


def _draw(
    sample: History, last: int, limit: int, usual: Floats, clarity: Floats
) -> Examples | None:
    """A seeded draw of forecasts whose actuals are known by period `last`."""
    random = np.random.default_rng(0)
    known = ~np.isnan(sample.units[:, : last + 1])
    series, target = np.nonzero(known[:, 1:] & (known.cumsum(axis=1)[:, :-1] > 0))
    if len(series) < MIN_EXAMPLES:
        return None
    target += 1
    # Recent periods are drawn more often, and one period may serve several horizons.
    chance = np.cumsum(np.exp((target - last) / (1.5 * sample.year)))
    count = min(limit, 4 * len(series))
    chosen = np.searchsorted(chance, (np.arange(count) + 0.5) * chance[-1] / count)
    series, target = series[chosen], target[chosen]
    room = np.minimum(target - known.argmax(axis=1)[series], sample.horizon)
    origin = target - random.integers(1, room + 1)
    pairs = (column[:, None] for column in (series, origin, target - origin))
    features, plain = (part[:, 0] for part in sample.once(Features).describe(*pairs))
    actual, scale = sample.units[series, target], usual[series, origin]
    # Weighted by the plain forecast, so that a dead series' rare sale is no thousandfold lift.
    size = ratio(plain, scale, 0.0).clip(0, 10)
    usable = random.permutation(np.flatnonzero(size > 1e-3))
    if len(usable) < MIN_EXAMPLES or not actual[usable].any():
        return None
    relative = ratio(np.minimum(actual, ONE_OFF * np.maximum(scale, plain)), plain)
    weight = (size * clarity[series, origin])[usable]
    evidence = len(np.unique(sample.sku[series] * (last + 1) + target))
    trust = evidence / (evidence + HALF_TRUST)
    return Examples(features[usable], relative[usable], weight / weight.mean(), trust)
