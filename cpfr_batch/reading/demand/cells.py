"""Summing rows into an array of series and periods."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, Ints


class Cells:
    """Sums rows into an array of shape (series, period). `count` has the rows in each cell."""

    def __init__(self, rows: pl.DataFrame, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.index: Ints = rows["period"].to_numpy() * shape[0] + rows["series"].to_numpy()
        self.count = self.sum(np.ones(rows.height))

    def sum(self, values: Floats | Bools) -> Floats:
        """Return the sum in each cell of `values`, which has one for each row."""
        sums = np.bincount(self.index, values, self.shape[0] * self.shape[1]).astype(np.float64)
        return sums.reshape(self.shape, order="F")

    def at_rows(self, values: Floats) -> Floats:
        """Return the value of each row's cell, from an array of shape (series, period)."""
        return values.ravel(order="F")[self.index]
