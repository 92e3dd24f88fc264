"""The loop of Wang and Xu's Figure 1: combine, test, correct, and combine again."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.arrays import Bools, Floats
from cpfr_batch.combination.blend import Blend
from cpfr_batch.settings.partners import Corrections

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
        forecast: After setting members aside.
        set_aside: By partner.
        without: What `forecast` would be without each partner.
    """

    combined: Floats
    forecast: Floats
    weights: Floats
    set_aside: Bools
    without: Floats


def combine_and_correct(blend: Blend, options: Corrections) -> CorrectedConsensus:
    """Each round sets aside, in each period, the untrusted partner that is furthest out."""
    values = blend.members.forecasts[:, -1]
    present = ~np.isnan(values)
    allowed, weights = present.copy(), blend.weights(present)
    combined, doubted = blend.mean(weights), ~_trusted(blend)
    without = _without_each(blend, allowed)
    cushion = CUSHION * blend.members.level[:, None, None] + 1e-9
    for _ in range(options.rounds):
        distance = np.abs(np.log((values[..., 1:] + cushion) / (without + cushion)))
        testable = allowed[..., 1:] & allowed[..., :1] & doubted
        distance = np.where(testable, distance, 0.0)
        far = distance > np.log(options.far_out)
        if not far.any():
            break
        allowed[..., 1:] &= ~(far & (distance == distance.max(axis=-1, keepdims=True)))
        weights, without = blend.weights(allowed), _without_each(blend, allowed)
    return CorrectedConsensus(
        combined, blend.mean(weights), weights, (present & ~allowed)[..., 1:], without
    )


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
