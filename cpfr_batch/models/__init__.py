"""Base models, one to a file. Arrays in, arrays out."""

from cpfr_batch.decomposition.history import History
from cpfr_batch.models.base import Model

__all__ = ["History", "Model"]
