"""Combine the models' consensus, as one member, with each partner's forecast as another.

Partners come and go by series and period. So each pair's covariance is estimated from the errors
that the two have in common, and the weights are solved for the members that are present.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled, ratio
from cpfr_batch.forecasting.combination.bias import pooled_bias, series_bias
from cpfr_batch.forecasting.combination.consensus import MIN_WEIGHT, MemberForecasts, choose_power
from cpfr_batch.forecasting.combination.covariance import MAX_IMPORTANCE, independent_errors
from cpfr_batch.forecasting.combination.power_mean import power_mean
from cpfr_batch.forecasting.combination.weights import non_negative_weights

# Judgement: how many of a series' own errors the pooled covariance is worth. Partners differ
# between series more than models do, so their prior is weaker.
POOLED_COVARIANCE_ERRORS = 50.0
# Judgement: a partner's error variance is raised by this share, so that a tie goes to the models.
PARTNER_VARIANCE_HANDICAP = 0.04
# Judgement: added to the covariance's spectrum, so that partners who agree leave it invertible.
MIN_EIGENVALUE = 0.002
# Judgement: periods with a known error after which a partner's prior weight has no say.
FULL_RECORD_PERIODS = 6
# Judgement: λ is pulled to halfway between the geometric mean and the arithmetic one.
PARTNER_POWER_PRIOR = 0.5
# Judgement: the power mean's shift over the level. It is smaller than among the models, since a
# partner who forecasts zero often knows something.
PARTNER_SHIFT_SHARE = 0.002
# Judgement: where the models were all but exact, this share of the worst member's variance stands
# in for theirs, which keeps the ratios in bounds.
MIN_MODELS_VARIANCE_SHARE = 0.02
# Judgement: more than zero, and too small to matter otherwise.
TINY = 1e-12


@dataclass(frozen=True)
class Blend:
    """One batch's members and their error covariance, ready to combine. Member 0 is the models.

    Attributes:
        members: The forecasts, with the partners' biases corrected.
        covariance: Relative to the models' error variance, shape (series, member, member).
        prior: Each partner's share of the consensus while it has no record, shape (partner,).
        earned: How far each partner's record has replaced its prior weight, from 0 to 1, shape
            (partner,).
        power: The power mean's λ.
    """

    members: MemberForecasts
    covariance: Floats
    prior: Floats
    earned: Floats
    power: float

    def weights(self, allowed: Bools) -> Floats:
        """Return the members' weights, shape (series, period, member).

        A partner moves from its prior weight to its minimum-variance weight v as it earns a record:

            weight = u + earned × v × (1 - Σ u),   u = (1 - earned) × prior

        The models take the rest. The weights sum to one, or to zero if no member is allowed.

        Args:
            allowed: The members that may have weight, shape (series, period, member).
        """
        count = allowed.shape[-1]
        on_record = allowed & np.r_[True, self.earned > 0]
        covariance = np.repeat(self.covariance, allowed.shape[1], axis=0)
        learned = non_negative_weights(covariance, on_record.reshape(-1, count))
        learned = learned.reshape(allowed.shape)[..., 1:]
        unproven = allowed[..., 1:] * (1 - self.earned) * self.prior
        unproven /= unproven.sum(axis=-1, keepdims=True).clip(1)
        partners = unproven + self.earned * learned * (1 - unproven.sum(axis=-1, keepdims=True))
        models = (1 - partners.sum(axis=-1, keepdims=True)).clip(0)
        # The tiny extra weight lets a partner stand in where the models have no forecast.
        weights = np.concatenate([models, partners + TINY * ~allowed[..., :1]], axis=-1) * allowed
        return ratio(weights, weights.sum(axis=-1, keepdims=True), 0.0)

    def mean(self, weights: Floats) -> Floats:
        """Return the consensus from the last origin, shape (series, horizon).

        Args:
            weights: Shape (series, horizon, member).
        """
        values = np.where(weights > 0, self.members.forecasts[:, -1], np.nan)
        return power_mean(values, weights, self.power, self.members.shift[:, 0])

    def usual_weights(self) -> Floats:
        """Return each series' weights if every member that ever forecast it were present.

        The shape is (series, 1, 1, member), which broadcasts against the members' forecasts.
        """
        ever = np.asarray(~np.isnan(self.members.forecasts).all(axis=(1, 2)))
        return self.weights(ever[:, None])[:, None] + MIN_WEIGHT


@dataclass(frozen=True)
class Blender:
    """What is learned about the partners from all series. It makes a `Blend` of each batch.

    `learn` sets the last three attributes.

    Attributes:
        prior: Each partner's share of the consensus while it has no record, shape (partner,).
        corrects_bias: Whose bias may be corrected, shape (partner,).
        learns: Whether past errors affect the weights and the forecasts at all.
        power: The power mean's λ. `learn` chooses it if it is None.
        biases: The factor that corrects each partner over all series, shape (partner,).
        earned: How far each partner's record has replaced its prior weight, shape (partner,).
        pooled: The error covariance over all series, shape (member, member).
    """

    prior: Floats
    corrects_bias: Bools
    learns: bool
    power: float | None
    biases: Floats | None = None
    earned: Floats | None = None
    pooled: Floats | None = None

    def learn(self, sample: MemberForecasts, targets: Ints) -> Blender:
        """Return a copy that has learned the biases, the records, the pooled covariance and λ.

        Args:
            sample: The models' consensus and the partners' forecasts, for a sample of series.
            targets: The period that each forecast is for, shape (origin, horizon).
        """
        periods = sample.scored_periods(targets)[1:]
        biases = [
            pooled_bias(sample.forecasts[..., 1 + index], sample.actuals, count) if count else 1.0
            for index, count in enumerate(periods)
        ]
        earned = np.minimum(np.array(periods) / FULL_RECORD_PERIODS, 1) * self.learns
        result = replace(self, biases=np.array(biases), earned=earned)
        own, evidence, importance = _pairwise_scatter(result._corrected(sample))
        weight = evidence * importance[:, None, None]
        pooled = ratio((own * weight).sum(axis=0), weight.sum(axis=0), np.eye(own.shape[1]))
        result = replace(result, pooled=pooled)
        if self.power is not None:
            return result
        blend = replace(result, power=1.0).blend(sample)
        return replace(
            result, power=choose_power(blend.members, blend.usual_weights(), PARTNER_POWER_PRIOR)
        )

    def blend(self, members: MemberForecasts) -> Blend:
        """Correct a batch's partners for bias, and estimate each series' error covariance.

        A series' own covariance is shrunk toward the pooled one, so `learn` must come first.
        """
        assert self.pooled is not None and self.earned is not None and self.power is not None
        members = self._corrected(members)
        own, evidence, _ = _pairwise_scatter(members)
        share = evidence / (evidence + POOLED_COVARIANCE_ERRORS)
        # Entries that come from different sets of errors need not form a positive definite matrix,
        # so negative eigenvalues are clipped.
        spectrum, axes = np.linalg.eigh(share * own + (1 - share) * self.pooled)
        covariance = axes * (spectrum.clip(0) + MIN_EIGENVALUE)[:, None] @ axes.transpose(0, 2, 1)
        covariance *= 1 + PARTNER_VARIANCE_HANDICAP * np.diag(np.arange(len(self.pooled)) > 0)
        return Blend(members, covariance, self.prior, self.earned, self.power)

    def _corrected(self, members: MemberForecasts) -> MemberForecasts:
        """Return the members with the partners' biases corrected, and with the partners' shift."""
        assert self.biases is not None
        forecasts = members.forecasts.copy(order="K")
        for index in np.flatnonzero(self.corrects_bias & self.learns):
            sent = forecasts[..., 1 + index]
            sent *= series_bias(sent, members.actuals, self.biases[index])[:, None, None]
        return replace(members, forecasts=forecasts, shift_share=PARTNER_SHIFT_SHARE)


def _pairwise_scatter(members: MemberForecasts) -> tuple[Floats, Floats, Floats]:
    """Estimate each series' error covariance pair by pair, relative to the models' variance.

    A pair's entry is Σ eᵢ eⱼ / Σ e₀², over the cells in which both of them and the models (member
    0) have an error.

    Returns:
        That covariance and the number of independent errors behind each entry, both of shape
        (series, member, member), and each series' importance in the pool, shape (series,).
    """
    errors = np.ascontiguousarray(members.errors).reshape(
        len(members.level), -1, members.forecasts.shape[-1]
    )
    present = ~np.isnan(errors) & ~np.isnan(errors[..., :1])
    errors, known = np.where(present, errors, 0.0), present * 1.0
    count = known.transpose(0, 2, 1) @ known
    products = errors.transpose(0, 2, 1) @ errors
    models = (known * errors[..., :1] ** 2).transpose(0, 2, 1) @ known
    largest = np.diagonal(products, axis1=1, axis2=2).max(axis=1)[:, None, None]
    floor = (
        MIN_MODELS_VARIANCE_SHARE * largest * count / count.max(axis=(1, 2), keepdims=True).clip(1)
    )
    base = np.maximum(models, floor + TINY)
    evidence = independent_errors(count) * (largest > TINY)
    importance = ratio(np.sqrt(filled(ratio(base, count))[:, 0, 0]), members.scale, 0.0)
    return products / base, evidence, importance.clip(max=MAX_IMPORTANCE)
