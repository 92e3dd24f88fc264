"""How large a forecast's error is likely to be."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.arrays import (
    Bools,
    Floats,
    decayed_mean,
    decayed_sum,
    filled,
    known_mean,
    lagged,
    ratio,
)
from cpfr_batch.combination.statistical import Statistical
from cpfr_batch.decomposition.history import History

MAX_FITTED = 60_000
# The prior is worth this many errors.
PRIOR_STRENGTH = 30.0
HORIZON_PRIOR, HORIZON_FLOOR = 0.1, 0.02


@dataclass(frozen=True)
class ErrorPredictors:
    """What is known of an error beforehand. Each is of shape (series, origin, horizon).

    Attributes:
        guess: A first guess at the absolute error.
        signs: Anything else that may multiply it, on a log scale.
    """

    guess: Floats
    signs: list[Floats]

    def design(self) -> Floats:
        steps = np.log(np.arange(1, self.guess.shape[2] + 1))
        columns = np.broadcast_arrays(np.ones_like(self.guess), steps, *self.signs)
        return filled(np.stack(columns, axis=-1))


@dataclass(frozen=True)
class SeriesNoise:
    """How each series has behaved up to each origin, in arrays of shape (series, origin, 1).

    Attributes:
        recent: The discounted sum and count of a plain level's absolute misses.
        usual: The same, with a longer memory.
        counts: Whether it sells whole numbers.
        disagreement: The members' mean distance from their consensus, as a share of that.
    """

    level: Floats
    recent: tuple[Floats, Floats]
    usual: tuple[Floats, Floats]
    counts: Bools
    disagreement: Floats

    def predictors(self, forecasts: Floats, models_share: Floats) -> ErrorPredictors:
        """For forecasts of shape (series, origin, horizon) that partners have a share in."""
        level = np.maximum(filled(self.level, forecasts), 0.05 * forecasts) + 1e-9
        presumed = 0.2 * level + 0.6 * np.sqrt(level) * self.counts
        recent, usual = (
            (total + presumed / 2) / (count + 0.5) for total, count in (self.recent, self.usual)
        )
        lift = (forecasts + 0.02 * level) / level
        guess = np.sqrt(recent * usual) * lift**0.75
        signs = [
            np.log(lift).clip(0),
            np.log(lift).clip(max=0),
            np.log(recent / usual).clip(-3, 3),
            np.log(guess / (forecasts + guess) * 3),
            np.log((self.disagreement * forecasts / guess).clip(max=20) + 0.3) + 0.5,
            1 / np.sqrt(self.usual[1] + 1),
            np.log(0.9 * models_share.clip(0) + 0.1),
        ]
        return ErrorPredictors(guess, signs)


def measure_noise(history: History, statistical: Statistical) -> SeriesNoise:
    """Describe a batch's noise, from its baseline and from how far the models agree."""
    baseline, origins, memory = history.baseline, history.origins, history.memory
    consensus, members = statistical.consensus.forecasts, statistical.members.forecasts
    units = filled(history.units)
    levels = decayed_mean(baseline, memory)
    misses = np.abs(baseline - lagged(levels, 1))

    def remembered(span: int) -> tuple[Floats, Floats]:
        total, count = (
            decayed_sum(part, 1 - 1 / span) for part in (filled(misses), ~np.isnan(misses))
        )
        return total[:, origins, None], count[:, origins, None]

    distance = known_mean(np.abs(members - consensus[..., None]), axis=-1)
    return SeriesNoise(
        level=levels[:, origins, None],
        recent=remembered(memory),
        usual=remembered(4 * memory),
        counts=(units == np.round(units)).all(axis=1)[:, None, None],
        disagreement=ratio(distance, consensus, 0.0),
    )


def fit_error_size(predictors: ErrorPredictors, errors: Floats) -> Floats:
    """Coefficients of a log-linear model of the absolute error, by penalised quasi-likelihood."""
    known = np.isfinite(errors) & (predictors.guess > 1e-7)
    rows = slice(None, None, max(-(-int(known.sum()) // MAX_FITTED), 1))
    design = predictors.design()[known][rows]
    target = (np.abs(errors[known]) / predictors.guess[known])[rows].clip(max=30)
    prior = np.zeros(design.shape[1])
    prior[1] = HORIZON_PRIOR
    coefficients = prior.copy()
    for _ in range(12):
        expected = np.exp((design @ coefficients).clip(-8, 4))
        curvature = design.T @ (design * expected[:, None]) + PRIOR_STRENGTH * np.eye(len(prior))
        slope = design.T @ (target - expected) - PRIOR_STRENGTH * (coefficients - prior)
        step = np.linalg.solve(curvature, slope)
        coefficients += step / max(np.abs(step).max(), 1)
    # Chance can make late errors look smaller, but the far future is never better known.
    shortfall = max(HORIZON_FLOOR - coefficients[1], 0)
    coefficients[:2] += shortfall * np.array([-design[:, 1].sum() / max(len(design), 1), 1])
    return coefficients


def error_size(predictors: ErrorPredictors, coefficients: Floats) -> Floats:
    """The expected absolute error, shape (series, origin, horizon)."""
    size: Floats = predictors.guess * np.exp((predictors.design() @ coefficients).clip(-8, 4))
    return size
