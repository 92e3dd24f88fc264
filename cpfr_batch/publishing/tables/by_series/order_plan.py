"""Each stock's expected demand, receipts and orders, period by period."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.grid import KEY
from cpfr_batch.planning.orders.replenishment import PLAN_COLUMNS
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable, numbers


def build(results: BatchResults) -> pl.DataFrame | None:
    return results.replenishment.plan if results.replenishment else None


TABLE = OutputTable({**SERIES_COLUMNS, "date": pl.Date, **numbers(*PLAN_COLUMNS)}, KEY, build)
