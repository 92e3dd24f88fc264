"""The interface of a base model."""

from __future__ import annotations

from abc import ABC, abstractmethod

from cpfr_batch.core.arrays import Floats
from cpfr_batch.forecasting.decomposition.history import History


class UnavailableError(Exception):
    """Raised by `Model.fit` when the model cannot serve this run. The message says why."""


class Model(ABC):
    """Forecasts many series at once, from several origins, each from earlier data alone."""

    # Judgement: one period is enough for a level.
    min_history = 1
    """Known periods that a series needs. With fewer the model abstains, which is no failure."""

    # Judgement: the weight of a plain level, against which the others are set.
    prior_weight = 1.0
    """The model's share of the consensus before any errors are seen, relative to the others'."""

    def fit(self, sample: History) -> Model:
        """Learn what all series share, and return the model that will forecast."""
        return self

    @abstractmethod
    def forecast(self, history: History) -> Floats:
        """Expected demand, shape (series, origin, horizon). NaN marks a failure."""


class ClaimingModel(Model):
    """A model for a situation that the past origins cannot show, and that it can recognise."""

    @abstractmethod
    def claim(self, history: History) -> Floats:
        """The share of the consensus that it takes whatever its record, shape (series, origin)."""
