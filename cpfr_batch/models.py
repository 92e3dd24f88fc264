"""What a model of your own needs: its base class, and the history that it is given."""

from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import Model

__all__ = ["History", "Model"]
