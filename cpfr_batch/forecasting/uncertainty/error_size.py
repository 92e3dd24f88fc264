"""Predict the size of a forecast's error, which is its expected absolute value.

    size = rough size × exp(Σ coefficient × predictor)

The rough size comes from the series' own misses: the absolute one-step errors of an exponentially
weighted mean of its baseline. The coefficients are fitted to past errors of the consensus.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import (
    Bools,
    Floats,
    decayed_mean,
    decayed_sum,
    filled,
    known_mean,
    lagged,
    ratio,
)
from cpfr_batch.forecasting.combination.statistical import Statistical
from cpfr_batch.forecasting.decomposition.history import History

# Judgement: usual misses are averaged over this many memories, and recent ones over one memory.
USUAL_SPAN = 4
# Judgement: the memories of history that show how far series drift together.
DRIFT_SPAN = 6
# Judgement: the prior for a series' miss is a share of its level, plus for counts a multiple of the
# level's square root, as in Poisson noise. That prior is worth half an observed miss.
PRESUMED_MISS_SHARE = 0.2
PRESUMED_COUNT_MISS = 0.6
PRESUMED_MISSES = 0.5
# Judgement: errors grow as this power of the forecast over the level. It lies between 0.5, as for
# counts, and 1, as for proportional noise.
LIFT_EXPONENT = 0.75
# Judgement: keep the predictors finite and bounded where a level, forecast or share is near zero.
MIN_LEVEL_SHARE = 0.05
LIFT_OFFSET = 0.02
DISAGREEMENT_OFFSET = 0.3
SHARE_OFFSET = 0.1
MAX_DISAGREEMENT = 20
MAX_LOG_CHANGE = 3
TINY = 1e-9
# Judgement: bring an ordinary series' predictors near zero, where they leave the rough size alone.
NOISINESS_CENTRING = 3
DISAGREEMENT_CENTRING = 0.5

# Judgement: ample errors and steps for so few coefficients, at a bounded cost.
MAX_FITTED_ERRORS = 60_000
NEWTON_STEPS = 12
# Judgement: how many errors the prior is worth, so that a small run stays near the rough size.
COEFFICIENT_PRIOR_ERRORS = 30.0
# Judgement: errors grow slowly with the steps ahead, as this power of them, and never shrink.
PRIOR_HORIZON_EXPONENT = 0.1
MIN_HORIZON_EXPONENT = 0.02
# Judgement: keep dead series and single wild errors from steering the fit, or overflowing it.
MIN_FITTED_SIZE = 1e-7
MAX_OVER_ROUGH_SIZE = 30
LOG_MULTIPLIER_RANGE = (-8, 4)


@dataclass(frozen=True)
class ErrorPredictors:
    """What is known of an error beforehand. Arrays broadcast to (series, origin, horizon).

    Attributes:
        rough_size: A first estimate of the absolute error.
        log_multipliers: The other predictors by name, which multiply it on a log scale.
    """

    rough_size: Floats
    log_multipliers: dict[str, Floats]

    def design(self) -> Floats:
        """Return the design matrix, shape (series, origin, horizon, column).

        The columns are a constant, the log of the steps ahead, and then `log_multipliers`.
        """
        steps = np.log(np.arange(1, self.rough_size.shape[2] + 1))
        columns = np.broadcast_arrays(
            np.ones_like(self.rough_size), steps, *self.log_multipliers.values()
        )
        return filled(np.stack(columns, axis=-1))


@dataclass(frozen=True)
class SeriesNoise:
    """How noisy each series has been up to each origin.

    Attributes:
        level: The exponentially weighted mean of the baseline, shape (series, origin, 1).
        recent: The discounted sum and count of that level's misses, each of the same shape.
        usual: The same, with a longer memory.
        counts: Whether the series sells whole numbers, shape (series, 1, 1).
        disagreement: The members' mean distance from their consensus, as a share of it, shape
            (series, origin, horizon).
        drifts: The signed errors of the level as a forecast for half a horizon later, over the last
            DRIFT_SPAN memories, shape (series, period).
        drift_sizes: Their mean absolute size, of the same shape. Zero where a drift is unknown.
        doubt: The relative error that a borrowed history may add, shape (series, 1).
    """

    level: Floats
    recent: tuple[Floats, Floats]
    usual: tuple[Floats, Floats]
    counts: Bools
    disagreement: Floats
    drifts: Floats
    drift_sizes: Floats
    doubt: Floats

    def predictors(self, forecasts: Floats, models_share: Floats) -> ErrorPredictors:
        """Return the predictors of the errors of `forecasts`.

            rough size = √(recent miss × usual miss) × (forecast / level) ^ LIFT_EXPONENT

        Args:
            forecasts: Shape (series, origin, horizon).
            models_share: The models' weight in them, as against the partners'. It is broadcast.
        """
        level = np.maximum(filled(self.level, forecasts), MIN_LEVEL_SHARE * forecasts) + TINY
        presumed = PRESUMED_MISS_SHARE * level + PRESUMED_COUNT_MISS * np.sqrt(level) * self.counts
        recent, usual = (
            (total + PRESUMED_MISSES * presumed) / (count + PRESUMED_MISSES)
            for total, count in (self.recent, self.usual)
        )
        lift = (forecasts + LIFT_OFFSET * level) / level
        rough_size = np.sqrt(recent * usual) * lift**LIFT_EXPONENT
        disagreement = (self.disagreement * forecasts / rough_size).clip(max=MAX_DISAGREEMENT)
        noise_change = np.log(recent / usual).clip(-MAX_LOG_CHANGE, MAX_LOG_CHANGE)
        log_multipliers = {
            "forecast_above_level": np.log(lift).clip(0),
            "forecast_below_level": np.log(lift).clip(max=0),
            "recent_over_usual_misses": noise_change,
            "noisiness": np.log(rough_size / (forecasts + rough_size) * NOISINESS_CENTRING),
            "disagreement": np.log(disagreement + DISAGREEMENT_OFFSET) + DISAGREEMENT_CENTRING,
            "shortness_of_history": 1 / np.sqrt(self.usual[1] + 1),
            "models_share": np.log((1 - SHARE_OFFSET) * models_share.clip(0) + SHARE_OFFSET),
        }
        return ErrorPredictors(rough_size, log_multipliers)


def measure_noise(
    history: History, statistical: Statistical, counts: Bools, doubt: Floats
) -> SeriesNoise:
    """Measure how noisy a batch's series have been, and how far the models disagree on them.

    Args:
        history: The batch.
        statistical: The models' forecasts and their consensus.
        counts: Which series sell whole numbers, shape (series,).
        doubt: The relative error that a borrowed history may add, shape (series,).
    """
    baseline, origins, memory = history.baseline, history.origins, history.memory
    consensus, members = statistical.consensus.forecasts, statistical.members.forecasts
    if history.unplanned:
        # Without a plan, the drivers' effects cannot be foreseen, so they count as noise.
        baseline = baseline * np.exp(history.by_drivers.past - history.by_events.past)
    levels = decayed_mean(baseline, memory)
    misses = np.abs(baseline - lagged(levels, 1))

    def remembered(span: int) -> tuple[Floats, Floats]:
        total, count = (
            decayed_sum(part, 1 - 1 / span) for part in (filled(misses), ~np.isnan(misses))
        )
        return total[:, origins, None], count[:, origins, None]

    last = slice(-DRIFT_SPAN * memory, None)
    drifts = (lagged(levels, (history.horizon + 1) // 2) - baseline)[:, last]
    distance = known_mean(np.abs(members - consensus[..., None]), axis=-1)
    return SeriesNoise(
        level=levels[:, origins, None],
        recent=remembered(memory),
        usual=remembered(USUAL_SPAN * memory),
        counts=counts[:, None, None],
        disagreement=ratio(distance, consensus, 0.0),
        drifts=drifts,
        drift_sizes=known_mean(np.abs(drifts), axis=1)[:, None] * ~np.isnan(drifts),
        doubt=doubt[:, None],
    )


def fit_error_size(predictors: ErrorPredictors, errors: Floats) -> Floats:
    """Return the coefficients of `error_size`, shape (column,), fitted to past errors.

    The model is E[|error| / rough size] = exp(design @ coefficients). It is fitted by Newton's
    method on a Poisson quasi-likelihood, with a ridge penalty toward the prior.

    Args:
        predictors: What was known of each error beforehand.
        errors: Shape (series, origin, horizon). NaN where unknown.
    """
    known = np.isfinite(errors) & (predictors.rough_size > MIN_FITTED_SIZE)
    rows = slice(None, None, max(-(-int(known.sum()) // MAX_FITTED_ERRORS), 1))
    design = predictors.design()[known][rows]
    over_rough_size = np.abs(errors[known]) / predictors.rough_size[known]
    target = over_rough_size[rows].clip(max=MAX_OVER_ROUGH_SIZE)
    prior = np.zeros(design.shape[1])
    prior[1] = PRIOR_HORIZON_EXPONENT
    coefficients = prior.copy()
    prior_curvature = COEFFICIENT_PRIOR_ERRORS * np.eye(len(prior))
    for _ in range(NEWTON_STEPS):
        expected = np.exp((design @ coefficients).clip(*LOG_MULTIPLIER_RANGE))
        curvature = design.T @ (design * expected[:, None]) + prior_curvature
        slope = design.T @ (target - expected) - COEFFICIENT_PRIOR_ERRORS * (coefficients - prior)
        step = np.linalg.solve(curvature, slope)
        coefficients += step / max(np.abs(step).max(), 1)
    # Chance can make late errors look smaller, but the far future is never better known.
    shortfall = max(MIN_HORIZON_EXPONENT - coefficients[1], 0)
    coefficients[:2] += shortfall * np.array([-design[:, 1].sum() / max(len(design), 1), 1])
    return coefficients


def error_size(predictors: ErrorPredictors, coefficients: Floats) -> Floats:
    """Return the expected absolute error, shape (series, origin, horizon)."""
    log_multiplier = (predictors.design() @ coefficients).clip(*LOG_MULTIPLIER_RANGE)
    size: Floats = predictors.rough_size * np.exp(log_multiplier)
    return size
