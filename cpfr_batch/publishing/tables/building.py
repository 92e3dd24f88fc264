"""Building every table that the lists name."""

from __future__ import annotations

from importlib import import_module

import polars as pl

from cpfr_batch.core.catalogue import SERIES_TABLES, SUMMARY_TABLES
from cpfr_batch.planning.evaluation.sums import Sums
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import OutputTable

BY_SERIES: dict[str, OutputTable[BatchResults]] = {
    name: import_module(f"cpfr_batch.publishing.tables.by_series.{name}").TABLE
    for name in SERIES_TABLES
}
SUMMARIES: dict[str, OutputTable[list[pl.DataFrame]]] = {
    name: import_module(f"cpfr_batch.publishing.tables.summaries.{name}").TABLE
    for name in SUMMARY_TABLES
}


def series_tables(results: BatchResults) -> dict[str, pl.DataFrame]:
    """A batch's part of each table that the run has."""
    quantiles = list(results.quantile_levels)
    return _present({name: table.make(results, quantiles) for name, table in BY_SERIES.items()})


def summary_tables(batches: list[Sums]) -> dict[str, pl.DataFrame]:
    tables = {
        name: table.make([part for sums in batches for part in sums.get(name, [])])
        for name, table in SUMMARIES.items()
    }
    # Threads add up in any order, and a date that is run again must give the same tables.
    rounded = pl.col(pl.Float64).round_sig_figs(11)
    return {name: rows.with_columns(rounded) for name, rows in _present(tables).items()}


def _present(tables: dict[str, pl.DataFrame | None]) -> dict[str, pl.DataFrame]:
    return {name: rows for name, rows in tables.items() if rows is not None}
