"""One run, as the gates that compare two of them see it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from cpfr_batch.core.arrays import Floats
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.periods.timeline import Timeline

# Shares and ratios are taken on about this many series, so that the cost does not grow with a run.
SAMPLE = 50_000


@dataclass(frozen=True)
class Night:
    """One run.

    Attributes:
        tables: Scans one of its tables by name, or returns None if it lacks that table.
        timeline: Tonight's, moved to that run's date.
        series: How many series it has.
    """

    tables: Callable[[str], pl.LazyFrame | None]
    timeline: Timeline
    series: int

    def table(self, name: str) -> pl.LazyFrame:
        """Scan a table that the run must have."""
        rows = self.tables(name)
        assert rows is not None
        return rows

    def sampled(self, *codes: str) -> pl.Expr:
        """Return a filter for about SAMPLE series, chosen by those codes or else by both."""
        return pl.struct(codes or SERIES).hash() % (self.series // SAMPLE + 1) == 0


def as_matrix(lists: pl.Series) -> Floats:
    """Turn lists of equal length into an array of shape (series, period), with NaN for unknowns."""
    values = lists.explode(empty_as_null=False).cast(pl.Float64).to_numpy()
    return values.reshape(len(lists), -1) if len(lists) else values.reshape(0, 0)
