"""Split a forecast into the components that add up to it."""

from __future__ import annotations

from cpfr_batch.core.arrays import Floats
from cpfr_batch.forecasting.combination.statistical import Statistical

COMPONENTS = "baseline", "promotion", "partners", "decisions"


def components_of(
    statistical: Statistical, combined: Floats, forecast: Floats
) -> dict[str, Floats]:
    """Return the COMPONENTS by name, each of shape (series, horizon).

    Args:
        statistical: The models' forecast, with and without the planned promotions.
        combined: That forecast, combined with the partners'.
        forecast: That, after rules, freezes and overrides.
    """
    return {
        "baseline": statistical.baseline,
        "promotion": statistical.tonight - statistical.baseline,
        "partners": combined - statistical.tonight,
        "decisions": forecast - combined,
    }
