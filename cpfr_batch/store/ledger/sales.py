"""The sales of past periods, as one run knows them."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from cpfr_batch.core.grid import SERIES
from cpfr_batch.reading.gates.night import as_matrix
from cpfr_batch.store.attributes import is_off_sale
from cpfr_batch.store.stored_run import StoredRun

# The history is read this many series at a time.
CHUNK_SERIES = 50_000


@dataclass(frozen=True)
class SalesHistory:
    """A run's `history` table, by period."""

    run: StoredRun

    @cached_property
    def dates(self) -> list[dt.date]:
        """The labels of the periods that it has, ascending."""
        length = (
            self.run.scan("history").head(1).select(pl.col("units").list.len()).collect().item()
        )
        calendar = self.run.manifest.periods
        last = int(calendar.index(self.run.manifest.origin))
        labels: list[dt.date] = calendar.label(np.arange(last + 1 - length, last + 1)).tolist()
        return labels

    def rows(self, date: dt.date) -> pl.DataFrame:
        """Return a period's rows. The `units` are null if shut, out of stock or not on sale."""
        place = self.dates.index(date)
        is_out = pl.col("out_of_stock").list.get(place)
        calendar, sold = self.run.manifest.periods, pl.col("units").list.get(place)
        period = int(calendar.index(date))
        is_off = is_off_sale(
            self.run.listings(), calendar.first_day(period), calendar.last_day(period)
        )
        units = pl.when(~is_out, ~is_off | (sold > 0)).then(sold).fill_nan(None)
        rows = self.run.scan("history").select(*SERIES, date=date, units=units, out_of_stock=is_out)
        return rows.collect(engine="streaming")

    def digests(self, dates: list[dt.date]) -> list[int]:
        """Return a checksum of each of those periods' known sales."""
        if not dates:
            return []
        places = [self.dates.index(date) for date in dates]
        sums = np.zeros(len(self.dates), np.uint64)
        rows = self.run.scan("history").select(
            "units", "out_of_stock", key=pl.struct(SERIES).hash()
        )
        for chunk in rows.collect_batches(chunk_size=CHUNK_SERIES):
            units, is_out = as_matrix(chunk["units"]), as_matrix(chunk["out_of_stock"]) > 0
            # Zero stands for unknown, so that a new series changes no earlier period.
            bits = np.where(is_out, 1, (units.view(np.uint64) >> 16) + 2) * (
                is_out | ~np.isnan(units)
            )
            sums += (chunk["key"].to_numpy() | 1) @ bits
        return [int(digest) for digest in sums[places]]
