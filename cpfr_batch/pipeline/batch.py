"""Loading one batch from the work folder as arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch import storage
from cpfr_batch.arrays import Bools, Floats, filled
from cpfr_batch.decomposition.panel import Panel, choose_origins
from cpfr_batch.periods.events import calendar_events
from cpfr_batch.store.work import Job, Work
from cpfr_batch.tables.findings import Findings
from cpfr_batch.tables.grid import Grid
from cpfr_batch.tables.repeats import latest, without_repeats
from cpfr_batch.tables.sales import demand_array, driver_array, out_of_stock
from cpfr_batch.tables.schemas import KEY, SERIES
from cpfr_batch.tables.stock import current_stock


@dataclass(frozen=True)
class Batch:
    """Some SKUs, with all their stores.

    Attributes:
        closed: Where a store is shut on that weekday, shape (series, period + horizon).
        out_of_stock: Shape (series, period).
        stock: The series' rows of the inventory, if the run has one.
        findings: What has been dropped or corrected in this batch.
    """

    work: Work
    index: int
    job: Job
    grid: Grid
    panel: Panel
    closed: Bools
    out_of_stock: Bools
    stock: pl.DataFrame | None
    findings: Findings

    @property
    def new(self) -> Bools:
        """The series that are only in the plan."""
        return self.grid.series["new"].to_numpy()

    @property
    def prices(self) -> Floats:
        """Shape (series, horizon), and NaN where there is none."""
        unknown = np.full(self.grid.shape, np.nan)
        planned = self.panel.drivers.get("price", unknown)[:, -self.panel.horizon :]
        if self.stock is None:
            return planned
        return filled(planned, self.grid.by_series(self.stock, "price")[:, None])

    def read(self, table: str) -> pl.DataFrame | None:
        return self.work.read_input(self.index, table)


def load_batch(work: Work, index: int) -> Batch:
    job, findings = work.job(), Findings()
    timeline, periods = job.timeline, job.timeline.origin + 1
    series = work.read_input(index, "series")
    assert series is not None
    grid = Grid(series, timeline)
    sales = _numbered(grid, work.read_input(index, "sales"))
    plan = _plan(grid, work.read_input(index, "plan"), job.drivers, findings)
    silent, closed = _silence(work, job, grid)
    empty_shelf = out_of_stock(sales, (series.height, periods))
    panel = Panel(
        units=demand_array(
            sales, grid, silent[:, :periods], empty_shelf, job.settings.sales, findings
        ),
        sku=series["sku"].rle_id().to_numpy().astype(np.int64),
        period=timeline.calendar.period,
        origins=choose_origins(periods, timeline.horizon, timeline.calendar.period),
        horizon=timeline.horizon,
        drivers={name: driver_array(name, sales, plan, grid, findings) for name in job.drivers},
        events=calendar_events(timeline, job.settings.country),
    )
    stock = None
    if job.settings.inventory.path:
        stock = current_stock(work.read_input(index, "inventory"), grid, findings)
    return Batch(work, index, job, grid, panel, closed, empty_shelf, stock, findings)


def _numbered(grid: Grid, rows: pl.DataFrame | None) -> pl.DataFrame:
    if rows is None:
        return pl.DataFrame(schema={"series": pl.Int64, "period": pl.Int64, "units": pl.Float64})
    return grid.numbered(rows).drop_nulls("series")


def _plan(
    grid: Grid, rows: pl.DataFrame | None, drivers: list[str], findings: Findings
) -> pl.DataFrame:
    if rows is not None:
        given = [name for name in drivers if name in rows.columns]
        rows = latest(without_repeats(rows, KEY, given, "plan", findings), KEY)
        rows = rows.with_columns(period=grid.timeline.calendar.index_of(rows["date"]))
        return grid.matched(rows, "plan", findings)
    return _numbered(grid, None)


def _silence(work: Work, job: Job, grid: Grid) -> tuple[Bools, Bools]:
    """Where each series' store did not report, and where it is shut."""
    silent, closed = np.zeros((2, grid.shape[0], job.timeline.origin + 1 + grid.shape[1]), bool)
    if job.settings.sales.absent == "auto":
        stores = grid.series.select(SERIES).with_row_index("series")
        rows = stores.join(storage.read_parquet(work.folder / "silent.parquet"), on="store")
        cells = rows["series"].to_numpy(), rows["period"].to_numpy()
        silent[cells], closed[cells] = True, rows["closed"].to_numpy()
        # A feed that is late says nothing about any store.
        silent[:, job.last_reported + 1 :] = True
    return silent, closed
