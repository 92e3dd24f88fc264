"""Check a partner's whole file against its record, and against its last good file.

A file is "off" when most of it is too high, or too low, by a large factor, as when it gives cases
in place of units. Such a file is kept out of the forecast and of the partner's record.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, known_mean, ratio
from cpfr_batch.planning.partners.aligned import AlignedPartners

# Judgement: a file is off if this share of its periods, and of its series weighted by size, are off
# in the same direction.
MOST = 0.75
# Judgement: the same share for a partner with no record. Denying it its small prior weight takes
# less evidence than keeping a file out does.
FAR_SHARE = 0.5
# Judgement: a number is off at this factor from what the partner's record leads us to expect.
OFF_RECORD = 1.7
# Judgement: with no record, a number is far at this factor from the models.
OFF_MODELS = 2.3
# Judgement: the factor for a narrow file, which has fewer than BROAD_PERIODS periods per series or
# fewer than BROAD_SKUS SKUs. A promotion may raise all of it this far, but a case holds more units.
OFF_NARROW = 5.5
BROAD_PERIODS, BROAD_SKUS = 3.5, 2
# Judgement: a file with fewer numbers than this, or fewer expected units, is too small to judge.
MIN_CELLS, MIN_UNITS = 6, 50
# Judgement: where a partner's ratio to the models has varied widely, it may move by this many
# median absolute deviations, on a log scale, before it is off.
MAX_DEVIATIONS = 3.0
# Judgement: new zeros in this share of a file are a fault, as so many products do not end at once.
NEW_ZEROS_SHARE = 0.4


@dataclass(frozen=True)
class FeedCheck:
    """The outcome of checking one partner's files.

    Attributes:
        uses: What is used tonight: its "file", its "last_good" numbers, or "nothing".
        was_off: The past origins at which its file was off, shape (origin - 1,).
        off: If tonight's file is kept out, its total units and the total that was expected.
        is_far: Whether it has no record yet, and is too far from the models to be given weight.
    """

    uses: Literal["file", "last_good", "nothing"]
    was_off: Bools
    off: tuple[float, float] | None = None
    is_far: bool = False


def check_feed(
    aligned: AlignedPartners, partner: int, *, is_last_good_checked: bool, believe: bool
) -> FeedCheck:
    """Decide whether to use a partner's file tonight, and find its past files that were off.

    A file is expected to be the models' forecast times the partner's usual ratio to it, which is
    the median over the past origins. Tonight's file is kept out in three cases:

    - It is off from the last good file, and its total is not near the expected one.
    - It has far more zeros than the partner's earlier files.
    - It is off from what is expected, unless its total is still near the last good file's.

    Args:
        aligned: A sample of series from all batches.
        partner: The partner's index on the arrays' last axis.
        is_last_good_checked: Whether its last good numbers passed an earlier run's check. If not,
            as when they are earlier issues in tonight's file, they are checked here too.
        believe: Whether to accept all its files, however far off they are.
    """
    sent, last_good = aligned.sent[..., partner], aligned.last_good[..., partner]
    models = np.where(aligned.guessed[:, None, None], np.nan, aligned.statistical).copy()
    models[:, -1][~aligned.alive] = np.nan
    skus = aligned.series["sku"].rle_id().to_numpy()
    both = ~np.isnan(sent + models)
    ratios = ratio(*(np.where(both, part, 0.0).sum(axis=(0, 2)) for part in (sent, models)))[:-1]
    logs = np.log(ratios[ratios > 0])
    has_record = len(logs) > 0
    if has_record:
        usual = float(np.exp(np.median(logs)))
        deviation = np.median(np.abs(logs - np.log(usual)))
        factor = max(OFF_RECORD, float(np.exp(MAX_DEVIATIONS * deviation)))
    else:
        usual = 1.0
        factor = OFF_NARROW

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
    # A new partner that is far from the models may just be biased, which only a record can show. So
    # its file gets no weight, but is not kept out of the record.
    is_far = not has_record and _is_off(tonight, expected, skus, OFF_MODELS, FAR_SHARE)
    known = ~np.isnan(tonight + expected)
    kept_out = FeedCheck(
        instead, was_off, (float(tonight[known].sum()), float(expected[known].sum()))
    )
    # However much a partner varies against the models, its own files should not differ abruptly.
    has_jumped = has_last_good and _is_off(tonight, last_good, skus, OFF_RECORD)
    if has_jumped and _is_total_unexpected(tonight, expected):
        return kept_out
    if has_record and _has_new_zeros(sent, models, last_good):
        return kept_out
    if not is_off(tonight, -1):
        return FeedCheck("file", was_off, is_far=is_far)
    # If the file still agrees with the last good one, it is the models that have moved.
    if has_last_good and (~np.isnan(tonight + last_good)).sum() >= MIN_CELLS:
        overlap = ~np.isnan(tonight + last_good)
        change = ratio(tonight[overlap].sum() + 1, last_good[overlap].sum() + 1)
        if 1 / OFF_RECORD < change < OFF_RECORD:
            return FeedCheck("file", was_off, is_far=is_far)
    return kept_out


def _is_total_unexpected(tonight: Floats, expected: Floats) -> bool:
    """Return whether tonight's total is more than a factor of √OFF_RECORD from the expected one.

    A large change that ends near what is expected is a partner's correction, and not a fault.
    """
    known = ~np.isnan(tonight + expected)
    now, usual = (np.log(part[known].sum() + 1) for part in (tonight, expected))
    return bool(abs(now - usual) > np.log(OFF_RECORD) / 2)


def _has_new_zeros(sent: Floats, models: Floats, last_good: Floats) -> bool:
    """Return whether tonight's file has far more zeros than usual where the models expect sales.

    Cells are weighted by the square root of the models' forecast. A zero that the last good file
    also had does not count.

    Args:
        sent: The partner's forecasts, shape (series, origin, horizon).
        models: The models' consensus, of the same shape.
        last_good: Shape (series, horizon).
    """
    weights = np.where(np.isnan(sent + models), 0.0, np.sqrt(models))
    zeros = (sent == 0) * weights
    zeros[:, -1] *= last_good != 0
    *earlier, tonight = ratio(zeros.sum(axis=(0, 2)), weights.sum(axis=(0, 2)), 0.0)
    is_large = (zeros[:, -1] > 0).sum() >= MIN_CELLS and (zeros[:, -1] ** 2).sum() >= MIN_UNITS
    return bool(is_large and tonight - np.quantile(earlier, MOST) >= NEW_ZEROS_SHARE)


def apply_checks(aligned: AlignedPartners, checks: list[FeedCheck]) -> AlignedPartners:
    """Return the forecasts without the files that were off, given one check for each partner.

    Where tonight's file is not used, the last good numbers take its place, or else NaN.
    """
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
    """Return whether most of a file is above, or most is below, what is expected by a factor.

    Args:
        values: The file's forecasts, shape (series, horizon). NaN where it has none.
        expected: Of the same shape.
        skus: Each series' SKU number.
        factor: How far a total must be off. For a narrow file it is at least OFF_NARROW.
        share: The share of the periods' totals, and also of the series' totals, that must be off.
    """
    known = ~np.isnan(values + expected)
    periods_sent = (~np.isnan(values)).sum(axis=1)
    values, expected = (np.where(known, part, 0.0) for part in (values, expected))
    if known.sum() < MIN_CELLS or expected.sum() < MIN_UNITS:
        return False
    rows = known.any(axis=1)
    periods = float(known_mean(periods_sent[rows].astype(float)))
    if periods < min(BROAD_PERIODS, known.shape[1]) or len(set(skus[rows])) < BROAD_SKUS:
        factor = max(factor, OFF_NARROW)
    # Each series and period is weighted by the square root of its size, so that none decides alone.
    sums = [(values.sum(axis=axis), expected.sum(axis=axis)) for axis in (0, 1)]
    above = [np.average(sent > factor * usual, weights=np.sqrt(usual)) for sent, usual in sums]
    below = [np.average(sent * factor < usual, weights=np.sqrt(usual)) for sent, usual in sums]
    return bool(max(min(above), min(below)) >= share)
