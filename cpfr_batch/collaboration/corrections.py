"""The loop of Wang and Xu's Figure 1: combine, test, correct, and combine again."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cpfr_batch.arrays import Bools, Floats, known_mean
from cpfr_batch.combination.blend import Blend
from cpfr_batch.settings.partners import Corrections, ScopedSettlement, Settlement
from cpfr_batch.tables.grid import Grid

# A partner is trusted where it has earned this weight against the models alone.
TRUSTED_WEIGHT = 0.3


@dataclass(frozen=True)
class CorrectedConsensus:
    """The consensus of models and partners. Arrays are (series, horizon), then member.

    Attributes:
        combined: Before any correction.
        forecast: After setting members aside.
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
    cushion = 0.1 * blend.members.level[:, None, None] + 1e-9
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
    return np.asarray((1 - weights[:, None, :, 0] >= TRUSTED_WEIGHT) & (blend.earned >= 0.5))


def _without_each(blend: Blend, allowed: Bools) -> Floats:
    members = np.arange(allowed.shape[-1])
    means = [blend.mean(blend.weights(allowed & (members != left_out))) for left_out in members[1:]]
    return np.stack(means, axis=-1)


def settle(
    grid: Grid, options: Corrections, gaps: Bools, sent: dict[str, Floats], statistical: Floats
) -> tuple[Floats, NDArray[np.object_]]:
    """The values that the agreement's rules fix where there is a gap, and words for each.

    A lone partner's other party is the models. Both results are (series, horizon), and are NaN
    and None where no rule settles the period.
    """
    partners = np.array(list(sent.values()))
    count = (~np.isnan(partners)).sum(axis=0)
    parties = np.concatenate([partners, np.where(count == 1, statistical, np.nan)[None]])
    values, words = np.full(grid.shape, np.nan), np.full(grid.shape, None, dtype=object)
    settlements: list[Settlement] = [options, *options.rules]
    for settlement in settlements:
        where = gaps & (
            grid.within(settlement) if isinstance(settlement, ScopedSettlement) else True
        )
        value, what = _settled_value(settlement, parties, sent)
        values[where], words[where] = value[where], f"Settled by rule on {what}."
    words[np.isnan(values)] = None
    return values, words


def _settled_value(
    settlement: Settlement, parties: Floats, sent: dict[str, Floats]
) -> tuple[Floats, str]:
    if settlement.partner is not None:
        return sent[settlement.partner], f"{settlement.partner}'s forecast"
    if settlement.rule == "average":
        return known_mean(parties, axis=0), "the average"
    if settlement.rule == "set_aside":
        return np.full(parties.shape[1:], np.nan), "nothing"
    extreme = np.fmax if settlement.rule == "higher" else np.fmin
    return extreme.reduce(parties, axis=0), f"the {settlement.rule} forecast"
