"""A zero on a series that has stopped selling lasts until it sells again."""

from __future__ import annotations

import datetime as dt

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats
from cpfr_batch.core.findings import Caution, Finding
from cpfr_batch.core.grid import Grid

# The `until` of such a zero. A range that a planner leaves open ends later, and stays.
UNTIL_IT_SELLS = dt.date(2998, 12, 31)


def with_lasting_zeros(
    given: pl.DataFrame | None, stored: pl.DataFrame, stopped: Bools, units: Floats, grid: Grid
) -> tuple[pl.DataFrame | None, pl.DataFrame, list[Finding]]:
    """Today's decisions with those zeros made to last, and the stored ones less any that end."""
    timeline, findings = grid.timeline, list[Finding]()
    if given is not None:
        is_next = pl.col("date") <= timeline.dates[0].item()
        lasts = (
            pl.Series(stopped[grid.numbered(given.drop("series"))["series"].fill_null(0)])
            & given.select((pl.col("units") == 0) & pl.col("until").is_null() & is_next).to_series()
        )
        given = given.with_columns(until=pl.when(lasts).then(UNTIL_IT_SELLS).otherwise("until"))
        if lasts.any():
            findings.append(
                Caution("A zero on a series that has stopped lasts until it sells again.")
            )
    if stored.is_empty():
        return given, stored, findings
    rows = grid.numbered(stored)
    last_sale = np.where(units > 0, np.arange(units.shape[1]), -1).max(axis=1)
    sold_since = last_sale[rows["series"].fill_null(0)] >= timeline.calendar.index_of(rows["date"])
    resumed = (rows["until"] == UNTIL_IT_SELLS).fill_null(False) & pl.Series(sold_since)
    if resumed.any():
        findings.append(
            Caution("Some series that were set to zero sell again, and are forecast again.")
        )
    return given, stored.filter(~resumed), findings
