"""Holding a partner's whole file against its record, and against its last good one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, known_mean, ratio
from cpfr_batch.planning.partners.aligned import Hearing

# Judgement: a file is off if this share of its periods, and of its series by size, are off alike.
MOST = 0.75
# Judgement: it takes less to deny a newcomer its small weight than to keep a file out.
HALF = 0.5
# Judgement: by this factor from its record. With none, the second from the models is far.
OFF_RECORD, OFF_MODELS = 1.7, 2.3
# Judgement: a promotion may raise a few periods or SKUs by up to this factor. Cases hold more.
OFF_NARROW = 5.5
BROAD_PERIODS, BROAD_SKUS = 3.5, 2
# Judgement: fewer numbers, or fewer units in them, are no whole to judge.
MIN_CELLS, MIN_UNITS = 6, 50
# Judgement: a partner that has differed from the models widely before may differ this many times
# as far again.
WANDER = 3.0
# Judgement: new zeros in this share of a file are a fault, and not so many products' ends.
HOLES = 0.4


@dataclass(frozen=True)
class Verdict:
    """What is used of one partner.

    Attributes:
        uses: Tonight's `file`, its last good numbers on `standby`, or `nothing`.
        spoiled: The past origins at which its file was off, shape (origin - 1,).
        off: If tonight's file is kept out, its units and those that were expected.
        is_far: Whether it has no record yet, and is too far from the models to be given weight.
    """

    uses: Literal["file", "standby", "nothing"]
    spoiled: Bools
    off: tuple[float, float] | None = None
    is_far: bool = False


def vet(hearing: Hearing, partner: int, *, standby_is_good: bool, believe: bool) -> Verdict:
    """A standby that is not known to be good, such as the file's last issue, is judged too."""
    said, standby = hearing.said[..., partner], hearing.standby[..., partner]
    models = np.where(hearing.guessed[:, None, None], np.nan, hearing.statistical).copy()
    models[:, -1][~hearing.alive] = np.nan
    skus = hearing.series["sku"].rle_id().to_numpy()
    both = ~np.isnan(said + models)
    ratios = ratio(*(np.where(both, part, 0.0).sum(axis=(0, 2)) for part in (said, models)))[:-1]
    logs = np.log(ratios[ratios > 0])
    usual = float(np.exp(np.median(logs))) if len(logs) else 1.0
    wander = float(np.exp(WANDER * np.median(np.abs(logs - np.log(usual))))) if len(logs) else 1.0
    factor = max(OFF_RECORD, wander) if len(logs) else OFF_NARROW

    def is_off(values: Floats, origin: int) -> bool:
        return _is_off(values, usual * models[:, origin], skus, factor)

    spoiled = np.array([is_off(said[:, n], n) and not believe for n in range(len(ratios))], bool)
    has_standby = not np.isnan(standby).all() and (standby_is_good or not is_off(standby, -1))
    instead: Literal["standby", "nothing"] = "standby" if has_standby else "nothing"
    tonight, expected = said[:, -1], usual * models[:, -1]
    if np.isnan(tonight).all():
        return Verdict(instead, spoiled)
    if believe:
        return Verdict("file", spoiled)
    # It may simply be biased, which only a record can show. So it must be let into that.
    is_far = not len(logs) and _is_off(tonight, expected, skus, OFF_MODELS, HALF)
    known = ~np.isnan(tonight + expected)
    kept_out = Verdict(
        instead, spoiled, (float(tonight[known].sum()), float(expected[known].sum()))
    )
    # However far it wanders from the models, a partner does not leap from its own word.
    leaps = has_standby and _is_off(tonight, standby, skus, OFF_RECORD)
    if leaps and _has_strayed(tonight, expected):
        return kept_out
    if len(logs) and _has_holes(said, models, standby):
        return kept_out
    if not is_off(tonight, -1):
        return Verdict("file", spoiled, is_far=is_far)
    # If it still says what it said before, it is the models that have moved.
    if has_standby and (~np.isnan(tonight + standby)).sum() >= MIN_CELLS:
        overlap = ~np.isnan(tonight + standby)
        change = ratio(tonight[overlap].sum() + 1, standby[overlap].sum() + 1)
        if 1 / OFF_RECORD < change < OFF_RECORD:
            return Verdict("file", spoiled, is_far=is_far)
    return kept_out


def _has_strayed(tonight: Floats, expected: Floats) -> bool:
    """A change that ends near what is expected is a partner's second thought."""
    known = ~np.isnan(tonight + expected)
    now, usual = (np.log(part[known].sum() + 1) for part in (tonight, expected))
    return bool(abs(now - usual) > np.log(OFF_RECORD) / 2)


def _has_holes(said: Floats, models: Floats, standby: Floats) -> bool:
    """Whether it has far more zeros than usual where the models expect sales."""
    weights = np.where(np.isnan(said + models), 0.0, np.sqrt(models))
    zeros = (said == 0) * weights
    zeros[:, -1] *= standby != 0
    *earlier, tonight = ratio(zeros.sum(axis=(0, 2)), weights.sum(axis=(0, 2)), 0.0)
    is_large = (zeros[:, -1] > 0).sum() >= MIN_CELLS and (zeros[:, -1] ** 2).sum() >= MIN_UNITS
    return bool(is_large and tonight - np.quantile(earlier, MOST) >= HOLES)


def vetted(hearing: Hearing, verdicts: list[Verdict]) -> Hearing:
    said = hearing.said.copy()
    for index, verdict in enumerate(verdicts):
        said[:, np.flatnonzero(verdict.spoiled), :, index] = np.nan
        if verdict.uses != "file":
            said[:, -1, :, index] = (
                hearing.standby[..., index] if verdict.uses == "standby" else np.nan
            )
    return replace(hearing, said=said)


def _is_off(
    values: Floats, expected: Floats, skus: np.ndarray, factor: float, share: float = MOST
) -> bool:
    """Of arrays of shape (series, horizon)."""
    known, spoken = ~np.isnan(values + expected), (~np.isnan(values)).sum(axis=1)
    values, expected = (np.where(known, part, 0.0) for part in (values, expected))
    if known.sum() < MIN_CELLS or expected.sum() < MIN_UNITS:
        return False
    rows = known.any(axis=1)
    periods = float(known_mean(spoken[rows] * 1.0))
    if periods < min(BROAD_PERIODS, known.shape[1]) or len(set(skus[rows])) < BROAD_SKUS:
        factor = max(factor, OFF_NARROW)
    # Each series and period counts by the root of its size, so that no one of them decides.
    sums = [(values.sum(axis=axis), expected.sum(axis=axis)) for axis in (0, 1)]
    above = [np.average(said > factor * usual, weights=np.sqrt(usual)) for said, usual in sums]
    below = [np.average(said * factor < usual, weights=np.sqrt(usual)) for said, usual in sums]
    return bool(max(min(above), min(below)) >= share)
