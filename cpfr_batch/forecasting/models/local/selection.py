"""Choose a model's parameters for each series, by the errors made before each origin."""

from __future__ import annotations

import numpy as np

from cpfr_batch.core.arrays import Floats, filled, lagged
from cpfr_batch.forecasting.decomposition.history import History

# Judgement: the memories over which errors count, enough that a choice does not follow noise.
LOSS_SPAN = 6
# Judgement: margins that keep rounding from deciding a tie.
RELATIVE_TIE, ABSOLUTE_TIE = 1e-9, 1e-18


def middle_step(history: History) -> int:
    """Return the step ahead at which candidates are scored: mid-horizon, up to half a memory."""
    return min((history.horizon + 1) // 2, history.memory // 2)


def running_loss(history: History, ahead: Floats) -> Floats:
    """Return the discounted sum of squared errors up to each origin, shape (series, origin).

    Args:
        history: Gives the baseline, which is what is forecast.
        ahead: The forecast made in each period for `middle_step` later, shape (series, period).
    """
    squares = filled(history.baseline - lagged(ahead, middle_step(history))) ** 2
    age = history.origins - np.arange(squares.shape[1])[:, None]
    discount = np.where(age >= 0, (1 - 1 / (LOSS_SPAN * history.memory)) ** age.clip(0), 0.0)
    return squares @ discount


def least_loss(forecasts: list[Floats], losses: list[Floats]) -> Floats:
    """Return the candidate forecast with the least loss, for each series and origin.

    Args:
        forecasts: One for each candidate, of shape (series, origin) or (series, origin, horizon).
        losses: One for each candidate, of shape (series, origin). The first wins a tie.
    """
    best, best_loss = forecasts[0], losses[0]
    for forecast, loss in zip(forecasts[1:], losses[1:], strict=True):
        better = loss < best_loss * (1 - RELATIVE_TIE) - ABSOLUTE_TIE
        best = np.where(better if best.ndim == 2 else better[..., None], forecast, best)
        best_loss = np.where(better, loss, best_loss)
    return best


def best_level(history: History, levels: list[Floats]) -> Floats:
    """Return a forecast of demand from whichever candidate level has had the least loss.

    Args:
        history: The batch.
        levels: Each candidate's level of the baseline after each period, shape (series, period).

    Returns:
        Shape (series, origin, horizon).
    """
    losses = [running_loss(history, level) for level in levels]
    return history.restore(least_loss([level[:, history.origins] for level in levels], losses))
