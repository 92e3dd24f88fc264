"""Predict the distribution of demand about a forecast, by three regressions.

1. The size of its error, which is the expected absolute error: rough size × exp(Σ ...).
2. The chance of any sale, by a logistic regression on that size and on how often it has sold.
3. How far the size of a sale varies, again as a multiple of a rough estimate.

Each starts from coefficients that were measured on real sales, and is fitted to the run's own past
errors. Every target is bounded, so no single series can set the tails of the others.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, filled, ratio
from cpfr_batch.forecasting.uncertainty.demand import DemandDistribution
from cpfr_batch.forecasting.uncertainty.regression import LinearModel, Predictors
from cpfr_batch.forecasting.uncertainty.shapes import shapes

# Judgement: these depend on the run, or were not measured, so its own errors decide them.
FREE = "constant", "noisiness", "models_share"
# Measured: the coefficients by `benchmarks/error_priors.py`. The shares gave the cheapest orders,
# with the coefficients measured leaving out one data set at a time.
SIZE = LinearModel(
    "log",
    {
        "constant": 0.09,
        "steps_ahead": 0.03,
        "forecast_above_level": 0.05,
        "forecast_below_level": 0.25,
        "recent_over_usual_misses": 0.31,
        "noisiness": 0.06,
        "disagreement": 0.68,
        "youth": 2.38,
        "driver_effect": 0.06,
        "drift": 0.11,
        "models_share": 0.0,
    },
    prior_share=0.15,
    free=FREE,
)
CHANCE = LinearModel(
    "logit",
    {
        "constant": -0.86,
        "log_noise": -2.24,
        "noise": 1.43,
        "recent_sale_odds": 0.14,
        "usual_sale_odds": 0.41,
        "forecast_over_sale": 0.63,
        "small_count": 0.14,
        "steps_ahead": 0.06,
    },
    prior_share=0.03,
)
SPREAD = LinearModel(
    "log",
    {
        "constant": -0.07,
        "forecast_above_level": 0.24,
        "forecast_below_level": -0.22,
        "recent_over_usual_misses": -0.16,
        "disagreement": -0.19,
        "youth": 2.33,
        "seasonal_move": -0.11,
        "driver_effect": -0.18,
        "no_sale": 0.27,
        "uneven_sales": -0.67,
        "sale_over_usual": -0.55,
        "single_units": -0.6,
        "models_share": 0.0,
    },
    prior_share=0.15,
    free=FREE,
)
# Judgement: the far future is never better known, so errors grow at least as this power of the
# steps ahead.
MIN_GROWTH = 0.02
# Judgement: the most that one error counts for, as a multiple of its rough size.
MAX_OVER_ROUGH_SIZE, MAX_OVER_ROUGH_SPREAD = 30, 15
# Judgement: smaller forecasts and sizes are those of dead series, and teach nothing.
MIN_FITTED = 1e-6
# Judgement: a sale of weighed goods is at least this share of a usual one. So a forecast near zero
# means a rare sale, and not a crumb each day that would be rounded up to a case.
MIN_SALE_SHARE = 0.02
# Judgement: sales differ from their mean by at most this share of it on average. Beyond that, the
# median sale would be next to nothing.
MAX_MISS = 1.0
# Judgement: keep the predictors finite, and bounded where few series show their effect.
NOISE_RANGE, OVER_SALE_RANGE, SMALL_COUNT_RANGE = (0.001, 2.5), (0.01, 3), (0.02, 5)
SALE_OVER_USUAL_RANGE = 0.2, 5


@dataclass(frozen=True)
class ErrorModel:
    """The three regressions.

    Attributes:
        stretch: How far the upper half of each distribution is moved out, for promotions that the
            forecast cannot hold. It is above 1 only in a run that has no plan for some driver.
    """

    size: LinearModel = SIZE
    chance: LinearModel = CHANCE
    spread: LinearModel = SPREAD
    stretch: float = 1.0

    @property
    def growth(self) -> float:
        """The power of the steps ahead by which errors grow."""
        return self.size.coefficients["steps_ahead"]

    def error_size(self, known: Predictors) -> Floats:
        """Return the expected absolute error, given the `SeriesNoise.predictors`."""
        return known["rough_size"] * self.size.predict(known)

    def distribution(self, known: Predictors, size: Floats, counts: Bools) -> DemandDistribution:
        """Return the distribution of demand.

        Args:
            known: The predictors, which broadcast to (series, period).
            size: The expected absolute error, of that shape.
            counts: Which series sell whole numbers, shape (series,).
        """
        chance = self._chance(known, size)
        sale, rough, predictors = _spread_predictors(known, size, chance)
        above_least = np.maximum(sale - known["is_count"], 0)
        miss = ratio(rough * self.spread.predict(predictors), above_least, 0.0)
        spread = above_least * shapes().deviation_for(miss.clip(max=MAX_MISS))
        return DemandDistribution(
            known["forecast"], chance, spread, counts, shapes().stretched(self.stretch)
        )

    def fitted(self, known: Predictors, actuals: Floats, weights: Floats) -> ErrorModel:
        """Return it fitted to past forecasts. All arrays are of shape (row,).

        Args:
            known: The predictors of each.
            actuals: The demand that followed. NaN where unknown.
            weights: How much each counts.
        """
        weights = weights * (~np.isnan(actuals) & (known["forecast"] > MIN_FITTED))
        model = replace(self, size=fit_error_size(self.size, known, actuals, weights))
        size = model.error_size(known)
        chance = self.chance.fitted(_chance_predictors(known, size), np.sign(actuals), weights)
        model = replace(model, chance=chance)
        sale, rough, predictors = _spread_predictors(known, size, model._chance(known, size))
        misses = ratio(np.abs(actuals - sale), rough).clip(max=MAX_OVER_ROUGH_SPREAD)
        sold = weights * ((actuals > 0) & (rough > MIN_FITTED))
        return replace(model, spread=self.spread.fitted(predictors, misses, sold))

    def _chance(self, known: Predictors, size: Floats) -> Floats:
        least_sale = np.where(known["is_count"], 1, MIN_SALE_SHARE * filled(known["usual_sale"]))
        most = ratio(known["forecast"], least_sale, known["forecast"] > 0)
        return np.minimum(self.chance.predict(_chance_predictors(known, size)), most)


def fit_error_size(
    prior: LinearModel, known: Predictors, actuals: Floats, weights: Floats
) -> LinearModel:
    """Fit the expected absolute error over the `rough_size`. All arrays are of shape (row,)."""
    errors = ratio(np.abs(actuals - known["forecast"]), known["rough_size"])
    weights = weights * (~np.isnan(errors) & (known["rough_size"] > MIN_FITTED))
    fitted = prior.fitted(known, errors.clip(max=MAX_OVER_ROUGH_SIZE), weights)
    coefficients = dict(fitted.coefficients)
    shortfall = max(MIN_GROWTH - coefficients["steps_ahead"], 0)
    mean_steps = float(ratio(weights @ known["steps_ahead"], weights.sum(), 0.0))
    coefficients["steps_ahead"] += shortfall
    coefficients["constant"] -= shortfall * mean_steps
    return replace(fitted, coefficients=coefficients)


def _chance_predictors(known: Predictors, size: Floats) -> Predictors:
    forecast = known["forecast"]
    noise = ratio(size, forecast, np.inf).clip(*NOISE_RANGE)
    small_count = np.log(forecast.clip(*SMALL_COUNT_RANGE) / SMALL_COUNT_RANGE[1])
    return {
        **known,
        "noise": noise,
        "log_noise": np.log(noise),
        "forecast_over_sale": np.log(
            ratio(forecast, known["usual_sale"], 1).clip(*OVER_SALE_RANGE)
        ),
        "small_count": known["is_count"] * small_count,
    }


def _spread_predictors(
    known: Predictors, size: Floats, chance: Floats
) -> tuple[Floats, Floats, Predictors]:
    """Return a sale's mean size, a rough estimate of its mean absolute deviation, and predictors.

    For a series that always sells, that estimate is the error's size. For one that seldom does, it
    comes from how its past sales varied.
    """
    sale, steady, no_sale = ratio(known["forecast"], chance, 0.0), chance**3, 1 - chance
    noise = ratio(size, known["forecast"], 1.0).clip(0, 2)
    rough = sale * noise**steady * known["unevenness"] ** (1 - steady)
    over_usual = ratio(sale, known["usual_sale"], 1.0).clip(*SALE_OVER_USUAL_RANGE)
    predictors = {
        **known,
        "no_sale": no_sale,
        "uneven_sales": no_sale * np.log(2 * known["unevenness"]),
        "sale_over_usual": no_sale * np.log(over_usual),
        "single_units": no_sale * known["is_count"] * ratio(1, sale, 0.0).clip(max=1),
    }
    return sale, rough, predictors
