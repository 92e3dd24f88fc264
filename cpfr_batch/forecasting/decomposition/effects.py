"""Fit multiplicative effects on demand, with coefficients shrunk from series to SKU to chain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cpfr_batch.core.arrays import (
    Bools,
    Floats,
    Ints,
    decayed_sum,
    filled,
    group_mean,
    group_sum,
    lagged,
    ratio,
    sums_before,
)
from cpfr_batch.forecasting.decomposition.panel import Panel

# Judgement: the prior standard deviation of a SKU's coefficient about the chain's, and of a series'
# about its SKU's. SKUs differ more than one SKU's stores do.
SKU_SPREAD = 0.2
STORE_SPREAD = 0.1
# Judgement: effects multiply or divide demand by 55 at most.
MAX_LOG_LIFT = 4.0
# Judgement: one damped Gauss-Newton step and two full ones. Each costs a pass over the history.
ITERATIONS = 3
# Judgement: the long-run mean's share of expected demand, which keeps that above zero in a lull.
LONG_RUN_SHARE = 0.05
# Judgement: keeps the first step's logarithm finite at zero sales.
ZERO_OFFSET = 0.5
# Judgement: demand is capped at this many times the expected, so that outliers have a bounded say.
MAX_OVER_EXPECTED = 12
# Judgement: each series starts from one relative error of 50%, so that none looks exact.
PRIOR_NOISE_VARIANCE = 0.25
# Measured: a smaller fall in a campaign's log lift is mostly noise, and raised the error by 1%.
FALL_RANGE = 0.25, 0.45


@dataclass(frozen=True)
class Effects:
    """A fitted log-linear regression, with coefficients as they were known at each origin.

    Attributes:
        terms: The regressors, each of shape (series, period + horizon).
        coefficients: Shape (series, origin, term).
        chain: The coefficients common to all series, shape (origin, term).
    """

    terms: list[Floats]
    coefficients: Floats
    chain: Floats

    def log_lift_ahead(self, terms: list[Floats]) -> Floats:
        """Return the log effect Σ coefficient × term in the targets: (series, origin, horizon).

        Args:
            terms: Each term's values in the targets, shape (series, origin, horizon). If there are
                no terms, the result's last axis has length 1.
        """
        total = np.zeros((*self.coefficients.shape[:2], 1))
        for index, term in enumerate(terms):
            total = total + term * self.coefficients[..., index, None]
        return total.clip(-MAX_LOG_LIFT, MAX_LOG_LIFT)

    def past_log_lift(self, origins: Ints) -> Floats:
        """Return the log effect on each past period, shape (series, period).

        Each period takes the coefficients of the first origin that sees it.
        """
        total = np.zeros((len(self.coefficients), origins[-1] + 1), order="F")
        for origin, span in enumerate(_periods_by_origin(origins)):
            for index, term in enumerate(self.terms):
                total[:, span] += term[:, span] * self.coefficients[:, origin, index, None]
        return total.clip(-MAX_LOG_LIFT, MAX_LOG_LIFT)


def fit_effects(
    panel: Panel,
    demand: Floats,
    terms: list[Floats],
    *,
    prior: Floats,
    prior_spread: float,
    span: int,
    chain: Floats | None,
    counted: Bools | None = None,
    only_if_falling: int | None = None,
) -> Effects:
    """Fit the coefficients β of each series at each origin, by penalised quasi-likelihood.

        E[demand(t)] = level(t) × exp(Σ β × term(t))

    level(t) is a recent mean of the demand before t, with the effects divided out. It depends on β
    too, so each Gauss-Newton step regresses on the terms less their own recent means.

    Args:
        panel: Gives the SKUs, the origins and the memory of the level.
        demand: Shape (series, period).
        terms: The regressors, each of shape (series, period + horizon).
        prior: The chain's coefficients before any data, shape (term,).
        prior_spread: Their prior standard deviation.
        span: The age in periods at which an observation's weight has fallen to 1/e.
        chain: The chain's coefficients if they are already learned, shape (origin, term).
        counted: The periods to learn from, shape (series, period). By default, all.
        only_if_falling: The index of a term that is left out for a SKU, unless its coefficient
            there is well below zero.
    """
    shape = (len(demand), len(panel.origins), len(terms))
    effects = Effects(terms, np.broadcast_to(prior, shape), np.broadcast_to(prior, shape[1:]))
    if not terms:
        return effects
    level = _RecentLevel(demand, panel.memory)
    changes: list[Floats] = [np.ones_like(demand)]
    changes += [term[:, : demand.shape[1]] - level.before(term) for term in terms]
    for iteration in range(ITERATIONS):
        weight, response, residual = _linearise(
            demand, effects.past_log_lift(panel.origins), level, cautious=iteration == 0
        )
        if counted is not None:
            weight *= counted
        gram, moment = _without_constant(
            *_normal_equations(changes, response, weight, residual, panel.origins, span)
        )
        # Steps before the last pool within a SKU alone, so that no batch depends on another.
        final = iteration == ITERATIONS - 1
        effects = _shrink(
            terms, gram, moment, panel.sku, prior, prior_spread, chain, use_chain=final
        )
    if only_if_falling is not None:
        effects = _unless_slight(effects, only_if_falling, gram, moment, panel.sku)
    return effects


class _RecentLevel:
    """Exponentially weighted means over the earlier periods in which demand is known."""

    def __init__(self, demand: Floats, memory: int) -> None:
        self.known = ~np.isnan(demand)
        self.decay = 1 - 1 / memory
        self.weight = decayed_sum(self.known, self.decay)

    def before(self, values: Floats) -> Floats:
        """Return the mean of `values` before each period, or 0 if none: shape (series, period)."""
        values = np.where(self.known, values[:, : self.known.shape[1]], 0.0)
        return lagged(ratio(decayed_sum(values, self.decay), self.weight, 0.0), 1, 0.0)


def _linearise(
    demand: Floats, log_lift: Floats, level: _RecentLevel, *, cautious: bool
) -> tuple[Floats, Floats, Floats]:
    """Linearise the model about the current effects, for one Gauss-Newton step.

    Args:
        demand: Shape (series, period).
        log_lift: The current log effect on each period, of the same shape.
        level: Gives the recent means.
        cautious: Whether to damp the residuals by a logarithm, as the first step does.

    Returns:
        The weights, the working response and the relative residuals (demand / expected - 1), each
        of shape (series, period).
    """
    lift = np.exp(log_lift)
    baseline = filled(demand) / lift
    usual = ratio(sums_before(baseline), sums_before(level.known), 0.0)[:, :-1]
    expected = ((1 - LONG_RUN_SHARE) * level.before(baseline) + LONG_RUN_SHARE * usual) * lift
    relative = ratio(filled(demand), expected, 1.0)
    if cautious:
        # Far from the solution a linear residual overshoots, and a logarithm does not.
        residual = (1 + ZERO_OFFSET) * np.log((relative + ZERO_OFFSET) / (1 + ZERO_OFFSET))
    else:
        residual = relative.clip(0, MAX_OVER_EXPECTED) - 1
    # Variance grows as the mean to the power 1.5, between counts and large volumes.
    weight = np.sqrt(ratio(expected, usual, 0.0)) * level.known
    return weight, log_lift - level.before(log_lift) + residual, residual


def _normal_equations(
    changes: list[Floats],
    response: Floats,
    weight: Floats,
    residual: Floats,
    origins: Ints,
    memory: int,
) -> tuple[Floats, Floats]:
    """Return each series' weighted normal equations, from the periods up to each origin.

    Both sides are divided by the series' residual variance, so that they can be added to a prior's
    precision and to other series' equations.

    Args:
        changes: The regressors X, each of shape (series, period).
        response: The working response y, of the same shape.
        weight: The weights W, before they are discounted by age.
        residual: The relative residuals, which give the variance.
        origins: The last period of each set of equations.
        memory: The age in periods at which a weight has fallen to 1/e.

    Returns:
        X'WX, shape (series, origin, term, term), and X'Wy, shape (series, origin, term).
    """

    def up_to_origins(left: Floats, right: Floats) -> Floats:
        sums = [
            np.einsum("sp,sp->s", left[:, span], right[:, span])
            for span in _periods_by_origin(origins)
        ]
        return np.asarray(np.cumsum(sums, axis=0).T / recency[origins])

    recency = np.exp((np.arange(weight.shape[1]) - origins[-1]) / memory)
    present = (weight > 0) * recency
    weight = weight * recency

    gram = np.empty((len(weight), len(origins), len(changes), len(changes)))
    moment = np.empty(gram.shape[:-1])
    for row, change in enumerate(changes):
        weighted = change * weight
        moment[..., row] = up_to_origins(weighted, response)
        for column in range(row + 1):
            gram[..., row, column] = gram[..., column, row] = up_to_origins(
                weighted, changes[column]
            )
    count = sums_before(present)[:, origins + 1] / recency[origins]
    noise = (up_to_origins(residual * weight, residual) + PRIOR_NOISE_VARIANCE) / (count + 1)
    return gram / noise[..., None, None], moment / noise[..., None]


def _without_constant(gram: Floats, moment: Floats) -> tuple[Floats, Floats]:
    """Eliminate the first term, a constant, from the normal equations (a Schur complement).

    A slow mover's recent level is noisy, which moves its mean residual away from zero. The constant
    absorbs that, so that no other term is credited with it.
    """
    share = ratio(gram[..., 1:, 0], gram[..., :1, 0], 0.0)
    rest = gram[..., 1:, 1:] - share[..., None] * gram[..., None, 0, 1:]
    return rest, moment[..., 1:] - share * moment[..., :1]


def _shrink(
    terms: list[Floats],
    gram: Floats,
    moment: Floats,
    sku: Ints,
    prior: Floats,
    prior_spread: float,
    chain: Floats | None,
    *,
    use_chain: bool,
) -> Effects:
    """Solve the normal equations under a hierarchical normal prior: chain, then SKU, then series.

    The posterior mean at each stage is the prior mean of the next. Without `use_chain` the chain is
    skipped, and each SKU is shrunk straight toward `prior`. With it, a `chain` of None is estimated
    from these SKUs.
    """
    sku_gram, sku_moment = _by_sku(gram, moment, sku)
    if not use_chain:
        chain = np.broadcast_to(prior, moment.shape[1:])
    elif chain is None:
        # What a SKU says about the chain is limited by how far SKUs differ.
        discount = np.linalg.inv(np.eye(len(terms)) + SKU_SPREAD**2 * sku_gram)
        chain_moment = (discount @ sku_moment[..., None]).sum(axis=0)[..., 0]
        chain = _posterior((discount @ sku_gram).sum(axis=0), chain_moment, prior, prior_spread)
    spread = SKU_SPREAD if use_chain else prior_spread
    by_sku = _posterior(sku_gram, sku_moment, chain, spread)
    return Effects(terms, _posterior(gram, moment, by_sku[sku], STORE_SPREAD), chain)


def _unless_slight(effects: Effects, term: int, gram: Floats, moment: Floats, sku: Ints) -> Effects:
    """Fit again without a term, for the SKUs in which its coefficient is not well below zero.

    The term fades in over FALL_RANGE, so that no forecast jumps from one night to the next.
    """
    by_sku = group_mean(effects.coefficients[..., term], sku)
    scale = np.ones(moment.shape)
    scale[..., term] = np.interp(-by_sku, FALL_RANGE, (0, 1))[sku]
    gram, moment = gram * scale[..., None] * scale[..., None, :], moment * scale
    means = _posterior(*_by_sku(gram, moment, sku), effects.chain, SKU_SPREAD)
    return replace(effects, coefficients=_posterior(gram, moment, means[sku], STORE_SPREAD) * scale)


def _by_sku(gram: Floats, moment: Floats, sku: Ints) -> tuple[Floats, Floats]:
    """Sum the normal equations by SKU. Stores share their shocks, so n count as √n."""
    stores = np.sqrt(np.bincount(sku))[:, None, None]
    return group_sum(gram, sku) / stores[..., None], group_sum(moment, sku) / stores


def _posterior(gram: Floats, moment: Floats, mean: Floats, spread: float) -> Floats:
    """Return the posterior mean of the coefficients under a normal prior.

    β = (gram + I / spread²)⁻¹ (moment + mean / spread²)
    """
    precision = gram + np.eye(gram.shape[-1]) / spread**2
    return np.linalg.solve(precision, (moment + mean / spread**2)[..., None])[..., 0]


def _periods_by_origin(origins: Ints) -> list[slice]:
    """Return, for each origin, the periods that it is the first to see."""
    starts = [0, *(origins[:-1] + 1)]
    return [slice(start, origin + 1) for start, origin in zip(starts, origins, strict=True)]
