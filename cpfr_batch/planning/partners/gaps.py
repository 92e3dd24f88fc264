"""Finding where partners disagree with the models or each other, at the grain that they gave."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, Ints, group_sum
from cpfr_batch.planning.thresholds import Thresholds

# The name of the models' consensus, as one side of a gap.
MODELS = "statistical"
# Judgement: this quantile of the gaps' sizes is this many spreads, as for a normal distribution.
# It is a low one, as half of a small file may be one event.
SPREAD_QUANTILE, SPREADS_THERE = 0.4, 0.524
# Judgement: fewer SKUs cannot tell a steady difference from some events. A smaller one is none.
MIN_OFFSET_SKUS, MIN_OFFSET = 8, 0.15
# Judgement: units added to both sides of a ratio, so that two small numbers are close.
CUSHION = 3.0


@dataclass(frozen=True)
class Grain:
    """How finely a partner forecasts: by store or in totals, and by period or in longer blocks.

    Attributes:
        shared: The series that have only a share of a total, shape (series,).
        scope: The number of the wide scope that a cell has its share of, or NaN: (series, horizon).
        blocks: A number for each period, which is the same within one of its own.
    """

    shared: Bools
    scope: Floats
    blocks: Ints


@dataclass(frozen=True)
class UsualGap:
    """The median and the spread of a partner's log ratios to the models, less its bias."""

    offset: float
    spread: float


def gaps(
    sent: dict[str, Floats],
    statistical: Floats,
    grains: dict[str, Grain],
    sku: Ints,
    thresholds: Thresholds,
) -> dict[tuple[str, str], Bools]:
    """Where each pair disagrees. Between two partners, the percentage is of the lower."""
    found = {}
    for name in sent:
        found[name, MODELS] = thresholds.exceeded(
            *summed_to_grain(sent[name], statistical, [grains[name]], sku)
        )
    for name, other in combinations(sent, 2):
        pair = [grains[name], grains[other]]
        first, second = summed_to_grain(sent[name], sent[other], pair, sku)
        # A wide scope's sum lies in several batches, so it is held against the models alone.
        narrow = np.isnan(pair[0].scope) & np.isnan(pair[1].scope)
        found[name, other] = (
            thresholds.exceeded(first, second) | thresholds.exceeded(second, first)
        ) & narrow
    return found


def usual_gap(adjusted: Floats, statistical: Floats, sku: Ints) -> UsualGap:
    """From arrays of shape (series, origin, horizon). Only series with some volume show it."""
    logs = np.where(
        np.fmax(adjusted, statistical) > CUSHION, log_ratio(adjusted, statistical), np.nan
    )
    tonight, known = logs[:, -1], logs[~np.isnan(logs)]
    if not len(known):
        return UsualGap(0.0, 0.0)
    is_broad = len(set(sku[~np.isnan(tonight).all(axis=1)])) >= MIN_OFFSET_SKUS
    offset = float(np.nanmedian(tonight)) if is_broad else 0.0
    offset *= abs(offset) > MIN_OFFSET
    sizes = np.abs(tonight[~np.isnan(tonight)] - offset) if offset else np.abs(known)
    return UsualGap(offset, float(np.quantile(sizes, SPREAD_QUANTILE)) / SPREADS_THERE)


def summed_to_grain(
    first: Floats, second: Floats, grains: list[Grain], sku: Ints
) -> tuple[Floats, Floats]:
    """Both, each cell summed with those that any of the grains does not tell from it."""
    known = ~np.isnan(first + second)
    together = np.any([grain.blocks[:, None] == grain.blocks for grain in grains], axis=0)
    shared = np.any([grain.shared for grain in grains], axis=0)[:, None]

    def total(values: Floats) -> Floats:
        sums = np.where(known, values, 0.0) @ together
        return np.where(known, np.where(shared, group_sum(sums * shared, sku)[sku], sums), np.nan)

    return total(first), total(second)


def log_ratio(values: Floats, reference: Floats) -> Floats:
    return np.log((values + CUSHION) / (reference + CUSHION))
