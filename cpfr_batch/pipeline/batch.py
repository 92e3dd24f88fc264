"""Loading one batch from the work folder, as plain values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch import storage
from cpfr_batch.arrays import Bools, Floats, filled
from cpfr_batch.decomposition.drivers import with_gaps_filled
from cpfr_batch.decomposition.panel import Panel, choose_origins
from cpfr_batch.findings import Finding
from cpfr_batch.grid import Grid
from cpfr_batch.inputs.demand import Sales, driver_array, read_sales
from cpfr_batch.inputs.opening import RECORDS
from cpfr_batch.inputs.opening_days import shut_cells
from cpfr_batch.inputs.rows import no_rows
from cpfr_batch.inputs.tables.partners import partner_rows
from cpfr_batch.periods.events import recurrences, weekday_terms
from cpfr_batch.store.work import Job, Work, partner_table


@dataclass(frozen=True)
class Batch:
    """What tonight's inputs say of some SKUs, in all their stores.

    Attributes:
        shut: Where the store was or will be shut, shape (series, period + horizon).
        tables: The rows of each of the INPUT_TABLES that the run has, as its record loads them.
        partners: Each partner's rows, in the order of their names.
    """

    grid: Grid
    panel: Panel
    shut: Bools
    sales: Sales
    tables: dict[str, pl.DataFrame]
    partners: dict[str, pl.DataFrame]

    @property
    def new(self) -> Bools:
        """The series that are only in the plan."""
        return self.grid.series["new"].to_numpy()

    @property
    def prices(self) -> Floats:
        """Shape (series, horizon), and NaN where there is none."""
        unknown = np.full(self.grid.shape, np.nan)
        planned = self.panel.drivers.get("price", unknown)[:, -self.panel.horizon :]
        if "inventory" not in self.tables:
            return planned
        return filled(planned, self.grid.by_series(self.tables["inventory"], "price")[:, None])


def load_batch(work: Work, job: Job, index: int) -> tuple[Batch, list[Finding]]:
    settings, timeline, periods = job.settings, job.timeline, job.timeline.origin + 1
    series = work.read_input(index, "series")
    assert series is not None
    grid = Grid(series, timeline)
    tables, findings = _listed_tables(work, job, index, grid)
    rows = _numbered(grid, work.read_input(index, "sales"))
    shut = shut_cells(storage.read_parquet(work.folder / "shut.parquet"), grid)
    sales, found = read_sales(rows, grid, shut[:, :periods], job.last_reported, settings.sales)
    findings += found
    drivers, partners = {}, {}
    for name in job.drivers:
        values, unplanned = driver_array(name, rows, tables.get("plan", pl.DataFrame()), grid)
        drivers[name] = with_gaps_filled(name, values, periods, timeline.calendar.period)
        findings.append(unplanned)
    for name in sorted(settings.partners):
        sent = work.read_input(index, partner_table(settings, name))
        partners[name], found = partner_rows(name, sent, grid)
        findings += found
    panel = Panel(
        units=sales.demand,
        sku=series["sku"].rle_id().to_numpy().astype(np.int64),
        period=timeline.calendar.period,
        origins=choose_origins(periods, timeline.horizon, timeline.calendar.period),
        horizon=timeline.horizon,
        drivers=drivers,
        events=weekday_terms(timeline),
        recurrences=recurrences(timeline, settings.country),
        unplanned=job.unplanned,
        first_day=timeline.calendar.first,
    )
    return Batch(grid, panel, shut, sales, tables, partners), findings


def _listed_tables(
    work: Work, job: Job, index: int, grid: Grid
) -> tuple[dict[str, pl.DataFrame], list[Finding]]:
    tables, findings = {}, []
    for name, record in RECORDS.items():
        rows = work.read_input(index, name)
        if rows is not None or name in job.inputs:
            tables[name], found = record.load(
                no_rows(record.schema) if rows is None else rows, grid
            )
            findings += found
    return tables, findings


def _numbered(grid: Grid, rows: pl.DataFrame | None) -> pl.DataFrame:
    if rows is None:
        return pl.DataFrame(schema={"series": pl.Int64, "period": pl.Int64, "units": pl.Float64})
    return grid.numbered(rows).drop_nulls("series")
