"""Wang and Xu's comparison of combinations, in sample, on any forecasts of one series."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from scipy.optimize import minimize_scalar

from cpfr_batch.core.arrays import Floats, known_mean, ratio
from cpfr_batch.forecasting.combination.power_mean import is_feasible, power_mean, squared_errors
from cpfr_batch.forecasting.combination.weights import minimum_variance_weights

Covariance = Literal["errors", "forecasts"]
POWER_LIMIT = 10.0


@dataclass(frozen=True)
class Comparison:
    """Forecasts of shape (period, member), their actuals, and the weights of Eq. 6."""

    forecasts: Floats
    actuals: Floats
    weights: Floats

    def scores(self, power: float) -> dict[str, float] | None:
        """The paper's measures at this λ, or None if the consensus is not real in some period."""
        if not is_feasible(self.forecasts, self.weights, power).all():
            return None
        return paper_measures(power_mean(self.forecasts, self.weights, power), self.actuals)

    def sse(self, power: float) -> float:
        """Infinite where λ is infeasible."""
        return float(squared_errors(self.forecasts, self.weights, self.actuals, power).sum())

    def best_power(self) -> float | None:
        """The feasible λ with the least squared error (Eq. 8), within ±POWER_LIMIT."""
        grid = np.linspace(-POWER_LIMIT, POWER_LIMIT, 81)
        errors = np.array([self.sse(power) for power in grid])
        if np.isinf(errors).all():
            return None
        best, ceiling = grid[errors.argmin()], 2 * errors.min()
        found = minimize_scalar(
            lambda power: min(self.sse(power), ceiling),
            bounds=np.clip([best - 0.25, best + 0.25], -POWER_LIMIT, POWER_LIMIT),
            method="bounded",
        )
        return float(found.x if self.sse(found.x) < errors.min() else best)


def compare(forecasts: Floats, actuals: Floats, covariance: Covariance) -> Comparison | None:
    """Weigh the members, or return None if one of them is a combination of the others."""
    centre = actuals[:, None] if covariance == "errors" else forecasts.mean(axis=0)
    matrix = (forecasts - centre).T @ (forecasts - centre) / len(actuals)
    if np.linalg.matrix_rank(matrix, hermitian=True) < len(matrix):
        return None
    return Comparison(forecasts, actuals, minimum_variance_weights(matrix))


def rank_subsets(
    forecasts: Floats, actuals: Floats, covariance: Covariance
) -> list[tuple[tuple[int, ...], float, float]]:
    """Each subset of two or more members with its best λ and SSE, best first."""
    ranking = []
    for size in range(2, forecasts.shape[1] + 1):
        for subset in combinations(range(forecasts.shape[1]), size):
            comparison = compare(forecasts[:, subset], actuals, covariance)
            if comparison and (power := comparison.best_power()) is not None:
                ranking.append((subset, power, comparison.sse(power)))
    return sorted(ranking, key=lambda entry: entry[2])


def paper_measures(forecasts: Floats, actuals: Floats) -> dict[str, float]:
    """SSE, MSE, MAPE and RMSPE. The last two pass over actuals of zero."""
    errors = forecasts - actuals
    relative = ratio(errors, actuals)
    return {
        "SSE": float((errors**2).sum()),
        "MSE": float((errors**2).mean()),
        "MAPE": float(known_mean(np.abs(relative))),
        "RMSPE": float(np.sqrt(known_mean(relative**2))),
    }
