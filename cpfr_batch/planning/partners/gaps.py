"""Find where partners disagree with the models or each other, at the grain of their forecasts."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, Ints, group_sum
from cpfr_batch.planning.thresholds import Thresholds

# The name of the models' consensus, as one side of a gap.
MODELS = "statistical"
# Judgement: the spread is estimated from this quantile of the absolute gaps, which for a normal
# distribution is this many standard deviations. It is a low quantile, as one event may affect half
# of a small file.
SPREAD_QUANTILE, DEVIATIONS_AT_QUANTILE = 0.4, 0.524
# Judgement: with fewer SKUs than this, a steady offset cannot be told from a few events. An offset
# of at most MIN_OFFSET, on a log scale, counts as none.
MIN_OFFSET_SKUS, MIN_OFFSET = 8, 0.15
# Judgement: units added to both sides of a ratio, so that two small numbers are close.
CUSHION = 3.0


@dataclass(frozen=True)
class Grain:
    """How finely a partner forecasts: by store or in totals, and by period or in longer blocks.

    Attributes:
        shared: The series that have no row of their own, and so at most a share of a total, shape
            (series,).
        scope: The number of the wide scope that a cell has its share of, or else NaN, shape
            (series, horizon).
        blocks: A number for each period, shape (horizon,). Periods have the same number if they lie
            in one of the partner's own periods.
    """

    shared: Bools
    scope: Floats
    blocks: Ints


@dataclass(frozen=True)
class UsualGap:
    """How far a partner usually is from the models, in log ratios, once its bias is corrected.

    Attributes:
        offset: The median log ratio tonight. Zero if it is small, or rests on too few SKUs.
        spread: A robust standard deviation of the log ratios about that offset.
    """

    offset: float
    spread: float


def gaps(
    sent: dict[str, Floats],
    statistical: Floats,
    grains: dict[str, Grain],
    sku: Ints,
    thresholds: Thresholds,
) -> dict[tuple[str, str], Bools]:
    """Return where each partner disagrees with the models, and with each other partner.

    Between two partners, the percentage threshold is of the lower forecast.

    Args:
        sent: Each partner's forecasts, shape (series, horizon).
        statistical: The models' consensus, of the same shape.
        grains: How finely each partner forecasts.
        sku: Each series' SKU number.
        thresholds: How wide a difference must be to count as a gap.

    Returns:
        A mask of shape (series, horizon) for each pair: (partner, MODELS) or (partner, partner).
    """
    found = {}
    for name in sent:
        found[name, MODELS] = thresholds.exceeded(
            *summed_to_grain(sent[name], statistical, [grains[name]], sku)
        )
    for name, other in combinations(sent, 2):
        pair = [grains[name], grains[other]]
        first, second = summed_to_grain(sent[name], sent[other], pair, sku)
        # A wide scope's sum lies in several batches, so it is compared with the models only.
        narrow = np.isnan(pair[0].scope) & np.isnan(pair[1].scope)
        found[name, other] = (
            thresholds.exceeded(first, second) | thresholds.exceeded(second, first)
        ) & narrow
    return found


def usual_gap(adjusted: Floats, statistical: Floats, sku: Ints) -> UsualGap:
    """Estimate a partner's offset from the models, and the spread about it.

    Only cells in which one of the two forecasts exceeds CUSHION units count. The spread comes from
    tonight's cells if there is an offset, and otherwise from those of all origins.

    Args:
        adjusted: The partner's forecasts, corrected for bias, shape (series, origin, horizon).
        statistical: The models' consensus, of the same shape.
        sku: Each series' SKU number.
    """
    logs = np.where(
        np.fmax(adjusted, statistical) > CUSHION, log_ratio(adjusted, statistical), np.nan
    )
    tonight = logs[:, -1]
    known = logs[~np.isnan(logs)]
    if not len(known):
        return UsualGap(0.0, 0.0)
    is_broad = len(set(sku[~np.isnan(tonight).all(axis=1)])) >= MIN_OFFSET_SKUS
    offset = float(np.nanmedian(tonight)) if is_broad else 0.0
    if abs(offset) <= MIN_OFFSET:
        offset = 0.0
    sizes = np.abs(tonight[~np.isnan(tonight)] - offset) if offset else np.abs(known)
    return UsualGap(offset, float(np.quantile(sizes, SPREAD_QUANTILE)) / DEVIATIONS_AT_QUANTILE)


def summed_to_grain(
    first: Floats, second: Floats, grains: list[Grain], sku: Ints
) -> tuple[Floats, Floats]:
    """Return two forecasts with each cell replaced by its total at the coarsest of the grains.

    A month's forecast is thus compared over all its weeks, and a SKU's total over the stores that
    share it. All arrays have shape (series, horizon). A cell that either forecast lacks is left out
    of the totals, and is NaN in both results.
    """
    known = ~np.isnan(first + second)
    same_block = np.any([grain.blocks[:, None] == grain.blocks for grain in grains], axis=0)
    shared = np.any([grain.shared for grain in grains], axis=0)[:, None]

    def total(values: Floats) -> Floats:
        sums = np.where(known, values, 0.0) @ same_block
        return np.where(known, np.where(shared, group_sum(sums * shared, sku)[sku], sums), np.nan)

    return total(first), total(second)


def log_ratio(values: Floats, reference: Floats) -> Floats:
    """Return log(values / reference), with CUSHION units added to both."""
    return np.log((values + CUSHION) / (reference + CUSHION))
