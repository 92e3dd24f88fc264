"""The series that have no stock row, and so no order."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.grid import SERIES
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable


def build(results: BatchResults) -> pl.DataFrame | None:
    if results.replenishment is None:
        return None
    every = results.grid.rows(np.arange(results.grid.shape[0]))
    return every.join(results.replenishment.orders, SERIES, "anti", maintain_order="left")


TABLE = OutputTable(SERIES_COLUMNS, SERIES, build)
