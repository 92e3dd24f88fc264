"""The prices by which profit is measured: retail, wholesale and cost."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import WithFindings
from cpfr_batch.core.grid import Grid
from cpfr_batch.reading.formats.schema import NUMBER, Schema
from cpfr_batch.reading.rows.columns import PRICE, SKU, STORE, WHOLESALE
from cpfr_batch.reading.rows.input_table import InputTable
from cpfr_batch.reading.rows.repeats import latest_by_series
from cpfr_batch.reading.rows.requirements import check_margins

SCHEMA = Schema(
    {"sku": SKU, "price": PRICE, "wholesale": WHOLESALE, "cost": NUMBER}, {"store": STORE}
)


def current_prices(rows: pl.DataFrame, grid: Grid) -> WithFindings[pl.DataFrame]:
    """Check the margins, and return the prices with their `series`."""
    check_margins(rows)
    return latest_by_series(rows, grid, "prices")


TABLE = InputTable(SCHEMA, current_prices)
