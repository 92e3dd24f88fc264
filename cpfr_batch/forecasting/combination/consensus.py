"""Combine the models' forecasts, by a rule that is learned from all series."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cpfr_batch.core.arrays import Floats, Ints, filled, known_mean, ratio
from cpfr_batch.forecasting.combination.covariance import (
    pooled_covariance,
    posterior_covariance,
    scatter,
)
from cpfr_batch.forecasting.combination.power_mean import (
    is_feasible,
    lognormal_correction,
    power_mean,
    squared_errors,
)
from cpfr_batch.forecasting.combination.reconciliation import (
    learn_correction,
    room_to_move,
    trust_in_total,
)
from cpfr_batch.forecasting.combination.weights import (
    minimum_variance_weights,
    non_negative_weights,
)

Method = Literal["bayesian", "average", "optimal_linear", "prior"]

LINEAR = ("average", "optimal_linear")
# Judgement: the candidates for λ, in half steps from the harmonic mean to the quadratic one.
POWERS = (-1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0)
# Measured: among the models, a λ below 1 lowers the error, as one high member then counts for less.
# It lowers the total too, which may fall at most MAX_SHORTFALL below what was sold.
MODEL_POWERS = (0.0, 0.5, 1.0)
MAX_SHORTFALL = 0.01
# Judgement: no forecast may fall below this share of the arithmetic mean, as one zero could make
# it.
LINEAR_FLOOR = 0.7
# Judgement: a λ one away from the prior must lower the error by the first share, plus the second
# over the number of series, so that chance does not choose it.
POWER_PENALTY = 0.004
FEW_SERIES_PENALTY = 0.1
# Judgement: enough series to choose one number, at a bounded cost.
MAX_POWER_SERIES = 600
# Judgement: the size of a diagonal that is added to the covariance, and whose own minimum-variance
# weights are the prior weights. It keeps similar members from trading weight on noise.
PRIOR_WEIGHT_PULL = 0.15
# Judgement: the power mean's shift over the level, so that one model's zero cannot zero the mean.
MODEL_SHIFT_SHARE = 0.1
# Measured: a record over this many horizons replaces half of a model's prior weight.
HALF_PROVEN_HORIZONS = 0.5
# Judgement: guards against zeros, too small to matter otherwise.
MIN_WEIGHT = 1e-9
MIN_LOSS = 1e-9
INVERTIBLE_DIAGONAL = 1e-8


@dataclass(frozen=True)
class MemberForecasts:
    """The members' forecasts from several origins, and the actuals. The last origin is the run's.

    Attributes:
        forecasts: Shape (series, origin, horizon, member). NaN where a member is absent.
        actuals: Shape (series, origin, horizon). NaN where unknown.
        level: Usual demand, shape (series,).
        scale: The usual change from one period to the next, shape (series,).
        shift_share: The power mean's shift, as a share of the level.
        claims: The share of the consensus that each member takes whatever its record, shape
            (series, origin, member). See `ClaimingModel`.
        unpromoted: The last origin's forecasts with no promotion planned, shape (series, 1,
            horizon, member). None if that is the plan.
    """

    forecasts: Floats
    actuals: Floats
    level: Floats
    scale: Floats
    shift_share: float = MODEL_SHIFT_SHARE
    claims: Floats | None = None
    unpromoted: Floats | None = None

    @property
    def errors(self) -> Floats:
        """Forecast less actual, shape (series, origin, horizon, member)."""
        return self.forecasts - self.actuals[..., None]

    @property
    def shift(self) -> Floats:
        """The power mean's shift in units, shape (series, 1, 1)."""
        return self.shift_share * self.level[:, None, None]

    def without_promotions(self) -> MemberForecasts:
        """Return the same with the `unpromoted` forecasts as the last origin's."""
        assert self.unpromoted is not None
        forecasts = np.concatenate([self.forecasts[:, :-1], self.unpromoted], axis=1)
        return replace(self, forecasts=forecasts, unpromoted=None)

    def scored_periods(self, targets: Ints) -> list[int]:
        """Return, for each member, the number of distinct periods in which it has a known error.

        Args:
            targets: The period that each forecast is for, shape (origin, horizon).
        """
        scored = np.moveaxis(np.asarray(~np.isnan(self.errors).all(axis=0)), -1, 0)
        return [len(np.unique(targets[part])) for part in scored]


@dataclass(frozen=True)
class Consensus:
    """The combined forecast of a batch.

    Attributes:
        forecasts: Shape (series, origin, horizon).
        weights: The members' weights at the last origin, shape (series, member).
        infeasible: How many of the last origin's forecasts had no real power mean, and so were
            combined linearly.
    """

    forecasts: Floats
    weights: Floats
    infeasible: int


@dataclass(frozen=True)
class Combiner:
    """The rule by which the models are weighed and averaged.

    Attributes:
        method: "average" gives equal weights, and "prior" the prior ones. "optimal_linear" gives
            minimum-variance weights from a series' own errors, which may be negative. "bayesian"
            shrinks the covariance toward the pooled one, and keeps the weights non-negative.
        prior: Weights before any errors are seen, shape (member,). Zero leaves a member out.
        strength: How many of a series' own errors the pooled covariance is worth.
        power: The power mean's λ. `learn` chooses it if it is None.
        lognormal: Whether to apply the correction exp(s²/2) at λ = 0.
        pooled: The error covariance over all series, shape (member, member). `learn` sets it.
        proven: How far each member's record has replaced its prior weight, shape (member,).
        floor: The least share of the arithmetic mean that the consensus may be.
        correction: What keeps the chain's total, as `learn_correction` gives it. It is learned only
            by the "bayesian" method, and only if λ is too.
        baseline_correction: The same for the last origin with no promotion planned.
    """

    method: Method
    prior: Floats
    strength: float
    power: float | None = None
    lognormal: bool = False
    pooled: Floats | None = None
    proven: Floats | float = 1.0
    floor: float = 0.0
    correction: Floats | None = None
    baseline_correction: Floats | None = None

    def learn(self, sample: MemberForecasts, targets: Ints) -> Combiner:
        """Return a copy with the pooled covariance, the members' records, λ and the correction.

        Args:
            sample: The models' forecasts of a sample of series.
            targets: The period that each forecast is for, shape (origin, horizon).
        """
        periods = np.array(sample.scored_periods(targets))
        learned = replace(
            self,
            pooled=pooled_covariance(scatter(sample.errors, self.prior), sample.scale),
            proven=periods / (periods + HALF_PROVEN_HORIZONS * targets.shape[1]),
        )
        if self.power is not None:
            return learned
        if self.method in LINEAR:
            return replace(learned, power=1.0)
        weights = learned.weights(sample)[:, None, None]
        reconciles = self.method == "bayesian"
        restored = float(trust_in_total(sample.level)) if reconciles else 0.0
        powers = _unbiased_powers(sample, weights, restored)
        power = choose_power(sample, weights, min(powers), powers)
        learned = replace(learned, power=power, floor=LINEAR_FLOOR)
        if not reconciles:
            return learned
        correction = learned._correction(sample, weights[:, 0])
        for_baseline = correction[-1:]
        if sample.unpromoted is not None:
            for_baseline = learned._correction(sample.without_promotions(), weights[:, 0])[-1:]
        return replace(learned, correction=correction, baseline_correction=for_baseline)

    def _correction(self, sample: MemberForecasts, weights: Floats) -> Floats:
        """Return the correction of the total, shape (origin, horizon)."""
        claimed = self._with_claims(weights, sample)
        consensus = self._mean(sample, claimed)
        by_prior = self._with_claims(self.prior / self.prior.sum(), sample)
        reference = power_mean(sample.forecasts, by_prior, 1.0)
        room = room_to_move(consensus, sample.forecasts, claimed)
        return learn_correction(consensus, reference, room)

    def weights(self, members: MemberForecasts) -> Floats:
        """Return each series' weights, shape (series, member).

        Only members that forecast from the last origin get any. Those with a prior weight of zero
        are used only if there is no other. The "bayesian" method moves from the prior weights to
        the minimum-variance weights v as the members' records grow:

            weight = u + (1 - Σ u) × v,   u = (1 - proven) × prior
        """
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
        learned = non_negative_weights(covariance + pull, allowed)
        unproven = allowed * prior
        unproven = ratio(unproven, unproven.sum(axis=1, keepdims=True), 0.0) * (1 - self.proven)
        return np.asarray(unproven + (1 - unproven.sum(axis=1, keepdims=True)) * learned)

    def combine(self, members: MemberForecasts) -> Consensus:
        """Return the consensus at every origin, as a weighted power mean of the members.

        It is NaN at a past origin from which no member forecast. `learn` must come first.
        """
        assert self.power is not None, "learn comes first"
        values, weights = (
            members.forecasts,
            self._with_claims(self.weights(members)[:, None], members),
        )
        forecasts = self._mean(members, weights)
        if self.correction is not None:
            forecasts += self.correction * room_to_move(forecasts, values, weights)
        real = is_feasible(values[:, -1:], weights[:, -1:], self.power, members.shift)
        return Consensus(forecasts, weights[:, -1, 0], int((~real).sum()))

    def baseline(self, members: MemberForecasts, consensus: Consensus) -> Floats:
        """Return the last origin's consensus with no promotion planned, shape (series, horizon).

        The members keep the weights that they have in `consensus`, as no plan bears on those.
        """
        if members.unpromoted is None:
            return consensus.forecasts[:, -1]
        if self.lognormal:  # Its factor rests on the past origins.
            whole = replace(self, correction=self.baseline_correction)
            return whole.combine(members.without_promotions()).forecasts[:, -1]
        values, weights = members.unpromoted, consensus.weights[:, None, None]
        forecasts = self._mean(replace(members, forecasts=values), weights)
        if self.baseline_correction is not None:
            forecasts += self.baseline_correction * room_to_move(forecasts, values, weights)
        return forecasts[:, 0]

    def _with_claims(self, weights: Floats, members: MemberForecasts) -> Floats:
        """Return weights after the members' claims, shape (series, origin or 1, 1, member)."""
        if members.claims is not None and self.method == "bayesian":
            claims = members.claims * (self.prior > 0)
            weights = weights * (1 - claims.sum(axis=-1, keepdims=True)).clip(0) + claims
        return weights[..., None, :]

    def _mean(self, members: MemberForecasts, weights: Floats) -> Floats:
        """Return the power mean, which is NaN at a past origin from which no member forecast."""
        assert self.power is not None, "learn comes first"
        values = members.forecasts
        forecasts = power_mean(values, weights, self.power, members.shift)
        if self.floor and self.power < 1:
            forecasts = np.maximum(forecasts, self.floor * power_mean(values, weights, 1.0))
        if self.lognormal and self.power == 0:
            factor = lognormal_correction(values, weights, members.actuals, members.shift)
            forecasts *= factor[:, None, None]
        forecasts[:, :-1][np.isnan(values[:, :-1]).all(axis=-1)] = np.nan
        return forecasts


def _unbiased_powers(members: MemberForecasts, weights: Floats, restored: float) -> list[float]:
    """Return the MODEL_POWERS that would not have made the total of past forecasts too low.

    Too low is MAX_SHORTFALL below both the actual total and the total at λ = 1. Each series is
    divided by the square root of its level, as it is the slow movers' members that disagree most.
    `restored` is the share of the shortfall that the correction of the total will give back.
    """
    rows = slice(None, None, -(-len(weights) // MAX_POWER_SERIES))
    values, actuals, shift = members.forecasts[rows], members.actuals[rows], members.shift[rows]
    scored = ~np.isnan(actuals) & ~np.isnan(values).all(axis=-1)
    if not scored.any():
        return [1.0]
    share = scored * ratio(1, np.sqrt(members.level[rows]), 0.0)[:, None, None]
    totals = {p: (share * power_mean(values, weights[rows], p, shift)).sum() for p in MODEL_POWERS}
    least = min((share * filled(actuals)).sum(), totals[1.0]) * (1 - MAX_SHORTFALL)
    return [
        power
        for power, total in totals.items()
        if total + restored * (totals[1.0] - total) >= least
    ]


def choose_power(
    members: MemberForecasts, weights: Floats, prior: float, powers: Sequence[float] = POWERS
) -> float:
    """Return the λ with the least past error over all series (after Wang and Xu, Eq. 8).

        loss(λ) = mean over series of (RMSE / scale) × (1 + penalty × (λ - prior)²)

    Args:
        members: The forecasts and actuals.
        weights: Shape (series, 1, 1, member).
        prior: The λ to prefer where the errors say little.
        powers: The candidates.
    """
    rows = slice(None, None, -(-len(weights) // MAX_POWER_SERIES))
    values, actuals, shift = members.forecasts[rows], members.actuals[rows], members.shift[rows]
    errors = [
        known_mean(squared_errors(values, weights[rows], actuals, power, shift), axis=(1, 2))
        for power in powers
    ]
    scaled = ratio(np.sqrt(errors), members.scale[rows])
    losses = filled(known_mean(scaled, axis=1), 0.0) + MIN_LOSS
    penalty = POWER_PENALTY + FEW_SERIES_PENALTY / max(np.isfinite(scaled[0]).sum(), 1)
    return powers[int(np.argmin(losses * (1 + penalty * (np.array(powers) - prior) ** 2)))]
