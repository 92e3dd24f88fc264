"""Wang and Xu's Figure 1: combine, test, correct, and combine again."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cpfr_batch.core.arrays import ROUNDING, Bools, Floats
from cpfr_batch.core.settings.partners import Corrections
from cpfr_batch.forecasting.combination.blend import Blend

# Judgement: a partner is trusted where it has earned this weight against the models alone, and
# has this share of a full record.
TRUSTED_WEIGHT, TRUSTED_RECORD = 0.3, 0.5
# Judgement: this share of the level keeps two numbers near zero from looking far apart.
CUSHION = 0.1


@dataclass(frozen=True)
class CorrectedConsensus:
    """The consensus of models and partners. Arrays are (series, horizon), then member.

    Attributes:
        combined: Before any correction.
        forecast: After holding far-out partners to their bounds.
        set_aside: Where each partner was so held.
        without: What `forecast` would be without each partner.
    """

    combined: Floats
    forecast: Floats
    weights: Floats
    set_aside: Bools
    without: Floats


def combine_and_correct(
    blend: Blend, options: Corrections, absurd: Bools, far: Bools
) -> CorrectedConsensus:
    """An untrusted partner counts up to `far_out` times the models, or as far as another goes.

    Leaving it out would make the consensus fall as the partners rise. Only a trusted partner's
    `absurd` number, if nobody shares it, is left out: held at the bound, it would still decide.
    So are the partners whose whole file is `far` from the models, shape (partner,).
    """
    values, trusted = blend.members.forecasts[:, -1], _trusted(blend)
    models, sent, allowed = values[..., :1], values[..., 1:], ~np.isnan(values)
    cushion = CUSHION * blend.members.level[:, None, None]
    others = [np.delete(sent, index, axis=-1) for index in range(sent.shape[-1])]
    least, most = (
        np.stack([extreme.reduce(part, axis=-1, initial=np.nan) for part in others], axis=-1)
        for extreme in (np.fmin, np.fmax)
    )
    low = np.fmin((models + cushion) / options.far_out - cushion, least)
    high = np.fmax((models + cushion) * options.far_out - cushion, most)
    bounded = np.where(np.isnan(models), sent, sent.clip(low, high))
    allowed[..., 1:] &= ~(absurd & trusted & (bounded < sent / 2))
    plausible = np.where(absurd & ~trusted, bounded, sent)
    held = np.where(trusted | (options.rounds == 0), plausible, bounded)
    combined = _with_sent(blend, plausible).mean(blend.weights(allowed))
    left_out = far & allowed[..., 1:] & allowed[..., :1] & (options.rounds > 0)
    allowed[..., 1:] &= ~left_out
    weights, corrected = blend.weights(allowed), _with_sent(blend, held)
    return CorrectedConsensus(
        combined=combined,
        forecast=corrected.mean(weights),
        weights=weights,
        set_aside=absurd | left_out | (np.abs(held - sent) > ROUNDING),
        without=_without_each(corrected, allowed),
    )


def _with_sent(blend: Blend, sent: Floats) -> Blend:
    """Tonight alone, with other numbers from the partners."""
    forecasts = np.concatenate([blend.members.forecasts[:, -1, :, :1], sent], axis=-1)[:, None]
    return replace(blend, members=replace(blend.members, forecasts=forecasts))


def _trusted(blend: Blend) -> Bools:
    """Shape (series, 1, partner)."""
    series, members = blend.covariance.shape[:2]
    pairs = np.eye(members, dtype=bool)[1:] | (np.arange(members) == 0)
    weights = blend.weights(np.broadcast_to(pairs, (series, *pairs.shape)))
    return np.asarray(
        (1 - weights[:, None, :, 0] >= TRUSTED_WEIGHT) & (blend.earned >= TRUSTED_RECORD)
    )


def _without_each(blend: Blend, allowed: Bools) -> Floats:
    members = np.arange(allowed.shape[-1])
    means = [blend.mean(blend.weights(allowed & (members != left_out))) for left_out in members[1:]]
    return np.stack(means, axis=-1)
