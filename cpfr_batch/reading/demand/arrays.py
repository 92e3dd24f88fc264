"""Turning the rows of sales and plan into arrays of demand and drivers."""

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

# Judgement: a return that undoes a sale comes within this many periods, about a quarter.
CREDIT_PERIODS = {"day": 91, "week": 13, "month": 3}
# Judgement: goods that are counted have fractions, by mistake, in at most this share of their
# sales. Goods that are weighed have them in nearly all.
STRAY_FRACTIONS = 0.1


@dataclass(frozen=True)
class Sales:
    """A batch's sales, in arrays of shape (series, period).

    Attributes:
        sold: As the rows give them. NaN where unknown or out of stock, and before the first sale.
        steps: The sales after each step of cleaning, in order and keyed by the step's reason. The
            last is demand.
        out_of_stock: Where any row says that the item was not in stock.
    """

    sold: Floats
    steps: dict[str, Floats]
    out_of_stock: Bools

    @property
    def demand(self) -> Floats:
        """The sales after the last step of cleaning."""
        return [*self.steps.values()][-1]

    @property
    def counts(self) -> Bools:
        """Whether each series sells whole numbers, shape (series,).

        It is judged on `sold`, since cleaning may leave fractions. A few stray fractions are
        allowed.
        """
        sales = (self.sold > 0).sum(axis=1)
        fractions = (self.sold % 1 > 0).sum(axis=1)
        return np.asarray((fractions <= STRAY_FRACTIONS * sales) | (fractions == 1) & (sales > 2))


def read_sales(
    rows: pl.DataFrame, grid: Grid, shut: Bools, last_reported: int, options: SalesFile
) -> WithFindings[Sales]:
    """Sum the rows into periods, and derive demand from them.

    Demand is unknown where the item was out of stock or the store was shut. A net return is set
    against the sale that it undoes, or else taken as zero.

    Args:
        rows: Sales with `series` and `period`. Null units mark a row that could not be read.
        grid: Its series have `first_sale`, a date.
        shut: Where a series' store was shut, shape (series, period).
        last_reported: The last period with any row. After it the feed is late, so an absent row
            means unknown.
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


def _with_credits_netted(units: Floats, lookback: int) -> Floats:
    """Set each net return against the earlier peak that it undoes, if there is one.

    Both periods then get the mean of the two. With usual sales of 10, a period of 110 and a later
    one of -90 both become 10.

    Args:
        units: Shape (series, period).
        lookback: How many periods before the return to search.
    """
    rows, periods = np.nonzero(units < 0)
    if not len(rows):
        return units
    units = units.copy(order="K")
    for period in np.unique(periods[periods > 0]):
        series = rows[periods == period]
        first = max(period - lookback, 0)
        earlier = units[series, first:period]
        credit = units[series, period, None]
        usual = filled(known_quantile(earlier, 0.5))
        # Both periods also hold their usual sales, so a sale and its credit add up to about twice
        # the usual. Of equally good matches, take the latest.
        distance = filled(np.abs(earlier + credit - 2 * usual), np.inf)
        match = distance.shape[1] - 1 - distance[:, ::-1].argmin(axis=1)
        sale = earlier[np.arange(len(series)), match]
        net = (sale + credit[:, 0]) / 2
        undoes = (net >= 0) & (np.abs(net - usual[:, 0]) < (sale - usual[:, 0]) / 4)
        units[series[undoes], period] = units[series[undoes], first + match[undoes]] = net[undoes]
    return units


def _flagged_false(rows: pl.DataFrame, flag: str, shape: tuple[int, ...]) -> Bools:
    """Return where any row has the flag set to false, shape (series, period)."""
    if flag not in rows.columns:
        return np.zeros(shape, dtype=bool)
    return _Cells(rows, shape).sum(~rows[flag].fill_null(True).to_numpy()) > 0


def driver_array(
    name: str, sales: pl.DataFrame, plan: pl.DataFrame, grid: Grid
) -> tuple[Floats, Finding]:
    """Return one driver's values over the history and the horizon.

    Several rows in one period are averaged. Prices of zero or less are ignored.

    Returns:
        The values, shape (series, period + horizon), with NaN where no row gives one. And the count
        of such cells in the horizon.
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
    """Count the rows that repeat a series and date, or refuse them if the settings say so.

    Many repeats in sales with no stores draw a warning, as the store column may have been missed.
    """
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
    """Sums rows into an array of shape (series, period). `count` has the rows in each cell."""

    def __init__(self, rows: pl.DataFrame, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.index: Ints = rows["period"].to_numpy() * shape[0] + rows["series"].to_numpy()
        self.count = self.sum(np.ones(rows.height))

    def sum(self, values: Floats | Bools) -> Floats:
        sums = np.bincount(self.index, values, self.shape[0] * self.shape[1]).astype(np.float64)
        return sums.reshape(self.shape, order="F")
