"""Define the interface that every model implements."""

from __future__ import annotations

from abc import ABC, abstractmethod

from cpfr_batch.core.arrays import Floats
from cpfr_batch.forecasting.decomposition.history import History


class UnavailableError(Exception):
    """Raised by `Model.fit` when the model cannot serve this run. The message says why."""


class Model(ABC):
    """A method that forecasts many series at once, from several origins.

    A forecast from an origin must use no demand after that origin, as its errors set the weights.
    """

    # Judgement: one period is enough for a level.
    min_history = 1
    """Known periods that a series needs. With fewer the model abstains, which is no failure."""

    # Judgement: the weight of a plain level, against which the others are set.
    prior_weight = 1.0
    """The model's share of the consensus before any errors are seen, relative to the others'."""

    def fit(self, sample: History) -> Model:
        """Learn what all series share from a sample, and return the model that will forecast.

        By default there is nothing to learn.

        Raises:
            UnavailableError: If the model cannot serve this run.
        """
        return self

    @abstractmethod
    def forecast(self, history: History) -> Floats:
        """Return expected demand, shape (series, origin, horizon). NaN marks a failure."""

    def forecast_unpromoted(self, history: History, planned: Floats) -> Floats:
        """Return the last origin's forecast with no promotion planned, shape (series, horizon).

        By default the model runs again. A subclass may have a quicker way to the same numbers.

        Args:
            history: With that plan. Its `original` is the one that was forecast.
            planned: The last origin's forecast of that one.
        """
        return self.forecast(history)[:, -1]


class BaselineModel(Model):
    """A model that knows the plan only through `History.factor`, which scales its forecast."""

    def forecast_unpromoted(self, history: History, planned: Floats) -> Floats:
        return planned * history.change_of_plan


class ClaimingModel(Model):
    """A model that can claim a share of the consensus, whatever its past errors.

    It is for a situation that the model can recognise but the past origins cannot show, such as a
    step that has only just happened.
    """

    @abstractmethod
    def claim(self, history: History) -> Floats:
        """Return the share of the consensus that it claims, from 0 to 1: shape (series, origin)."""
