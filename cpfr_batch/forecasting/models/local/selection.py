"""Choosing a model's parameters for each series, by the errors made before each origin."""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Floats, filled, lagged
from cpfr_batch.forecasting.decomposition.history import History

# Judgement: the memories over which errors count, enough that a choice does not follow noise.
LOSS_SPAN = 6
# Judgement: margins that keep rounding from deciding a tie.
RELATIVE_TIE, ABSOLUTE_TIE = 1e-9, 1e-18


def middle_step(history: History) -> int:
    """The step ahead at which candidates are judged."""
    return min((history.horizon + 1) // 2, history.memory // 2)


def running_loss(history: History, ahead: Floats) -> Floats:
    """Discounted squared errors at each origin, shape (series, origin).

    Args:
        history: Gives the baseline.
        ahead: The forecast made in each period for `middle_step` later, shape (series, period).
    """
    squares = filled(history.baseline - lagged(ahead, middle_step(history))) ** 2
    age = history.origins - np.arange(squares.shape[1])[:, None]
    discount = np.where(age >= 0, (1 - 1 / (LOSS_SPAN * history.memory)) ** age.clip(0), 0.0)
    return squares @ discount


def least_loss(forecasts: list[Floats], losses: list[Floats]) -> Floats:
    """Take each series' forecast with the least loss at each origin, and the first of a tie."""
    best, best_loss = forecasts[0], losses[0]
    for forecast, loss in zip(forecasts[1:], losses[1:], strict=True):
        better = loss < best_loss * (1 - RELATIVE_TIE) - ABSOLUTE_TIE
        best = np.where(better if best.ndim == 2 else better[..., None], forecast, best)
        best_loss = np.where(better, loss, best_loss)
    return best


def best_level(history: History, levels: list[Floats]) -> Floats:
    """Demand from whichever (series, period) estimate of the level has forecast best."""
    losses = [running_loss(history, level) for level in levels]
    return history.restore(least_loss([level[:, history.origins] for level in levels], losses))
