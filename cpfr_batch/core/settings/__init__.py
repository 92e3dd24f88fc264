"""The settings of a run: one validated model, read from TOML."""

from cpfr_batch.core.settings.loading import load_settings
from cpfr_batch.core.settings.model import Settings

__all__ = ["Settings", "load_settings"]
