"""Draw the training examples for a pooled model, and fit it.

A pooled model predicts a correction: the ratio of demand to a plain forecast. It is trained twice.
The early fit sees the data up to the first origin and serves the past origins, so that their errors
are out of sample. The late fit sees all the data and serves the last origin.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from cpfr_batch.core.arrays import Floats, decayed_mean, filled, lagged, ratio
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.decomposition.promotions import without_planned_promotions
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
# Judgement: a correction is half applied if the examples cover this many pairs of SKU and period. A
# SKU's stores share their shocks, so they count once.
HALF_TRUST_SKU_PERIODS = 3000
# Judgement: the memories over which a series' usual demand and noise are taken, to outlast a lull.
USUAL_SPAN = 10
# Measured: a target is capped at this many times a usual sale plus its noise, so that one sale
# cannot rule the fit. A cap based on mean demand would cut every sale of a slow mover, and bias it
# down.
MAX_LARGE_SALES = 4
# Judgement: bounds on the two parts of an example's weight, so that no few examples rule the fit.
# An example's size is the plain forecast over usual demand. Below MIN_SIZE it is left out.
LEVEL_OVER_NOISE_RANGE = (0.2, 8)
MIN_SIZE, MAX_SIZE = 1e-3, 10
# Measured: a correction to the decomposition that all series share rests on only a few dates,
# however many examples show it. So it is held within COMMON_RANGE. It is estimated from about
# COMMON_EXAMPLES forecasts.
COMMON_RANGE = (0.85, 1.04)
COMMON_EXAMPLES = 2000


Predictor = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Examples:
    """A training set for a pooled model.

    Attributes:
        features: Shape (example, feature).
        target: Demand over the plain forecast, shape (example,).
        weight: How much each example counts, with a mean of 1, shape (example,).
        trust: The share of the learned correction to apply, which is less with less data.
        effort: The share of the usual training to do.
    """

    features: Floats
    target: Floats
    weight: Floats
    trust: float = 1.0
    effort: float = 1.0


class PooledModel(Model):
    """A model that learns one correction to a plain forecast from all series.

    A subclass implements `train`. Its `description` gives the features and the plain forecast.
    """

    description: ClassVar[type[Description]] = Features

    @abstractmethod
    def train(self, examples: Examples) -> Predictor:
        """Return a picklable function from features to the expected target."""

    def fit(self, sample: History) -> Model:
        """Train the early and the late fit, and return the model that forecasts with them."""
        early, late = sample.once(early_and_late_examples, self.description)
        if late is None:
            raise UnavailableError(f"the history gives it under {MIN_EXAMPLES} examples")
        predict_early = self.train(early) if early else None
        predict_late = self.train(late)
        past_origins = len(sample.origins) - 1
        fits = [(predict_early, early)] * past_origins + [(predict_late, late)]
        inputs = [sample.once(_inputs, self.description, n) for n in range(len(fits))]
        by_origin = [
            _OriginFit(predict, examples.trust, self._restraint(predict, *known))
            if predict and examples
            else None
            for (predict, examples), known in zip(fits, inputs, strict=True)
        ]
        unpromoted = sample.once(without_planned_promotions) or sample
        restraint = self._restraint(
            predict_late, *unpromoted.once(_inputs, self.description, past_origins)
        )
        for_baseline = _OriginFit(predict_late, late.trust, restraint)
        return _FittedPooledModel(by_origin, for_baseline, self.description, self.prior_weight)

    def _restraint(self, predict: Predictor, features: Floats, plain: Floats) -> Floats:
        """Return the factor for each step that holds the mean correction within COMMON_RANGE.

        It never takes the corrected total below the plain forecasts' total. It is 1 for a model
        that does not start from the decomposition.

        Args:
            predict: The trained model.
            features: One origin's, shape (series, step, feature).
            plain: The plain forecast from that origin, shape (series, step).
        """
        if self.description is not Features:
            return np.ones(1)
        rows = slice(None, None, -(-plain.size // COMMON_EXAMPLES))
        weight = np.sqrt(filled(plain[rows]))
        corrections = predict(features[rows].reshape(weight.size, -1)).reshape(weight.shape)
        common = ratio((weight * corrections).sum(axis=0), weight.sum(axis=0), 1.0)
        # Among lumpy series the smallest are rightly raised a lot, which lifts the mean correction.
        # Scaling all series down for that would make the total too low.
        of_total = ratio((weight**2 * corrections).sum(axis=0), (weight**2).sum(axis=0), 1.0)
        least = ratio(1.0, of_total, 1.0).clip(max=1)
        return np.asarray(np.maximum(ratio(common.clip(*COMMON_RANGE), common, 1.0), least))

    def forecast(self, history: History) -> Floats:
        """Train on `history` itself, and forecast it. A run uses what `fit` returns instead."""
        return self.fit(history).forecast(history)


@dataclass(frozen=True)
class _OriginFit:
    """The trained model for one origin.

    forecast = plain × (1 + trust × (predict(features) × restraint - 1))
    """

    predict: Predictor
    trust: float
    restraint: Floats

    def forecast(self, features: Floats, plain: Floats) -> Floats:
        """Return the forecast from `_inputs`, shape (series, step)."""
        correction = self.predict(features.reshape(plain.size, -1)).reshape(plain.shape)
        return np.asarray(plain * (1 + self.trust * (correction * self.restraint - 1)))


@dataclass(frozen=True)
class _FittedPooledModel(Model):
    """A trained pooled model, with a fit for each origin that had enough examples.

    `for_baseline` is the last origin's, restrained as it would be with no promotion planned.
    """

    by_origin: list[_OriginFit | None]
    for_baseline: _OriginFit
    description: type[Description]
    prior_weight: float

    def forecast(self, history: History) -> Floats:
        forecasts = np.full(history.factor.shape, np.nan)
        for origin, fit in enumerate(self.by_origin):
            if fit:
                values = fit.forecast(*history.once(_inputs, self.description, origin))
                forecasts[:, origin, : values.shape[1]] = values
        return forecasts

    def forecast_unpromoted(self, history: History, planned: Floats) -> Floats:
        last = len(self.by_origin) - 1
        return self.for_baseline.forecast(*history.once(_inputs, self.description, last))


def _inputs(history: History, kind: type[Description], origin: int) -> tuple[Floats, Floats]:
    """Return the features and the plain forecast of the needed targets of the origin at an index.

    They have shapes (series, step, feature) and (series, step).
    """
    series, steps = np.arange(len(history.units)), np.flatnonzero(history.needed[origin]) + 1
    return kind.of(history).describe(series[:, None], history.origins[[[origin]]], steps[None])


def early_and_late_examples(
    sample: History, kind: type[Description]
) -> tuple[Examples | None, Examples | None]:
    """Return the examples known at the first origin, and those known at the last.

    Either is None if there are too few.
    """
    span = USUAL_SPAN * sample.memory
    usual = decayed_mean(sample.units, span)
    noise = np.sqrt(decayed_mean((sample.units - lagged(sample.units, 1)) ** 2, span))
    # A steady series' errors say more than a noisy one's.
    steadiness = np.sqrt(filled(ratio(usual, noise), 1.0).clip(*LEVEL_OVER_NOISE_RANGE))
    usual_sale = decayed_mean(np.where(sample.units > 0, sample.units, np.nan), span)
    large_sale = usual_sale + filled(noise)
    draw = partial(_draw_examples, kind.of(sample), usual, large_sale, steadiness)
    early = draw(sample.origins[0], MAX_EARLY_EXAMPLES)
    if early is not None:
        early = replace(early, effort=EARLY_EFFORT)
    return early, draw(sample.origins[-1], MAX_EXAMPLES)


def _draw_examples(
    description: Description,
    usual: Floats,
    large_sale: Floats,
    steadiness: Floats,
    last: int,
    limit: int,
) -> Examples | None:
    """Draw past forecasts to train on, with a fixed seed. Return None if there are too few.

    An example is a series, a target period, and a random origin up to a horizon before it.

    Args:
        description: Gives the history, the features and the plain forecast.
        usual: Long-run mean demand, shape (series, period), as are the next two.
        large_sale: A usual sale plus its noise. Actuals are capped at a multiple of it.
        steadiness: The part of the weight that favours series with little noise.
        last: The last period that may be a target.
        limit: The most examples to draw.
    """
    sample = description.history
    random = np.random.default_rng(0)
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
