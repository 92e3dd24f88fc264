"""The tables that show what each member said, and how much it counted."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.arrays import known_mean
from cpfr_batch.combination.consensus import Consensus, Record
from cpfr_batch.tables.grid import Grid
from cpfr_batch.tables.outputs import MEMBERS, WEIGHTS


def member_tables(
    grid: Grid, names: list[str], record: Record, consensus: Consensus, power: float | None
) -> dict[str, pl.DataFrame]:
    """`members` and `weights`. A member has rows only where it has a forecast."""
    member = pl.col("member").replace_strict(dict(enumerate(names)), return_dtype=pl.String)
    values = record.forecasts[:, -1]
    series, step, index = np.nonzero(~np.isnan(values))
    members = grid.rows(
        series,
        step,
        member=index,
        forecast=values[series, step, index],
        weight=consensus.weights[series, index],
    )
    series, index = np.nonzero(~np.isnan(values).all(axis=1))
    past_error = np.sqrt(known_mean(record.errors**2, axis=(1, 2)))
    weights = grid.rows(
        series,
        member=index,
        weight=consensus.weights[series, index],
        past_error=past_error[series, index],
    )
    return {
        "members": MEMBERS.conform(members.with_columns(member)),
        "weights": WEIGHTS.conform(weights.with_columns(member, power=power)),
    }
