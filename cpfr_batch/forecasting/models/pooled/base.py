"""What the models that learn across series share: their examples, and their two fits."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from cpfr_batch.core.arrays import Floats, decayed_mean, filled, lagged, ratio
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import Model, UnavailableError
from cpfr_batch.forecasting.models.pooled.description import Description
from cpfr_batch.forecasting.models.pooled.features import Features

# Judgement: with fewer examples there is nothing to learn.
MIN_EXAMPLES = 100
# Measured: these save a third of the time to train, for 0.2% of error. The early fit only gives
# past errors, so it can do with less.
MAX_EXAMPLES = 50_000
MAX_EARLY_EXAMPLES = 15_000
EARLY_EFFORT = 0.5
# Judgement: on average. More horizons for one period would only repeat its actual.
MAX_DRAWS_PER_PERIOD = 4
# Measured: a period this old is drawn 1/e as often, so that last year's seasons still count.
RECENCY_YEARS = 1.0
# Judgement: a SKU's stores share their shocks. With this many a correction is half believed.
HALF_TRUST_SKU_PERIODS = 3000
# Judgement: the memories over which a series' usual demand and noise are taken, to outlast a lull.
USUAL_SPAN = 10
# Measured: a sale counts as no more than this many usual ones plus their noise, so that it cannot
# rule the fit. A cap on usual demand would cut every sale of a slow mover, and bias it down.
MAX_LARGE_SALES = 4
# Judgement: bounds on the two parts of an example's weight, so that no few examples rule the fit.
# Its size is the plain forecast over usual demand, and below the least it is left out.
LEVEL_OVER_NOISE_RANGE = (0.2, 8)
MIN_SIZE, MAX_SIZE = 1e-3, 10
# Measured: a correction to the decomposition that all series share rests on only a few dates,
# however many examples show it. It is held within this range, as this many examples give it.
COMMON_RANGE = (0.85, 1.04)
COMMON_EXAMPLES = 2000


Predictor = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Examples:
    """Features, demand over the plain forecast, and how much each example counts.

    `trust` is the share of a learned correction to apply, and `effort` that of the usual training.
    """

    features: Floats
    target: Floats
    weight: Floats
    trust: float = 1.0
    effort: float = 1.0


class PooledModel(Model):
    """Learns one correction to a plain forecast from all series."""

    description: ClassVar[type[Description]] = Features

    @abstractmethod
    def train(self, examples: Examples) -> Predictor:
        """Return a picklable function from features to the expected target."""

    def fit(self, sample: History) -> Model:
        early, late = sample.once(early_and_late_examples, self.description)
        if late is None:
            raise UnavailableError(f"the history gives it under {MIN_EXAMPLES} examples")
        first, last = (self.train(some) if some else None for some in (early, late))
        fits = [*[(first, early)] * (len(sample.origins) - 1), (last, late)]
        inputs = sample.once(_inputs_by_origin, self.description)
        by_origin = [
            _Fit(predict, examples.trust, self._restraint(predict, *known))
            if predict and examples
            else None
            for (predict, examples), known in zip(fits, inputs, strict=True)
        ]
        return _Fitted(by_origin, self.description, self.prior_weight)

    def _restraint(self, predict: Predictor, features: Floats, plain: Floats) -> Floats:
        """What brings the correction that all series share within bounds, at each step."""
        if self.description is not Features:
            return np.ones(1)
        rows = slice(None, None, -(-plain.size // COMMON_EXAMPLES))
        weight = np.sqrt(filled(plain[rows]))
        corrections = predict(features[rows].reshape(weight.size, -1)).reshape(weight.shape)
        common = ratio((weight * corrections).sum(axis=0), weight.sum(axis=0), 1.0)
        # Among lumpy series the smallest are rightly raised a lot, and the total must not pay.
        of_total = ratio((weight**2 * corrections).sum(axis=0), (weight**2).sum(axis=0), 1.0)
        least = ratio(1.0, of_total, 1.0).clip(max=1)
        return np.asarray(np.maximum(ratio(common.clip(*COMMON_RANGE), common, 1.0), least))

    def forecast(self, history: History) -> Floats:
        return self.fit(history).forecast(history)


@dataclass(frozen=True)
class _Fit:
    predict: Predictor
    trust: float
    restraint: Floats


@dataclass(frozen=True)
class _Fitted(Model):
    """One fit from before the past origins, which keeps their errors honest, and one from now."""

    by_origin: list[_Fit | None]
    description: type[Description]
    prior_weight: float

    def forecast(self, history: History) -> Floats:
        forecasts = np.full(history.factor.shape, np.nan)
        inputs = history.once(_inputs_by_origin, self.description)
        for origin, (features, plain) in enumerate(inputs):
            if fit := self.by_origin[origin]:
                correction = fit.predict(features.reshape(plain.size, -1)).reshape(plain.shape)
                change = fit.trust * (correction * fit.restraint - 1)
                forecasts[:, origin, : plain.shape[1]] = plain * (1 + change)
        return forecasts


def _inputs_by_origin(history: History, kind: type[Description]) -> list[tuple[Floats, Floats]]:
    """For each origin, the features and the plain forecast of the targets that are needed."""
    series, features = np.arange(len(history.units))[:, None], history.once(kind)
    return [
        features.describe(series, np.array([[origin]]), np.flatnonzero(needed)[None] + 1)
        for origin, needed in zip(history.origins, history.needed, strict=True)
    ]


def early_and_late_examples(
    sample: History, kind: type[Description]
) -> tuple[Examples | None, Examples | None]:
    span = USUAL_SPAN * sample.memory
    usual = decayed_mean(sample.units, span)
    noise = np.sqrt(decayed_mean((sample.units - lagged(sample.units, 1)) ** 2, span))
    # A steady series' errors say more than a noisy one's.
    steadiness = np.sqrt(filled(ratio(usual, noise), 1.0).clip(*LEVEL_OVER_NOISE_RANGE))
    large_sale = decayed_mean(np.where(sample.units > 0, sample.units, np.nan), span) + filled(
        noise
    )
    draw = partial(_draw_examples, sample.once(kind), usual, large_sale, steadiness)
    early = draw(sample.origins[0], MAX_EARLY_EXAMPLES)
    return early and replace(early, effort=EARLY_EFFORT), draw(sample.origins[-1], MAX_EXAMPLES)


def _draw_examples(
    description: Description,
    usual: Floats,
    large_sale: Floats,
    steadiness: Floats,
    last: int,
    limit: int,
) -> Examples | None:
    """A seeded draw of forecasts whose actuals are known by period `last`."""
    sample, random = description.history, np.random.default_rng(0)
    known = ~np.isnan(sample.units[:, : last + 1])
    series, target = np.nonzero(known[:, 1:] & (known.cumsum(axis=1)[:, :-1] > 0))
    if len(series) < MIN_EXAMPLES:
        return None
    target += 1
    # Recent periods are drawn more often, and one period may serve several horizons.
    chance = np.cumsum(np.exp((target - last) / (RECENCY_YEARS * sample.year)))
    count = min(limit, MAX_DRAWS_PER_PERIOD * len(series))
    chosen = np.searchsorted(chance, (np.arange(count) + 0.5) * chance[-1] / count)
    series, target = series[chosen], target[chosen]
    room = np.minimum(target - known.argmax(axis=1)[series], sample.horizon)
    origin = target - random.integers(1, room + 1)
    pairs = (column[:, None] for column in (series, origin, target - origin))
    features, plain = (part[:, 0] for part in description.describe(*pairs))
    actual, scale = sample.units[series, target], usual[series, origin]
    # Weighted by the plain forecast, so that a dead series' rare sale is no thousandfold lift.
    size = ratio(plain, scale, 0.0).clip(0, MAX_SIZE)
    usable = random.permutation(np.flatnonzero(size > MIN_SIZE))
    if len(usable) < MIN_EXAMPLES or not actual[usable].any():
        return None
    cap = MAX_LARGE_SALES * np.fmax(large_sale[series, origin], plain)
    relative = ratio(np.minimum(actual, cap), plain)
    weight = (size * steadiness[series, origin])[usable]
    evidence = len(np.unique(sample.sku[series] * (last + 1) + target))
    trust = evidence / (evidence + HALF_TRUST_SKU_PERIODS)
    return Examples(features[usable], relative[usable], weight / weight.mean(), trust)
