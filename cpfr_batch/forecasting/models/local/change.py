"""Detect and forecast a lasting step, or a steady rise or decline, that stands out from noise."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import (
    ROUNDING,
    Floats,
    decayed_mean,
    filled,
    group_sum,
    known_mean,
    ratio,
)
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import ClaimingModel

# Judgement: in memories, the window that is searched, the least and the greatest age of a step, and
# the ages at which a slope may have begun.
WINDOW = 4
STEP_AGES = 0.3, 2.5
SLOPE_AGES = (1.5, 2.5, 4)
# Judgement: in memories. A younger step may be an unflagged promotion, and is believed in part.
LASTING_STEP_AGE = 0.5
# Judgement: belief in a change grows from 0 to 1 between these values of its squared t statistic.
EVIDENCE_RANGE = 40.0, 90.0
# Judgement: the other members follow a change well enough if it is under this share of the mean.
MIN_CHANGE = 0.15
# Judgement: a change needs MIN_SINCE known periods after it began, and MIN_BEFORE before it ended.
MIN_SINCE, MIN_BEFORE = 3, 5
# Judgement: in memories, how long a steady slope is expected to go on.
SLOPE_LIFE = 4


@dataclass(frozen=True)
class Change(ClaimingModel):
    """A model that forecasts the level since a step, or continues a slope with damping.

    Where it finds neither, it forecasts a plain level. A change is sought in each series and in its
    SKU's total, where a smaller one can be seen. The model claims a share of the consensus equal to
    its belief in the change.
    """

    # Judgement: small, as it mostly repeats the plain levels. It claims more when it finds a
    # change.
    prior_weight = 0.1

    def forecast(self, history: History) -> Floats:
        return history.restore(history.once(_changes)[0])

    def claim(self, history: History) -> Floats:
        return history.once(_changes)[1]


def _changes(history: History) -> tuple[Floats, Floats]:
    """Find each series' change at each origin, taking its SKU's if the belief in that is stronger.

    Returns:
        The forecast of the baseline, shape (series, origin, horizon), and the belief in the change,
        from 0 to 1, shape (series, origin).
    """
    levels = decayed_mean(history.baseline, history.memory)[:, history.origins]
    paths = np.repeat(levels[..., None], history.horizon, axis=2)
    beliefs = np.zeros(levels.shape)
    sku = history.sku
    stores = np.bincount(sku)
    for index, origin in enumerate(history.origins):
        window = history.baseline[:, : origin + 1][:, -WINDOW * history.memory :]
        _, path, belief = _best_change(window, history)
        if (stores > 1).any():
            usual = filled(known_mean(window, axis=1))[:, None] * ~np.isnan(window)
            total = ratio(group_sum(filled(window), sku), group_sum(usual, sku))
            fitted, sku_path, sku_belief = (part[sku] for part in _best_change(total, history))
            fitted = np.where(np.isnan(window), np.nan, fitted)
            share = ratio(filled(window).sum(axis=1), filled(fitted).sum(axis=1))
            follows = (sku_belief > belief) & (stores[sku] > 1) & ~np.isnan(share)
            path = np.where(follows[:, None], share[:, None] * sku_path, path)
            belief = np.where(follows, sku_belief, belief)
        paths[belief > 0, index] = path[belief > 0]
        beliefs[:, index] = belief
    return paths, beliefs


def _best_change(window: Floats, history: History) -> tuple[Floats, Floats, Floats]:
    """Regress each row of `window` on every candidate step and slope, and keep the best fit.

        evidence = size² × Σ (shape - its mean)² / (residual variance × (1 + r) / (1 - r))

    That is the squared t statistic of the change's size, allowing for the residuals' lag-one
    autocorrelation r. The belief rises from 0 to 1 as the evidence crosses EVIDENCE_RANGE.

    Returns:
        The fitted values, shape (row, period), their path ahead, shape (row, horizon), and the
        belief in the change, shape (row,).
    """
    length, memory = window.shape[1], history.memory
    shapes, ahead, trust = _candidate_shapes(length, memory, history.horizon)
    known = ~np.isnan(window)
    mean = filled(known_mean(window, axis=1))[:, None]
    if not len(shapes):
        flat = np.where(known, mean, np.nan)
        return flat, np.repeat(mean, history.horizon, axis=1), np.zeros(len(window))
    centred = filled(window - mean)
    count = known.sum(axis=1, keepdims=True)
    shape_mean = ratio(known @ shapes.T, count, 0.0)
    spread = known @ (shapes**2).T - count * shape_mean**2
    since, before = (known @ (part.T * 1.0) for part in (shapes > 0, shapes < 1))
    spread *= (since >= MIN_SINCE) & (before >= MIN_BEFORE) & (spread > ROUNDING)
    slopes = ratio(centred @ shapes.T, spread, 0.0)
    best = np.round(slopes**2 * spread / (mean**2 + 1e-12), 9).argmax(axis=1)
    rows = np.arange(len(window))
    size, offset = slopes[rows, best, None], shape_mean[rows, best, None]
    fitted, path = (mean + size * (part[best] - offset) for part in (shapes, ahead))
    misses = filled(window - fitted)
    squares = (misses**2).sum(axis=1)
    variance_since = ratio(
        (misses**2 * shapes[best]).sum(axis=1), (known * shapes[best]).sum(axis=1), 0.0
    )
    # Autocorrelated residuals mean a wandering level, which can look like a change by chance.
    autocorrelation = ratio((misses[:, 1:] * misses[:, :-1]).sum(axis=1), squares, 0.0).clip(0, 0.9)
    variance = np.maximum(ratio(squares, count[:, 0] - 3, np.inf), variance_since)
    noise = variance * (1 + autocorrelation) / (1 - autocorrelation)
    evidence = size[:, 0] ** 2 * spread[rows, best] / (noise + 1e-12)
    weak, strong = EVIDENCE_RANGE
    belief = ((evidence - weak) / (strong - weak)).clip(0, 1) * trust[best]
    return fitted, path, belief * (np.abs(size) > MIN_CHANGE * mean)[:, 0]


def _candidate_shapes(length: int, memory: int, horizon: int) -> tuple[Floats, Floats, Floats]:
    """Return the candidate steps and slopes, which rise from 0 to 1 in a window of `length`.

    Returns:
        Their values in the window, shape (candidate, length), their values ahead, shape (candidate,
        horizon), and the most that each may be believed, shape (candidate,).
    """
    age = np.arange(length)[::-1]
    steps = np.arange(max(round(STEP_AGES[0] * memory), 3), min(STEP_AGES[1] * memory, length - 4))
    slopes = np.array([span * memory for span in SLOPE_AGES if span * memory <= length])
    onward = np.cumsum((1 - 1 / (SLOPE_LIFE * memory)) ** np.arange(1, horizon + 1))
    return (
        np.vstack([age < steps[:, None], (1 - age / slopes[:, None]).clip(0)]),
        np.vstack([np.ones((len(steps), horizon)), 1 + onward / slopes[:, None]]),
        np.r_[(steps / (LASTING_STEP_AGE * memory)).clip(max=1), np.ones(len(slopes))],
    )
