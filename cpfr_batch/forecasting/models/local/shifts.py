"""Find a lasting step, or a rise or decline, in a window of each series' baseline.

Every candidate shape is fitted, and they are averaged by how well they fit. So one more ordinary
period moves the result only a little, where picking the best shape could flip it.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from cpfr_batch.core.arrays import ROUNDING, Floats, filled, known_mean, ratio

# Judgement: in memories, the least and the greatest age of a step.
STEP_AGES = 0.3, 2.5
# Judgement: in memories, how long ago a slope that still goes on may have begun.
SLOPE_AGES = (1.5, 2.5, 4)
# Judgement: in memories, how long a slope that has levelled off lasted, and how long ago it ended.
RAMP_LENGTHS = (0.5, 1, 1.5, 2.2)
RAMP_AGES = (0.3, 0.45, 0.6, 0.8, 1, 1.3, 1.7, 2.2)
# Judgement: in memories. A younger step may be an unflagged promotion, and is believed in part.
LASTING_STEP_AGE = 0.5
# Judgement: a change needs MIN_SINCE known periods after it began, and MIN_BEFORE before it ended.
MIN_SINCE, MIN_BEFORE = 3, 5
# Judgement: in memories, how long a steady slope is expected to go on.
SLOPE_LIFE = 4
# Measured: a change is half believed at this squared t statistic, and at this share of the mean.
# The other models follow a smaller one well enough.
HALF_EVIDENCE, HALF_CHANGE = 70.0, 0.25
# Judgement: the power by which belief rises. It goes from 6% to 94% as the evidence grows fourfold.
STEEPNESS = 4
# Judgement: the few slopes that go on weigh as much beforehand as the many shapes that have ended.
SLOPE_PRIOR = 20
# Judgement: keeps the allowance for autocorrelation finite.
MAX_AUTOCORRELATION = 0.9
# Measured: (1 + r) / (1 - r) allows for short-lived autocorrelation. This power of it also keeps a
# level that wanders from being taken for a step. Without it, one data set's error rose 10%.
WANDER_POWER = 6


@dataclass(frozen=True)
class Shift:
    """The change that was found in each row of a window.

    Attributes:
        fitted: Its values in the window, shape (row, period).
        path: Its values ahead, shape (row, horizon).
        belief: How far it stands out from noise, from 0 to 1, shape (row,).
        noise: The variance of that noise, shape (row,).
    """

    fitted: Floats
    path: Floats
    belief: Floats
    noise: Floats


def find_shift(window: Floats, memory: int, horizon: int) -> Shift:
    """Regress each row of `window` on every candidate shape, and average the fits.

        evidence = size² × Σ (shape - its mean)² / (residual variance × ((1 + r) / (1 - r))^p)

    That is the squared t statistic of the change's size, allowing for the residuals' lag-one
    autocorrelation r beyond chance, with p = WANDER_POWER. A shape's weight is its prior times
    exp(evidence / 2).
    """
    shapes, slopes, trust = _candidate_shapes(window.shape[1], memory)
    known = ~np.isnan(window)
    mean = filled(known_mean(window, axis=1))[:, None]
    if not len(shapes):
        flat = np.where(known, mean, np.nan)
        return Shift(flat, np.repeat(mean, horizon, axis=1), *np.zeros((2, len(window))))
    count = known.sum(axis=1, keepdims=True)
    shape_mean = ratio(known @ shapes.T, count, 0.0)
    spread = known @ (shapes**2).T - count * shape_mean**2
    since, before = (known @ (part.T * 1.0) for part in (shapes > 0, shapes < 1))
    spread *= (since >= MIN_SINCE) & (before >= MIN_BEFORE) & (spread > ROUNDING)
    sizes = ratio(filled(window - mean) @ shapes.T, spread, 0.0)
    explained = sizes**2 * spread

    best = np.round(explained / (mean**2 + 1e-12), 9).argmax(axis=1)[:, None]
    size, offset, most = (np.take_along_axis(x, best, 1) for x in (sizes, shape_mean, explained))
    shape = shapes[best[:, 0]]
    noise = _noise(window - mean - size * (shape - offset), shape) + (ROUNDING * mean) ** 2 + 1e-300
    weights = np.exp((explained - most).clip(max=0) / (2 * noise))
    weights *= np.where(slopes > 0, SLOPE_PRIOR, 1)
    weights /= weights.sum(axis=1, keepdims=True)

    weighted = weights * sizes
    fitted = mean - (weighted * shape_mean).sum(axis=1, keepdims=True) + weighted @ shapes
    belief = _rising(most / noise, HALF_EVIDENCE) * _rising(
        ratio(np.abs(size), mean, 0.0), HALF_CHANGE
    )
    path = _carried_on(fitted[:, -1:].clip(0), (weighted @ slopes)[:, None], memory, horizon)
    return Shift(fitted, path, belief[:, 0] * (weights @ trust), noise[:, 0])


def _noise(residuals: Floats, shape: Floats) -> Floats:
    """Return the variance that a change must stand out from, shape (row, 1).

    Autocorrelated residuals mean a wandering level, which can look like a change by chance.
    """
    known, misses = ~np.isnan(residuals), filled(residuals)
    squares = (misses**2).sum(axis=1)
    since = ratio((misses**2 * shape).sum(axis=1), (known * shape).sum(axis=1), 0.0)
    variance = np.maximum(ratio(squares, known.sum(axis=1) - 3, np.inf), since)
    lag_one = ratio((misses[:, 1:] * misses[:, :-1]).sum(axis=1), squares, 0.0)
    by_chance = 1 / np.sqrt(known.sum(axis=1).clip(1))
    lag_one = (lag_one - by_chance).clip(0, MAX_AUTOCORRELATION)
    return np.asarray(variance * ((1 + lag_one) / (1 - lag_one)) ** WANDER_POWER)[:, None]


def _rising(value: Floats, half: float) -> Floats:
    """Return a smooth rise from 0 to 1 that is one half where `value` equals `half`."""
    return np.asarray(1 - 1 / (1 + (value / half).clip(max=1e3) ** STEEPNESS))


def _carried_on(level: Floats, slope: Floats, memory: int, horizon: int) -> Floats:
    """Continue a damped slope from a level. A decline goes on in proportion, so never to zero."""
    change = slope * np.cumsum((1 - 1 / (SLOPE_LIFE * memory)) ** np.arange(1, horizon + 1))
    return np.where(
        change > 0, level + change, level * np.exp(ratio(change.clip(max=0), level, 0.0))
    )


def _candidate_shapes(length: int, memory: int) -> tuple[Floats, Floats, Floats]:
    """Return the steps, ended slopes and lasting slopes, which each rise from 0 to 1.

    Returns:
        Their values in a window of `length`, shape (candidate, length); the slope at which each
        goes on, shape (candidate,); and the most that each may be believed, of the same shape.
    """
    youngest = max(round(STEP_AGES[0] * memory), 3)
    steps = [(age - 1, 1) for age in range(youngest, int(min(STEP_AGES[1] * memory, length - 4)))]
    ramps = [(age * memory, span * memory) for age, span in product(RAMP_AGES, RAMP_LENGTHS)]
    ramps = [(age, span) for age, span in ramps if age >= youngest - 1 and age + span < length]
    slopes = [(0, span * memory) for span in SLOPE_AGES if span * memory <= length]
    ended, spans = np.array([*steps, *ramps, *slopes], dtype=float).reshape(-1, 2).T
    ages = np.arange(length)[::-1]
    shapes = (1 - (ages - ended[:, None]) / spans[:, None]).clip(0, 1)
    trust = ((ended + spans) / (LASTING_STEP_AGE * memory)).clip(max=1)
    return shapes, np.where(ended == 0, 1 / spans, 0.0), trust
