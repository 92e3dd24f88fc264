"""Base models, one to a file. Arrays in, arrays out."""

from cpfr_batch.models.base import Model
from cpfr_batch.models.history import History

__all__ = ["History", "Model"]
