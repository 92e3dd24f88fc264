"""From rows of sales and plans to arrays of demand and drivers."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.arrays import Bools, Floats, Ints, filled, forward_filled, ratio
from cpfr_batch.errors import InputError
from cpfr_batch.findings import Caution, Correction, Finding
from cpfr_batch.grid import Grid
from cpfr_batch.inputs.columns import ONLY_STORE
from cpfr_batch.settings.files import SalesFile

# The periods from which a regular price is judged.
RECENT = {"day": 91, "week": 13, "month": 6}


def demand_array(
    rows: pl.DataFrame,
    grid: Grid,
    silent: Bools,
    empty_shelf: Bools,
    options: SalesFile,
) -> tuple[Floats, list[Finding]]:
    """Demand of shape (series, period): NaN where unknown, and before the first sale.

    Args:
        rows: Sales with `series` and `period`. Null units mark a row that could not be read.
        grid: Its series have `first_sale`, a date.
        silent: Where a series' whole store reported nothing, shape (series, period).
        empty_shelf: Where it was out of stock, of the same shape.
        options: Says what absent and repeated rows mean.
    """
    cells = _Cells(rows, silent.shape)
    findings: list[Finding] = []
    if cells.count.max(initial=0) > 1:
        findings += _check_repeats(rows, options)
        rows = rows.sort("series", "period", "units")  # Sums then ignore the file's order.
        cells = _Cells(rows, silent.shape)
    units = cells.sum(rows["units"].to_numpy())
    first_sale = grid.series["first_sale"].fill_null(grid.timeline.today)
    started = np.arange(units.shape[1]) >= grid.timeline.calendar.index_of(first_sale)[:, None]
    absent = started & (cells.count == 0)
    unknown = absent & (silent | (options.absent == "unknown"))
    empty_shelf = started & empty_shelf
    findings += [
        Correction("sales: periods with net returns taken as zero", (units < 0).sum()),
        Correction("sales: absent periods taken as zero", (absent & ~unknown).sum()),
        Correction("sales: absent periods taken as unknown", unknown.sum()),
        Correction("sales: periods out of stock taken as unknown", empty_shelf.sum()),
    ]
    demand = np.where(started & ~unknown & ~empty_shelf, units.clip(0), np.nan)
    return np.asfortranarray(demand), findings


def out_of_stock(rows: pl.DataFrame, shape: tuple[int, ...]) -> Bools:
    """Where a row says that the series was out of stock, shape (series, period)."""
    if "in_stock" not in rows.columns:
        return np.zeros(shape, dtype=bool)
    return _Cells(rows, shape).sum(~rows["in_stock"].fill_null(True).to_numpy()) > 0


def driver_array(
    name: str, sales: pl.DataFrame, plan: pl.DataFrame, grid: Grid
) -> tuple[Floats, Finding]:
    """One driver over the history and the horizon, shape (series, period + horizon).

    Where the plan has no value, there is no promotion and other drivers are at their usual level.
    """
    periods = grid.timeline.origin + 1
    shape = (grid.shape[0], periods + grid.shape[1])
    values = np.full(shape, np.nan, order="F")
    for rows in (sales, plan):
        if name in rows.columns:
            usable = rows.filter(pl.col(name) > 0) if name == "price" else rows.drop_nulls(name)
            cells = _Cells(usable, shape)
            values = filled(values, ratio(cells.sum(usable[name].to_numpy()), cells.count))
    past, future = values[:, :periods], values[:, periods:]
    unplanned = Correction(
        f"plan: periods with no {name}, taken as regular", np.isnan(future).sum()
    )
    if name == "promo":
        return np.asfortranarray(filled(values)), unplanned
    if name == "price":
        # Promotions cut prices, so the regular one is a high one.
        past = forward_filled(past)
        usual = _quantile(past[:, -RECENT[grid.timeline.calendar.period] :], 0.75)
    else:
        usual = _quantile(past, 0.5)
        past = filled(past, usual)
    return np.asfortranarray(np.hstack([past, filled(future, usual)])), unplanned


def _quantile(values: Floats, level: float) -> Floats:
    count = (~np.isnan(values)).sum(axis=1, keepdims=True)
    return np.take_along_axis(np.sort(values, axis=1), ((count - 1).clip(0) * level).astype(int), 1)


def _check_repeats(rows: pl.DataFrame, options: SalesFile) -> list[Finding]:
    repeats = rows.filter(~pl.struct("series", "date").is_first_distinct())
    if repeats.height and options.repeated == "error":
        row = repeats.row(0, named=True)
        raise InputError(
            f"{row['file']} row {row['row']} repeats sku {row['sku']}, store {row['store']}, date "
            f'{row["date"]}. Remove it, or set repeated = "sum" under [sales].'
        )
    findings: list[Finding] = [Correction("sales: repeated rows summed", repeats.height)]
    if repeats.height > rows.height / 4 and (rows["store"] == ONLY_STORE).all():
        advice = (
            "Many sales rows share a SKU and a date, and were summed. If a column tells stores "
            'apart, set columns = { store = "HEADER" } under [sales].'
        )
        findings.append(Caution(advice))
    return findings


class _Cells:
    """Sums rows into (series, period) cells."""

    def __init__(self, rows: pl.DataFrame, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.index: Ints = rows["period"].to_numpy() * shape[0] + rows["series"].to_numpy()
        self.count = self.sum(np.ones(rows.height))

    def sum(self, values: Floats | Bools) -> Floats:
        sums = np.bincount(self.index, values, self.shape[0] * self.shape[1]).astype(np.float64)
        return sums.reshape(self.shape, order="F")
