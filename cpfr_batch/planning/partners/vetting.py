"""Holding a partner's whole file against its record, and against its last good one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, known_mean, ratio
from cpfr_batch.planning.partners.aligned import AlignedPartners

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
class FeedCheck:
    """What is used of one partner.

    Attributes:
        uses: Tonight's `file`, its last good numbers on `last_good`, or `nothing`.
        was_off: The past origins at which its file was off, shape (origin - 1,).
        off: If tonight's file is kept out, its units and those that were expected.
        is_far: Whether it has no record yet, and is too far from the models to be given weight.
    """

    uses: Literal["file", "last_good", "nothing"]
    was_off: Bools
    off: tuple[float, float] | None = None
    is_far: bool = False


def check_feed(
    aligned: AlignedPartners, partner: int, *, is_last_good_checked: bool, believe: bool
) -> FeedCheck:
    """A last_good that is not known to be good, such as the file's last issue, is judged too."""
    sent, last_good = aligned.sent[..., partner], aligned.last_good[..., partner]
    models = np.where(aligned.guessed[:, None, None], np.nan, aligned.statistical).copy()
    models[:, -1][~aligned.alive] = np.nan
    skus = aligned.series["sku"].rle_id().to_numpy()
    both = ~np.isnan(sent + models)
    ratios = ratio(*(np.where(both, part, 0.0).sum(axis=(0, 2)) for part in (sent, models)))[:-1]
    logs = np.log(ratios[ratios > 0])
    usual = float(np.exp(np.median(logs))) if len(logs) else 1.0
    wander = float(np.exp(WANDER * np.median(np.abs(logs - np.log(usual))))) if len(logs) else 1.0
    factor = max(OFF_RECORD, wander) if len(logs) else OFF_NARROW

    def is_off(values: Floats, origin: int) -> bool:
        return _is_off(values, usual * models[:, origin], skus, factor)

    was_off = np.array([is_off(sent[:, n], n) and not believe for n in range(len(ratios))], bool)
    has_last_good = not np.isnan(last_good).all() and (
        is_last_good_checked or not is_off(last_good, -1)
    )
    instead: Literal["last_good", "nothing"] = "last_good" if has_last_good else "nothing"
    tonight, expected = sent[:, -1], usual * models[:, -1]
    if np.isnan(tonight).all():
        return FeedCheck(instead, was_off)
    if believe:
        return FeedCheck("file", was_off)
    # It may simply be biased, which only a record can show. So it must be let into that.
    is_far = not len(logs) and _is_off(tonight, expected, skus, OFF_MODELS, HALF)
    known = ~np.isnan(tonight + expected)
    kept_out = FeedCheck(
        instead, was_off, (float(tonight[known].sum()), float(expected[known].sum()))
    )
    # However far it wanders from the models, a partner does not leap from its own word.
    leaps = has_last_good and _is_off(tonight, last_good, skus, OFF_RECORD)
    if leaps and _has_strayed(tonight, expected):
        return kept_out
    if len(logs) and _has_holes(sent, models, last_good):
        return kept_out
    if not is_off(tonight, -1):
        return FeedCheck("file", was_off, is_far=is_far)
    # If it still says what it sent before, it is the models that have moved.
    if has_last_good and (~np.isnan(tonight + last_good)).sum() >= MIN_CELLS:
        overlap = ~np.isnan(tonight + last_good)
        change = ratio(tonight[overlap].sum() + 1, last_good[overlap].sum() + 1)
        if 1 / OFF_RECORD < change < OFF_RECORD:
            return FeedCheck("file", was_off, is_far=is_far)
    return kept_out


def _has_strayed(tonight: Floats, expected: Floats) -> bool:
    """A change that ends near what is expected is a partner's second thought."""
    known = ~np.isnan(tonight + expected)
    now, usual = (np.log(part[known].sum() + 1) for part in (tonight, expected))
    return bool(abs(now - usual) > np.log(OFF_RECORD) / 2)


def _has_holes(sent: Floats, models: Floats, last_good: Floats) -> bool:
    """Whether it has far more zeros than usual where the models expect sales."""
    weights = np.where(np.isnan(sent + models), 0.0, np.sqrt(models))
    zeros = (sent == 0) * weights
    zeros[:, -1] *= last_good != 0
    *earlier, tonight = ratio(zeros.sum(axis=(0, 2)), weights.sum(axis=(0, 2)), 0.0)
    is_large = (zeros[:, -1] > 0).sum() >= MIN_CELLS and (zeros[:, -1] ** 2).sum() >= MIN_UNITS
    return bool(is_large and tonight - np.quantile(earlier, MOST) >= HOLES)


def after_checks(aligned: AlignedPartners, checks: list[FeedCheck]) -> AlignedPartners:
    sent = aligned.sent.copy()
    for index, check in enumerate(checks):
        sent[:, np.flatnonzero(check.was_off), :, index] = np.nan
        if check.uses != "file":
            sent[:, -1, :, index] = (
                aligned.last_good[..., index] if check.uses == "last_good" else np.nan
            )
    return replace(aligned, sent=sent)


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
    above = [np.average(sent > factor * usual, weights=np.sqrt(usual)) for sent, usual in sums]
    below = [np.average(sent * factor < usual, weights=np.sqrt(usual)) for sent, usual in sums]
    return bool(max(min(above), min(below)) >= share)
