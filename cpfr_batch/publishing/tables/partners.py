"""The tables from which later runs build the partners' records."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.grid import SERIES
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.publishing.tables.table import SERIES_COLUMNS, OutputTable
from cpfr_batch.reading.tables.partners import ROW_COLUMNS

PARTNERS_KEY = [*SERIES, "partner", "item", "start"]


def _partners(results: BatchResults) -> pl.DataFrame | None:
    """Build tonight's snapshot of the partners' rows, from which later runs build their records."""
    if not (partners := results.plan.agreement.partners):
        return None
    return partners.checked.snapshot.sort(PARTNERS_KEY, maintain_order=True)


PARTNERS = OutputTable("partners", ROW_COLUMNS, PARTNERS_KEY, _partners)


PARTNER_RECORDS_KEY = [*SERIES, "partner", "date"]


def _partner_records(results: BatchResults) -> pl.DataFrame | None:
    """Build each partner's forecasts at each origin, for use if its file later goes missing."""
    partners = results.plan.agreement.partners
    return partners.checked.records.sort(PARTNER_RECORDS_KEY) if partners else None


PARTNER_RECORDS = OutputTable(
    "partner_records",
    {**SERIES_COLUMNS, "partner": pl.String, "date": pl.Date, "units": pl.List(pl.Float64)},
    PARTNER_RECORDS_KEY,
    _partner_records,
)


TABLES = [PARTNERS, PARTNER_RECORDS]
