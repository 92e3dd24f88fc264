"""The consensus of the base models: what is learned from all series, and its use on each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cpfr_batch.arrays import Floats, filled, known_mean, ratio
from cpfr_batch.combination.covariance import pooled_covariance, posterior_covariance, scatter
from cpfr_batch.combination.power_mean import (
    is_feasible,
    lognormal_correction,
    power_mean,
    squared_errors,
)
from cpfr_batch.combination.weights import minimum_variance_weights, non_negative_weights

Method = Literal["bayesian", "average", "optimal_linear", "prior"]

LINEAR = ("average", "optimal_linear")
# Judgement: the candidates for λ, in half steps from the harmonic mean to the quadratic one.
POWERS = (-1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0)
# Judgement: λ is pulled toward the geometric mean, which one high member moves little.
MODEL_POWER_PRIOR = 0.0
# Judgement: a λ one away from the prior must lower the error by the first share, plus the second
# over the number of series, so that chance does not choose it.
POWER_PENALTY = 0.004
FEW_SERIES_PENALTY = 0.1
# Judgement: enough series to choose one number, at a bounded cost.
MAX_POWER_SERIES = 600
# Judgement: the size of a diagonal whose minimum-variance weights are the prior weights. It keeps
# members that are much alike from trading weight on noise.
PRIOR_WEIGHT_PULL = 0.15
# Judgement: the power mean's shift over the level, so that one model's zero cannot zero the mean.
MODEL_SHIFT_SHARE = 0.1
# Judgement: guards against zeros, too small to matter otherwise.
MIN_WEIGHT = 1e-9
MIN_LOSS = 1e-9
INVERTIBLE_DIAGONAL = 1e-8


@dataclass(frozen=True)
class MemberForecasts:
    """Forecasts from several origins, and what happened. The last origin is the run's.

    Attributes:
        forecasts: Shape (series, origin, horizon, member). NaN where a member is absent.
        actuals: Shape (series, origin, horizon). NaN where unknown.
        level: Usual demand, shape (series,).
        scale: The usual change from one period to the next, shape (series,).
        shift_share: The power mean's shift, as a share of the level.
    """

    forecasts: Floats
    actuals: Floats
    level: Floats
    scale: Floats
    shift_share: float = MODEL_SHIFT_SHARE

    @property
    def errors(self) -> Floats:
        return self.forecasts - self.actuals[..., None]

    @property
    def shift(self) -> Floats:
        return self.shift_share * self.level[:, None, None]


@dataclass(frozen=True)
class Consensus:
    """Forecasts (series, origin, horizon), weights (series, member), and a count of faults."""

    forecasts: Floats
    weights: Floats
    infeasible: int


@dataclass(frozen=True)
class Combiner:
    """How to weigh and average the members.

    Attributes:
        prior: Weights before any errors are seen, shape (member,). Zero leaves a member out.
        strength: How many of a series' own errors the pooled covariance is worth.
        power: λ. `learn` chooses it if it is None.
        lognormal: Whether to apply exp(s²/2) at λ = 0.
    """

    method: Method
    prior: Floats
    strength: float
    power: float | None = None
    lognormal: bool = False
    pooled: Floats | None = None

    def learn(self, sample: MemberForecasts) -> Combiner:
        """Pool the covariance and choose λ."""
        own = scatter(sample.errors, self.prior)
        pooled = replace(self, pooled=pooled_covariance(own, sample.scale))
        if self.power is not None:
            return pooled
        if self.method in LINEAR:
            return replace(pooled, power=1.0)
        return replace(pooled, power=choose_power(sample, pooled.weights(sample)[:, None, None]))

    def weights(self, members: MemberForecasts) -> Floats:
        """Shape (series, member), over the members that forecast from the last origin."""
        allowed = ~np.isnan(members.forecasts[:, -1]).any(axis=1)
        allowed &= (self.prior > 0) | ~(allowed & (self.prior > 0)).any(axis=1, keepdims=True)
        prior = (self.prior / self.prior.sum()).clip(MIN_WEIGHT)
        if self.method in ("average", "prior"):
            weights = allowed * (prior if self.method == "prior" else 1.0)
            return ratio(weights, weights.sum(axis=1, keepdims=True), 0.0)
        own = scatter(members.errors, prior)
        if self.method == "optimal_linear":
            invertible = own.shape + INVERTIBLE_DIAGONAL * np.eye(len(prior))
            return minimum_variance_weights(invertible, allowed)
        assert self.pooled is not None, "learn comes first"
        covariance = posterior_covariance(own, self.pooled, self.strength)
        pull = np.diag(PRIOR_WEIGHT_PULL / len(prior) / prior)
        return non_negative_weights(covariance + pull, allowed)

    def combine(self, members: MemberForecasts) -> Consensus:
        """The consensus at every origin. It is NaN at a past origin that no member forecast."""
        assert self.power is not None, "learn comes first"
        weights = self.weights(members)
        values, cell_weights = members.forecasts, weights[:, None, None]
        forecasts = power_mean(values, cell_weights, self.power, members.shift)
        if self.lognormal and self.power == 0:
            factor = lognormal_correction(values, cell_weights, members.actuals, members.shift)
            forecasts *= factor[:, None, None]
        forecasts[:, :-1][np.isnan(values[:, :-1]).all(axis=-1)] = np.nan
        real = is_feasible(values[:, -1:], cell_weights, self.power, members.shift)
        return Consensus(forecasts, weights, int((~real).sum()))


def choose_power(
    members: MemberForecasts, weights: Floats, prior: float = MODEL_POWER_PRIOR
) -> float:
    """Eq. 8 over all series, each on its own scale, with a pull toward `prior`."""
    rows = slice(None, None, -(-len(weights) // MAX_POWER_SERIES))
    values, actuals, shift = members.forecasts[rows], members.actuals[rows], members.shift[rows]
    errors = [
        known_mean(squared_errors(values, weights[rows], actuals, power, shift), axis=(1, 2))
        for power in POWERS
    ]
    scaled = ratio(np.sqrt(errors), members.scale[rows])
    losses = filled(known_mean(scaled, axis=1), 0.0) + MIN_LOSS
    penalty = POWER_PENALTY + FEW_SERIES_PENALTY / max(np.isfinite(scaled[0]).sum(), 1)
    return POWERS[np.argmin(losses * (1 + penalty * (np.array(POWERS) - prior) ** 2))]
