"""Keep each override's grounds: the range of the members' forecasts when it was made."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats
from cpfr_batch.core.grid import Grid
from cpfr_batch.planning.exceptions.evidence import StandingOverrides


def weigh_grounds(
    overrides: Floats,
    stated: Floats,
    members: list[Floats],
    lately: list[Floats],
    stored: pl.DataFrame,
    grid: Grid,
) -> tuple[StandingOverrides, pl.DataFrame]:
    """Return the overrides with the members' range then and now, and the rows to store.

    An override that the last run stored keeps its grounds. A new one takes the range of tonight's
    members and the partners' last good numbers.

    Args:
        overrides: Their units, or NaN. Every array has shape (series, horizon).
        stated: The number in each decision. If it differs from the stored one, the override is new.
        members: Each member's forecasts tonight.
        lately: Each partner's last good numbers, which are what the planner saw.
        stored: The rows that the last run stored.
        grid: The batch.
    """
    has_override = ~np.isnan(overrides)
    tonight = _range_where(has_override, members)
    seen_low, seen_high = _range_where(has_override, members + lately)
    is_unchanged = grid.array(stored, "stated") == stated
    low = np.where(is_unchanged, grid.array(stored, "low"), seen_low)
    high = np.where(is_unchanged, grid.array(stored, "high"), seen_high)
    cells = np.nonzero(has_override)
    rows = grid.rows(*cells, stated=stated[cells], low=low[cells], high=high[cells])
    return StandingOverrides(overrides, tonight, (low, high)), rows


def _range_where(where: Bools, forecasts: list[Floats]) -> tuple[Floats, Floats]:
    """Return the lowest and the highest of the forecasts in those cells, and NaN elsewhere."""
    lowest, highest = np.fmin.reduce(forecasts), np.fmax.reduce(forecasts)
    return np.where(where, lowest, np.nan), np.where(where, highest, np.nan)
