"""Building every table of a run: each batch's part of those by SKU, and the summaries."""

from __future__ import annotations

import polars as pl

from cpfr_batch.planning.evaluation.sums import Sums
from cpfr_batch.publishing.tables import (
    forecasts,
    inputs,
    orders,
    partners,
    promotions,
    review,
    summaries,
)
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import OutputTable

BY_SERIES: dict[str, OutputTable[BatchResults]] = {
    table.name: table
    for module in (forecasts, promotions, inputs, orders, review, partners)
    for table in module.TABLES
}
SUMMARIES = {table.name: table for table in summaries.TABLES}


def series_tables(results: BatchResults) -> dict[str, pl.DataFrame]:
    """Build a batch's part of each table that the run has, by name."""
    quantiles = list(results.quantile_levels)
    return _without_absent(
        {name: table.make(results, quantiles) for name, table in BY_SERIES.items()}
    )


def summary_tables(batches: list[Sums]) -> dict[str, pl.DataFrame]:
    """Build the summary tables from every batch's sums, by name."""
    tables = {
        name: table.make([part for sums in batches for part in sums.get(name, [])])
        for name, table in SUMMARIES.items()
    }
    # Threads add in any order, which changes the last digits. Rounding lets a date that is run
    # again give the same tables.
    rounded = pl.col(pl.Float64).round_sig_figs(11)
    return {name: rows.with_columns(rounded) for name, rows in _without_absent(tables).items()}


def _without_absent(tables: dict[str, pl.DataFrame | None]) -> dict[str, pl.DataFrame]:
    return {name: rows for name, rows in tables.items() if rows is not None}
