"""Loading one batch from the work folder, as plain values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools
from cpfr_batch.core.findings import Finding, WithFindings
from cpfr_batch.core.grid import SERIES, Grid
from cpfr_batch.core.periods.events import recurrences, weekday_terms
from cpfr_batch.forecasting.decomposition.panel import Panel
from cpfr_batch.forecasting.decomposition.regular import with_gaps_filled
from cpfr_batch.planning.assortment.borrowing import (
    Past,
    borrow,
    closing_days,
    nothing_borrowed,
)
from cpfr_batch.planning.assortment.launches import LINK_COLUMNS
from cpfr_batch.planning.assortment.lives import alive_share
from cpfr_batch.planning.batch import Batch
from cpfr_batch.reading.demand.arrays import Sales, read_sales
from cpfr_batch.reading.demand.drivers import Drivers, read_drivers
from cpfr_batch.reading.demand.opening_days import shut_cells
from cpfr_batch.reading.demand.weeks_in_months import month_lengths
from cpfr_batch.reading.inputs import RECORDS
from cpfr_batch.reading.rows.points import points_of
from cpfr_batch.reading.rows.usable import no_rows
from cpfr_batch.reading.tables.partners import partner_rows
from cpfr_batch.reading.tables.plan import narrowest_scopes
from cpfr_batch.stages.job import DAY_WEIGHTS, SHUT, SHUT_AHEAD, WIDE_PLAN, Job, partner_table
from cpfr_batch.stages.work import Slot, Work

LOADED_SAMPLE = Slot[WithFindings[Batch]]("sample")


def load_batch(work: Work, job: Job, index: int) -> WithFindings[Batch]:
    """Load a batch's rows from the work folder, and build its arrays and borrowed history.

    `index` is the batch's number, or SAMPLE. Learn and several passes need the sample, so its
    arrays are built once and saved.
    """
    if index != job.sample:
        return _build_batch(work, job, index)
    if work.has(LOADED_SAMPLE):
        return work.load(LOADED_SAMPLE)
    sample = _build_batch(work, job, index)
    work.save(LOADED_SAMPLE, sample)
    return sample


def _build_batch(work: Work, job: Job, index: int) -> WithFindings[Batch]:
    settings, timeline = job.settings, job.timeline
    periods = timeline.origin + 1
    series = work.read_input(index, "series")
    assert series is not None
    grid = Grid(series, timeline)
    points = points_of(grid, work.load(SHUT_AHEAD))
    tables, findings = _listed_tables(work, job, index, grid, points)
    plan = tables.get("plan", pl.DataFrame())
    own, sales, given, shut, found = _read_past(
        work, job, grid, work.read_input(index, "sales"), plan
    )
    findings += found
    partners = {}
    for name, options in sorted(settings.partners.items()):
        sent = work.read_input(index, partner_table(settings, name))
        partners[name], found = partner_rows(
            name, sent, points if options.forecasts == "orders" else grid
        )
        findings += found
    panel = Panel(
        units=sales.demand,
        sku=series["sku"].rle_id().to_numpy().astype(np.int64),
        period=timeline.calendar.period,
        origins=job.origins,
        horizon=timeline.horizon,
        drivers={},
        groups={
            name: values.search_sorted(series[name]).to_numpy().astype(np.int64)
            for name, values in job.groups.items()
        },
        events=weekday_terms(timeline),
        recurrences=recurrences(timeline, settings.country),
        unplanned=job.unplanned,
        promotion_drivers=tuple(settings.promotion_drivers),
        first_day=timeline.calendar.first,
    )
    borrowed = nothing_borrowed(own)
    links = pl.DataFrame(schema=LINK_COLUMNS)
    if (lenders := work.read_input(index, "lenders")) is not None:
        lent_sales = work.read_input(index, "lent")
        # These include the lenders' own links, as a lender may borrow in its turn.
        all_links = work.read_input(index, "links")
        assert all_links is not None
        lent = _read_past(work, job, Grid(lenders, timeline), lent_sales, pl.DataFrame())[0]
        borrowed = borrow(own, lent, series, lenders, all_links, panel)
        links = all_links.join(series, SERIES, "semi", maintain_order="left")
        shut[:, periods:] |= closing_days(borrowed, own.units, panel)
    drivers = with_gaps_filled(borrowed.past.drivers, given.covered, periods, panel.period)
    trading = ~shut * own.alive
    # Borrowed history from before a series' start counts as trading, so that the past origins
    # forecast it as it was sold and not as zero.
    trading[:, :periods] = ~shut[:, :periods] & (
        (own.alive[:, :periods] > 0) | (borrowed.past.units != 0)
    )
    panel = replace(panel, drivers=drivers)
    lengths = month_lengths(job.sales_dates)
    return WithFindings(
        Batch(
            grid,
            points,
            panel,
            borrowed,
            links,
            trading,
            sales,
            tables,
            partners,
            given.new_values,
            lengths,
        ),
        findings,
    )


def _read_past(
    work: Work, job: Job, grid: Grid, sold: pl.DataFrame | None, plan: pl.DataFrame
) -> tuple[Past, Sales, Drivers, Bools, list[Finding]]:
    """Turn the rows of the sales and the plan into arrays, for the series of `grid`.

    Returns:
        Their demand, drivers and life spans; their sales at each step of cleaning; their drivers
        as given; where their store is shut, shape (series, period + horizon); and the findings.
    """
    rows = _numbered(grid, sold)
    periods = job.timeline.origin + 1
    shut = shut_cells(work.load(SHUT), grid)
    weights = work.load(DAY_WEIGHTS) if work.has(DAY_WEIGHTS) else None
    sales, findings = read_sales(
        rows, grid, shut[:, :periods], job.sales_dates, weights, job.settings.sales
    )
    drivers, unplanned = read_drivers(
        job.drivers, job.text_drivers, rows, plan, grid, job.sales_dates
    )
    past = Past(sales.demand, drivers.values, alive_share(grid))
    return past, sales, drivers, shut, findings + unplanned


def _listed_tables(
    work: Work, job: Job, index: int, grid: Grid, points: Grid
) -> WithFindings[dict[str, pl.DataFrame]]:
    """Load a batch's rows of each of the INPUT_TABLES that the run has, by name."""
    tables, findings = {}, []
    for name, record in RECORDS.items():
        rows = work.read_input(index, name)
        if rows is not None or name in job.inputs:
            tables[name], found = record.load(
                no_rows(record.schema) if rows is None else rows,
                points if record.at_centres else grid,
            )
            findings += found
    if "plan" in tables:
        wide = work.load(WIDE_PLAN) if work.has(WIDE_PLAN) else None
        tables["plan"] = narrowest_scopes(tables["plan"], wide, grid, job.text_drivers)
    return WithFindings(tables, findings)


def _numbered(grid: Grid, rows: pl.DataFrame | None) -> pl.DataFrame:
    """Return the sales rows of the grid's series, each with its number in `series`."""
    if rows is None:
        return pl.DataFrame(schema={"series": pl.Int64, "period": pl.Int64, "units": pl.Float64})
    return grid.numbered(rows).drop_nulls("series")
