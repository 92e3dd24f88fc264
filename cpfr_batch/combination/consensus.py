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
POWERS = (-1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0)
POWER_PRIOR = 0.0
# A power one away from the prior must lower the error by this share, and more with few series.
POWER_PENALTY = 0.004
POWER_SERIES = 600
# The prior's own part: a diagonal whose minimum-variance weights are the prior weights.
RIDGE = 0.15
SHIFT = 0.1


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
    shift_share: float = SHIFT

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
        prior = (self.prior / self.prior.sum()).clip(1e-9)
        if self.method in ("average", "prior"):
            weights = allowed * (prior if self.method == "prior" else 1.0)
            return ratio(weights, weights.sum(axis=1, keepdims=True), 0.0)
        own = scatter(members.errors, prior)
        if self.method == "optimal_linear":
            return minimum_variance_weights(own.shape + 1e-8 * np.eye(len(prior)), allowed)
        assert self.pooled is not None, "learn comes first"
        covariance = posterior_covariance(own, self.pooled, self.strength)
        return non_negative_weights(covariance + np.diag(RIDGE / len(prior) / prior), allowed)

    def combine(self, members: MemberForecasts) -> Consensus:
        """The consensus at every origin. It is NaN at a past origin that no member forecast."""
        assert self.power is not None, "learn comes first"
        weights = self.weights(members)
        values, spread = members.forecasts, weights[:, None, None]
        forecasts = power_mean(values, spread, self.power, members.shift)
        if self.lognormal and self.power == 0:
            factor = lognormal_correction(values, spread, members.actuals, members.shift)
            forecasts *= factor[:, None, None]
        forecasts[:, :-1][np.isnan(values[:, :-1]).all(axis=-1)] = np.nan
        real = is_feasible(values[:, -1:], spread, self.power, members.shift)
        return Consensus(forecasts, weights, int((~real).sum()))


def choose_power(members: MemberForecasts, weights: Floats, prior: float = POWER_PRIOR) -> float:
    """Eq. 8 over all series, each on its own scale, with a pull toward `prior`."""
    rows = slice(None, None, -(-len(weights) // POWER_SERIES))
    values, actuals, shift = members.forecasts[rows], members.actuals[rows], members.shift[rows]
    errors = [
        known_mean(squared_errors(values, weights[rows], actuals, power, shift), axis=(1, 2))
        for power in POWERS
    ]
    scaled = ratio(np.sqrt(errors), members.scale[rows])
    losses = filled(known_mean(scaled, axis=1), 0.0) + 1e-9
    penalty = POWER_PENALTY + 0.1 / max(np.isfinite(scaled[0]).sum(), 1)
    return POWERS[np.argmin(losses * (1 + penalty * (np.array(POWERS) - prior) ** 2))]
