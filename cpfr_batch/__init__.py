"""Consensus forecasts, exceptions and orders for retailers and their suppliers."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.version import __version__

if TYPE_CHECKING:
    from cpfr_batch.frames import decisions, forecast, forecast_tables, scorecard

__all__ = ["InputError", "__version__", "decisions", "forecast", "forecast_tables", "scorecard"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command and its workers start quickly.
    if name in __all__:
        from cpfr_batch import frames

        return getattr(frames, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
