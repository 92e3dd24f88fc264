"""What the members said when each override was made, carried from night to night."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats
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
    """The overrides beside their grounds, and the rows that keep those.

    Args:
        overrides: Their units. Every array is of shape (series, horizon).
        stated: The number in the decision. Another one is a new decision, on new ground.
        members: Tonight's numbers.
        lately: The partners' last ones, which are what a planner saw.
        stored: The rows of the last run.
        grid: The batch.
    """
    none = overrides * 0
    tonight = np.fmin.reduce(members) + none, np.fmax.reduce(members) + none
    seen = np.fmin.reduce(members + lately) + none, np.fmax.reduce(members + lately) + none
    same = grid.array(stored, "stated") == stated
    low, high = (
        np.where(same, grid.array(stored, n), x) for n, x in zip(("low", "high"), seen, strict=True)
    )
    cells = np.nonzero(~np.isnan(overrides))
    rows = grid.rows(*cells, stated=stated[cells], low=low[cells], high=high[cells])
    return StandingOverrides(overrides, tonight, (low, high)), rows
