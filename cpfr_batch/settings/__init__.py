"""The settings of a run: one validated model, read from TOML."""

from cpfr_batch.settings.loading import load_settings
from cpfr_batch.settings.model import Settings

__all__ = ["Settings", "load_settings"]
