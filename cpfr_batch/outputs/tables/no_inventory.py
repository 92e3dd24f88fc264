"""The series that have no stock row, and so no order."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.grid import SERIES
from cpfr_batch.outputs.results import BatchResults
from cpfr_batch.outputs.table import SERIES_COLUMNS, OutputTable


def build(results: BatchResults) -> pl.DataFrame | None:
    if results.orders is None:
        return None
    every = np.arange(results.grid.shape[0])
    return results.grid.rows(np.setdiff1d(every, results.orders["series"].to_numpy()))


TABLE = OutputTable(SERIES_COLUMNS, SERIES, build)
