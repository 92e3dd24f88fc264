"""Compare ways to combine the forecasts of one series, in sample, as Wang and Xu do."""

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
    """The members' forecasts of one series, ready to be combined by a power mean at any λ.

    Attributes:
        forecasts: Shape (period, member).
        actuals: Shape (period,).
        weights: The minimum-variance weights of Eq. 6, shape (member,).
    """

    forecasts: Floats
    actuals: Floats
    weights: Floats

    def scores(self, power: float) -> dict[str, float] | None:
        """Return the paper's measures at this λ, or None if the mean is not real in some period."""
        if not is_feasible(self.forecasts, self.weights, power).all():
            return None
        return paper_measures(power_mean(self.forecasts, self.weights, power), self.actuals)

    def sse(self, power: float) -> float:
        """Return the sum of squared errors at this λ, which is infinite if λ is infeasible."""
        return float(squared_errors(self.forecasts, self.weights, self.actuals, power).sum())

    def best_power(self) -> float | None:
        """Return the λ within ±POWER_LIMIT that has the least squared error (Eq. 8).

        The best point of a grid is refined by a bounded search. The result is None if no point of
        the grid is feasible.
        """
        grid = np.linspace(-POWER_LIMIT, POWER_LIMIT, 81)
        errors = np.array([self.sse(power) for power in grid])
        if np.isinf(errors).all():
            return None
        best = grid[errors.argmin()]
        # The search needs finite values, also where λ is infeasible.
        ceiling = 2 * errors.min()
        found = minimize_scalar(
            lambda power: min(self.sse(power), ceiling),
            bounds=np.clip([best - 0.25, best + 0.25], -POWER_LIMIT, POWER_LIMIT),
            method="bounded",
        )
        return float(found.x if self.sse(found.x) < errors.min() else best)


def compare(forecasts: Floats, actuals: Floats, covariance: Covariance) -> Comparison | None:
    """Return the members with their weights, or None if one is a linear combination of the others.

    Args:
        forecasts: Shape (period, member).
        actuals: Shape (period,).
        covariance: Whether the weights come from the forecasts' deviations from the actuals
            ("errors") or from their own means ("forecasts").
    """
    centre = actuals[:, None] if covariance == "errors" else forecasts.mean(axis=0)
    matrix = (forecasts - centre).T @ (forecasts - centre) / len(actuals)
    if np.linalg.matrix_rank(matrix, hermitian=True) < len(matrix):
        return None
    return Comparison(forecasts, actuals, minimum_variance_weights(matrix))


def rank_subsets(
    forecasts: Floats, actuals: Floats, covariance: Covariance
) -> list[tuple[tuple[int, ...], float, float]]:
    """Rank every subset of two or more members by its squared error at its best λ.

    The arguments are those of `compare`. A subset with no weights or no feasible λ is left out.

    Returns:
        For each subset, best first: its members' column numbers, its λ and its SSE.
    """
    ranking = []
    for size in range(2, forecasts.shape[1] + 1):
        for subset in combinations(range(forecasts.shape[1]), size):
            comparison = compare(forecasts[:, subset], actuals, covariance)
            if comparison and (power := comparison.best_power()) is not None:
                ranking.append((subset, power, comparison.sse(power)))
    return sorted(ranking, key=lambda entry: entry[2])


def paper_measures(forecasts: Floats, actuals: Floats) -> dict[str, float]:
    """Return the SSE, MSE, MAPE and RMSPE. The last two skip periods whose actual is zero."""
    errors = forecasts - actuals
    relative = ratio(errors, actuals)
    return {
        "SSE": float((errors**2).sum()),
        "MSE": float((errors**2).mean()),
        "MAPE": float(known_mean(np.abs(relative))),
        "RMSPE": float(np.sqrt(known_mean(relative**2))),
    }
