"""From rows of sales and plans to arrays of demand and drivers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled, known_quantile, ratio
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.core.grid import Grid
from cpfr_batch.core.settings.files import SalesFile
from cpfr_batch.reading.rows.columns import ONLY_STORE
from cpfr_batch.reading.rows.overlaps import overlaps

# Judgement: a sale is credited within about a quarter.
CREDIT_PERIODS = {"day": 91, "week": 13, "month": 3}
# Judgement: goods that are weighed have fractions in nearly all their sales, and slips in few.
STRAY_FRACTIONS = 0.1


@dataclass(frozen=True)
class Sales:
    """A batch's sales, in arrays of shape (series, period).

    Attributes:
        sold: As the rows give them. NaN where unknown, and before the first sale.
        steps: What they are after each step, by its reason. The last is demand.
    """

    sold: Floats
    steps: dict[str, Floats]
    out_of_stock: Bools

    @property
    def demand(self) -> Floats:
        return [*self.steps.values()][-1]

    @property
    def counts(self) -> Bools:
        """The series that sell whole numbers, whatever fractions cleaning leaves."""
        sales, fractions = (self.sold > 0).sum(axis=1), (self.sold % 1 > 0).sum(axis=1)
        return np.asarray((fractions <= STRAY_FRACTIONS * sales) | (fractions == 1) & (sales > 2))


def read_sales(
    rows: pl.DataFrame, grid: Grid, shut: Bools, last_reported: int, options: SalesFile
) -> WithFindings[Sales]:
    """Sum rows into periods, and say what each period tells of demand.

    Args:
        rows: Sales with `series` and `period`. Null units mark a row that could not be read.
        grid: Its series have `first_sale`, a date.
        shut: Where a series' store was shut, shape (series, period).
        last_reported: After this period the feed is late, and says nothing of any store.
        options: Says what absent and repeated rows mean.
    """
    cells = _Cells(rows, shut.shape)
    findings: list[Finding] = []
    if cells.count.max(initial=0) > 1:
        rows, findings = overlaps(rows, "sales", options.overlap)
        findings += _check_repeats(rows, options)
        rows = rows.sort("series", "period", "units")  # Sums then ignore the file's order.
        cells = _Cells(rows, shut.shape)
    periods = np.arange(shut.shape[1])
    first_sale = grid.series["first_sale"].fill_null(grid.timeline.today)
    started = periods >= grid.timeline.calendar.index_of(first_sale)[:, None]
    absent = started & (cells.count == 0) & ~shut
    unknown = absent & ((periods > last_reported) | (options.absent == "unknown"))
    empty_shelf = _flagged_false(rows, "in_stock", shut.shape)
    known = started & ~unknown & ~empty_shelf
    sold = np.asfortranarray(np.where(known, cells.sum(rows["units"].to_numpy()), np.nan))
    trading = np.where(shut, np.nan, sold)
    credited = _with_credits_netted(trading, CREDIT_PERIODS[grid.timeline.calendar.period])
    findings += [
        Correction("sales: periods with net returns taken as zero", (credited < 0).sum()),
        Correction("sales: absent periods taken as zero", (absent & ~unknown).sum()),
        Correction("sales: absent periods taken as unknown", unknown.sum()),
        Correction("sales: periods out of stock taken as unknown", (started & empty_shelf).sum()),
    ]
    steps = {"shut": trading, "credited": credited, "net returns": credited.clip(0)}
    return WithFindings(Sales(sold, steps, empty_shelf), findings)


def _with_credits_netted(units: Floats, reach: int) -> Floats:
    """A net return that undoes an earlier peak shares the two periods' real sales with it."""
    rows, periods = np.nonzero(units < 0)
    if not len(rows):
        return units
    units = units.copy(order="K")
    for period in np.unique(periods[periods > 0]):
        series, first = rows[periods == period], max(period - reach, 0)
        earlier, credit = units[series, first:period], units[series, period, None]
        usual = filled(known_quantile(earlier, 0.5))
        # Each period's own sales hide that much of the sale and of the credit.
        distance = filled(np.abs(earlier + credit - 2 * usual), np.inf)
        match = distance.shape[1] - 1 - distance[:, ::-1].argmin(axis=1)
        sale = earlier[np.arange(len(series)), match]
        net = (sale + credit[:, 0]) / 2
        undoes = (net >= 0) & (np.abs(net - usual[:, 0]) < (sale - usual[:, 0]) / 4)
        units[series[undoes], period] = units[series[undoes], first + match[undoes]] = net[undoes]
    return units


def _flagged_false(rows: pl.DataFrame, flag: str, shape: tuple[int, ...]) -> Bools:
    if flag not in rows.columns:
        return np.zeros(shape, dtype=bool)
    return _Cells(rows, shape).sum(~rows[flag].fill_null(True).to_numpy()) > 0


def driver_array(
    name: str, sales: pl.DataFrame, plan: pl.DataFrame, grid: Grid
) -> tuple[Floats, Finding]:
    """One driver over the history and the horizon, shape (series, period + horizon).

    It is NaN where no row gives it.
    """
    periods = grid.timeline.origin + 1
    shape = (grid.shape[0], periods + grid.shape[1])
    values = np.full(shape, np.nan, order="F")
    for rows in (sales, plan):
        if name in rows.columns:
            usable = rows.filter(pl.col(name) > 0) if name == "price" else rows.drop_nulls(name)
            cells = _Cells(usable, shape)
            values = filled(values, ratio(cells.sum(usable[name].to_numpy()), cells.count))
    unplanned = np.isnan(values[:, periods:]).sum()
    return values, Correction(f"plan: periods with no {name}, taken as regular", unplanned)


def _check_repeats(rows: pl.DataFrame, options: SalesFile) -> list[Finding]:
    repeats = rows.filter(~pl.struct("series", "date").is_first_distinct())
    if repeats.height and options.repeated == "error":
        row = repeats.row(0, named=True)
        raise InputError(
            f"{row['file']} row {row['row']} repeats sku {row['sku']}, store {row['store']}, date "
            f'{row["date"]}. Remove it, or set repeated = "sum" under [sales].'
        )
    findings: list[Finding] = [Correction("sales: repeated rows summed", repeats.height)]
    if (
        repeats.height > rows.height / 4
        and (rows["store"] == ONLY_STORE).all()
        and not options.layout
    ):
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
