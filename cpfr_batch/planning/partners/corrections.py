"""Combine the members, bound the partners that are far out, and combine again.

Wang and Xu's Figure 1 does this in a loop. The bounds here do not depend on the consensus, so one
round is enough, and the released setting `rounds` only turns them on or off.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cpfr_batch.core.arrays import ROUNDING, Bools, Floats
from cpfr_batch.core.settings.partners import Corrections
from cpfr_batch.forecasting.combination.blend import Blend

# Judgement: a partner is trusted where it has earned this weight against the models alone, and
# has this share of a full record.
TRUSTED_WEIGHT, TRUSTED_RECORD = 0.3, 0.5
# Judgement: this share of a series' level is added to both sides of a ratio, so that two numbers
# near zero do not look far apart.
CUSHION = 0.1


@dataclass(frozen=True)
class CorrectedConsensus:
    """Tonight's consensus of models and partners, before and after the corrections.

    Attributes:
        combined: The consensus with only absurd numbers corrected, shape (series, horizon).
        forecast: The consensus after every correction, of the same shape.
        weights: The weights behind `forecast`, shape (series, horizon, member).
        set_aside: Where a partner did not count in full, as it was bounded or left out: shape
            (series, horizon, partner). It is the released name of that `source`.
        without: What `forecast` would be without each partner, shape (series, horizon, partner).
    """

    combined: Floats
    forecast: Floats
    weights: Floats
    set_aside: Bools
    without: Floats


def combine_and_correct(
    blend: Blend, options: Corrections, absurd: Bools, far: Bools
) -> CorrectedConsensus:
    """Return tonight's consensus, with each untrusted partner held within bounds.

    With m the models' forecast and c = CUSHION × the series' level, the bounds are

        low  = min((m + c) / far_out - c, the lowest other partner)
        high = max((m + c) × far_out - c, the highest other partner)

    A far-out partner is bounded and not left out, since leaving it out would make the consensus
    fall as the partner's forecast rises. Only two things are left out:

    - A trusted partner's absurd number, if it is over twice `high`. Its weight is so large that it
      would still decide the consensus from the bound.
    - A partner whose whole file is `far`, wherever the models have a forecast.

    Args:
        blend: The members, corrected for bias, and their error covariance.
        options: Gives `far_out`. If `rounds` is 0, only absurd numbers are corrected.
        absurd: Tonight's numbers that are too large to be believed, shape (series, horizon,
            partner).
        far: Which partners have no record and are far from the models as a whole, shape (partner,).
    """
    values = blend.members.forecasts[:, -1]
    models, sent = values[..., :1], values[..., 1:]
    allowed = ~np.isnan(values)
    trusted = _trusted(blend)
    cushion = CUSHION * blend.members.level[:, None, None]
    others = [np.delete(sent, index, axis=-1) for index in range(sent.shape[-1])]
    lowest_other, highest_other = (
        np.stack([extreme.reduce(part, axis=-1, initial=np.nan) for part in others], axis=-1)
        for extreme in (np.fmin, np.fmax)
    )
    low = np.fmin((models + cushion) / options.far_out - cushion, lowest_other)
    high = np.fmax((models + cushion) * options.far_out - cushion, highest_other)
    bounded = np.where(np.isnan(models), sent, sent.clip(low, high))
    allowed[..., 1:] &= ~(absurd & trusted & (bounded < sent / 2))
    plausible = np.where(absurd & ~trusted, bounded, sent)
    held = np.where(trusted | (options.rounds == 0), plausible, bounded)
    combined = _with_partners_at(blend, plausible).mean(blend.weights(allowed))
    left_out = far & allowed[..., 1:] & allowed[..., :1] & (options.rounds > 0)
    allowed[..., 1:] &= ~left_out
    weights = blend.weights(allowed)
    corrected = _with_partners_at(blend, held)
    return CorrectedConsensus(
        combined=combined,
        forecast=corrected.mean(weights),
        weights=weights,
        set_aside=absurd | left_out | (np.abs(held - sent) > ROUNDING),
        without=_without_each(corrected, allowed),
    )


def _with_partners_at(blend: Blend, sent: Floats) -> Blend:
    """Return the blend for tonight's origin only, with the partners' forecasts replaced.

    `sent` has shape (series, horizon, partner).
    """
    forecasts = np.concatenate([blend.members.forecasts[:, -1, :, :1], sent], axis=-1)[:, None]
    return replace(blend, members=replace(blend.members, forecasts=forecasts))


def _trusted(blend: Blend) -> Bools:
    """Return where each partner has earned enough weight and record, shape (series, 1, partner)."""
    series, members = blend.covariance.shape[:2]
    pairs = np.eye(members, dtype=bool)[1:] | (np.arange(members) == 0)
    weights = blend.weights(np.broadcast_to(pairs, (series, *pairs.shape)))
    return np.asarray(
        (1 - weights[:, None, :, 0] >= TRUSTED_WEIGHT) & (blend.earned >= TRUSTED_RECORD)
    )


def _without_each(blend: Blend, allowed: Bools) -> Floats:
    """Return the consensus with each partner left out in turn, shape (series, horizon, partner)."""
    members = np.arange(allowed.shape[-1])
    means = [blend.mean(blend.weights(allowed & (members != left_out))) for left_out in members[1:]]
    return np.stack(means, axis=-1)
