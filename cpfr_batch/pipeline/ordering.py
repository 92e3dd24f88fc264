"""A batch's orders, from its stock, its receipts and its forecast distributions."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.arrays import Floats
from cpfr_batch.orders.quantities import plan_orders
from cpfr_batch.pipeline.batch import Batch
from cpfr_batch.tables.schemas import SERIES
from cpfr_batch.uncertainty.quantiles import DemandDistribution, ErrorModel


def order_tables(
    batch: Batch, demand: DemandDistribution, errors: ErrorModel
) -> dict[str, pl.DataFrame]:
    """`orders`, and `no_inventory` for the series that cannot have one."""
    assert batch.stock is not None
    grid, correlation = batch.grid, errors.correlation(batch.grid.shape[1])
    orders = plan_orders(
        grid, batch.stock, receipts_due(batch), demand, correlation, batch.job.settings.orders
    )
    unstocked = np.setdiff1d(np.arange(grid.shape[0]), batch.stock["series"].to_numpy())
    return {"orders": orders, "no_inventory": grid.rows(unstocked).select("as_of", *SERIES)}


def receipts_due(batch: Batch) -> Floats:
    """Units that reach the shelf at the start of each period, shape (series, horizon)."""
    grid, findings, rows = batch.grid, batch.findings, batch.read("receipts")
    receipts = np.zeros(grid.shape)
    if rows is None:
        return receipts
    rows = grid.matched(rows, "receipts", findings).sort("series", "date", "units")
    step = grid.timeline.calendar.index_of(rows["date"]) - grid.timeline.origin - 1
    if "issued" in rows.columns:
        findings.count("receipts: rows due in the past, taken as received", (step < 0).sum())
    else:
        overdue = pl.format("was due on {}, in a period that is over: give its new date", "date")
        findings.reject("receipts", rows.filter(step < 0), overdue)
    findings.count("receipts: rows due after the horizon", (step >= grid.shape[1]).sum())
    findings.count(
        "receipts: repeated rows summed", rows.height - rows.n_unique(["series", "date"])
    )
    due = (step >= 0) & (step < grid.shape[1])
    np.add.at(receipts, (rows["series"].to_numpy()[due], step[due]), rows["units"].to_numpy()[due])
    return receipts
