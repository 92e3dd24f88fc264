"""Fit a generalised linear model whose coefficients are shrunk toward known ones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from cpfr_batch.core.arrays import Floats, filled

# Judgement: ample steps for so few coefficients.
NEWTON_STEPS = 8
# Judgement: the known coefficients are worth at least this many rows, so that a small run stays
# near them.
MIN_PRIOR_ROWS = 30.0
# Judgement: keeps a mean from overflowing or vanishing.
RANGES = {"log": (-8, 4), "logit": (-30, 30)}

# Arrays by name, which broadcast against each other.
Predictors = Mapping[str, Floats]


@dataclass(frozen=True)
class LinearModel:
    """A model of a mean: exp(Σ coefficient × predictor), or the logistic function of that sum.

    Attributes:
        link: "log" or "logit".
        coefficients: By predictor. The one named "constant" has none.
        prior_share: What these coefficients are worth when it is fitted, as a share of the rows.
            A run's past errors come from a few dates, so more of them do not outweigh what was
            measured on many chains.
        free: The coefficients that were not measured, and have only MIN_PRIOR_ROWS behind them.
    """

    link: Literal["log", "logit"]
    coefficients: dict[str, float]
    prior_share: float = 0.0
    free: tuple[str, ...] = ()

    def predict(self, predictors: Predictors) -> Floats:
        """Return the mean, in the shape that the predictors broadcast to."""
        total: Floats = np.array(self.coefficients["constant"])
        for name, coefficient in self.coefficients.items():
            if name != "constant":
                total = total + coefficient * filled(predictors[name])
        return self._mean(total)

    def fitted(self, predictors: Predictors, target: Floats, weights: Floats) -> LinearModel:
        """Return it fitted by Newton's method, on a Poisson or a binomial quasi-likelihood.

        Args:
            predictors: Each of shape (row,).
            target: What the mean is of, shape (row,).
            weights: Of the rows. One with no weight may have any target.
        """
        rows, names = weights > 0, list(self.coefficients)
        columns = {"constant": np.ones(len(target)), **predictors}
        design = filled(np.array([columns[name][rows] for name in names])).T
        target, weights = target[rows], weights[rows]
        prior = np.array(list(self.coefficients.values()))
        shares = np.array([0.0 if name in self.free else self.prior_share for name in names])
        precision = MIN_PRIOR_ROWS + shares * weights.sum()
        values = prior.copy()
        for _ in range(NEWTON_STEPS):
            mean = self._mean(design @ values)
            variance = mean if self.link == "log" else mean * (1 - mean)
            curvature = design.T @ (design * (variance * weights)[:, None]) + np.diag(precision)
            slope = design.T @ ((target - mean) * weights) - precision * (values - prior)
            step = np.linalg.solve(curvature, slope)
            values += step / max(np.abs(step).max(), 1)
        return replace(self, coefficients=dict(zip(names, values.tolist(), strict=True)))

    def _mean(self, total: Floats) -> Floats:
        odds = np.exp(total.clip(*RANGES[self.link]))
        return np.asarray(odds if self.link == "log" else odds / (1 + odds))
