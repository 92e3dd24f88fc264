"""Every cell of the sales or the plan that the models used with another value, or with none."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats
from cpfr_batch.core.findings import Correction, Finding
from cpfr_batch.core.grid import KEY, Grid
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable, numbers

SORTED_BY = [*KEY, "column"]


def build(results: BatchResults) -> pl.DataFrame:
    """A cell that was changed twice has one row, with the later reason."""
    grid, life = results.grid, {"start or end": results.borrowed.past.units}
    steps = results.sales.steps | life | results.cleaning.units
    parts = [_changes(grid, "units", results.sales.sold, steps)]
    for name, driver in results.cleaning.drivers.items():
        given = results.panel.drivers[name]
        is_past = np.arange(given.shape[1]) <= grid.timeline.origin
        steps = {
            "mistyped": np.where(is_past, driver.used, given),
            "far outside what was seen": driver.used,
        }
        parts.append(_changes(grid, name, given, steps))
    return pl.concat(parts).sort(SORTED_BY)


def cleaning_counts(cleaned: pl.DataFrame) -> list[Finding]:
    counts = cleaned.filter(pl.col("reason") != "net returns").group_by("column", "reason").len()
    return [
        Correction(f"cleaned: {column}, {reason}", count) for column, reason, count in counts.rows()
    ]


def _changes(grid: Grid, column: str, given: Floats, steps: dict[str, Floats]) -> pl.DataFrame:
    reason, used = np.full_like(given, -1, dtype=np.int8), given
    for number, after in enumerate(steps.values()):
        reason[(after != used) & ~np.isnan(used)], used = number, after
    series, period = cells = np.nonzero(reason >= 0)
    date = grid.timeline.calendar.label(period)
    return grid.rows(series, date=date, value=given[cells], used=used[cells]).with_columns(
        column=pl.lit(column), reason=pl.Series(list(steps)).gather(reason[cells])
    )


TABLE = OutputTable(
    {
        **SERIES_COLUMNS,
        "date": pl.Date,
        "column": pl.String,
        **numbers("value", "used"),
        "reason": pl.String,
    },
    SORTED_BY,
    build,
)
