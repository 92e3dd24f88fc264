"""A lasting step, or a steady rise or decline, that stands far out from the noise."""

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

# Judgement: in memories. What is looked at, and how long ago a step or a slope may have begun.
WINDOW = 4
STEP_AGES = 0.3, 2.5
SLOPE_AGES = (1.5, 2.5, 4)
# Judgement: in memories. A younger step may be an unflagged promotion, and is believed in part.
LASTING = 0.5
# Judgement: belief grows from none to full between these squared standard scores.
EVIDENCE = 40.0, 90.0
# Judgement: the other members follow a smaller change than this share well enough.
MIN_CHANGE = 0.15
# Judgement: a change rests on this many known periods since it began, and before it ended.
MIN_SINCE, MIN_BEFORE = 3, 5
# Judgement: in memories, how long a steady slope is expected to go on.
SLOPE_LIFE = 4


@dataclass(frozen=True)
class Change(ClaimingModel):
    """The level since a step, or a slope carried on. Where it finds neither, a plain level.

    A change is sought in each series and in its SKU's total, which shows a smaller one.
    """

    # Judgement: it mostly repeats the plain levels, and earns its share by claiming it.
    prior_weight = 0.1

    def forecast(self, history: History) -> Floats:
        return history.restore(history.once(_changes)[0])

    def claim(self, history: History) -> Floats:
        return history.once(_changes)[1]


def _changes(history: History) -> tuple[Floats, Floats]:
    """The baseline ahead, shape (series, origin, horizon), and the belief in it, without that."""
    levels = decayed_mean(history.baseline, history.memory)[:, history.origins]
    paths, beliefs = np.repeat(levels[..., None], history.horizon, axis=2), np.zeros(levels.shape)
    sku, stores = history.sku, np.bincount(history.sku)
    for index, origin in enumerate(history.origins):
        window = history.baseline[:, : origin + 1][:, -WINDOW * history.memory :]
        _, path, belief = _best_change(window, history)
        if (stores > 1).any():
            usual = filled(known_mean(window, axis=1))[:, None] * ~np.isnan(window)
            total = ratio(group_sum(filled(window), sku), group_sum(usual, sku))
            fitted, sku_path, sku_belief = (part[sku] for part in _best_change(total, history))
            share = ratio(filled(window).sum(axis=1), filled(fitted + 0 * window).sum(axis=1))
            follows = (sku_belief > belief) & (stores[sku] > 1) & ~np.isnan(share)
            path = np.where(follows[:, None], share[:, None] * sku_path, path)
            belief = np.where(follows, sku_belief, belief)
        paths[belief > 0, index], beliefs[:, index] = path[belief > 0], belief
    return paths, beliefs


def _best_change(window: Floats, history: History) -> tuple[Floats, Floats, Floats]:
    """Each row's fit to the window, its path over the horizon, and the belief in the change."""
    length, memory = window.shape[1], history.memory
    shapes, ahead, trust = _shapes(length, memory, history.horizon)
    known, mean = ~np.isnan(window), filled(known_mean(window, axis=1))[:, None]
    if not len(shapes):
        return window * 0 + mean, np.repeat(mean, history.horizon, axis=1), np.zeros(len(window))
    centred, count = filled(window - mean), known.sum(axis=1, keepdims=True)
    shape_mean = ratio(known @ shapes.T, count, 0.0)
    spread = known @ (shapes**2).T - count * shape_mean**2
    since, before = (known @ (part.T * 1.0) for part in (shapes > 0, shapes < 1))
    spread *= (since >= MIN_SINCE) & (before >= MIN_BEFORE) & (spread > ROUNDING)
    slopes = ratio(centred @ shapes.T, spread, 0.0)
    best, rows = (
        np.round(slopes**2 * spread / (mean**2 + 1e-12), 9).argmax(axis=1),
        np.arange(len(window)),
    )
    size, offset = slopes[rows, best, None], shape_mean[rows, best, None]
    fitted, path = (mean + size * (part[best] - offset) for part in (shapes, ahead))
    misses = filled(window - fitted)
    squares = (misses**2).sum(axis=1)
    lately = ratio((misses**2 * shapes[best]).sum(axis=1), (known * shapes[best]).sum(axis=1), 0.0)
    # Misses that run together are a wandering level, which makes a change of its own accord.
    wander = ratio((misses[:, 1:] * misses[:, :-1]).sum(axis=1), squares, 0.0).clip(0, 0.9)
    noise = (
        np.maximum(ratio(squares, count[:, 0] - 3, np.inf), lately) * (1 + wander) / (1 - wander)
    )
    evidence = size[:, 0] ** 2 * spread[rows, best] / (noise + 1e-12)
    belief = ((evidence - EVIDENCE[0]) / (EVIDENCE[1] - EVIDENCE[0])).clip(0, 1) * trust[best]
    return fitted, path, belief * (np.abs(size) > MIN_CHANGE * mean)[:, 0]


def _shapes(length: int, memory: int, horizon: int) -> tuple[Floats, Floats, Floats]:
    """Steps and slopes that rise from 0 to 1: in the window, ahead, and the trust in each."""
    age = np.arange(length)[::-1]
    steps = np.arange(max(round(STEP_AGES[0] * memory), 3), min(STEP_AGES[1] * memory, length - 4))
    slopes = np.array([span * memory for span in SLOPE_AGES if span * memory <= length])
    onward = np.cumsum((1 - 1 / (SLOPE_LIFE * memory)) ** np.arange(1, horizon + 1))
    return (
        np.vstack([age < steps[:, None], (1 - age / slopes[:, None]).clip(0)]),
        np.vstack([np.ones((len(steps), horizon)), 1 + onward / slopes[:, None]]),
        np.r_[(steps / (LASTING * memory)).clip(max=1), np.ones(len(slopes))],
    )
