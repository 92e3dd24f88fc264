"""Turning the rows of the sales into arrays of demand."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, filled, known_quantile
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.core.grid import Grid
from cpfr_batch.core.settings.files import SalesFile
from cpfr_batch.reading.demand.cells import Cells
from cpfr_batch.reading.demand.day_weights import DayWeights
from cpfr_batch.reading.demand.part_periods import whole_period_demand
from cpfr_batch.reading.demand.shelf_time import time_out_of_stock
from cpfr_batch.reading.demand.weeks_in_months import count_split, reported_share, split_weeks
from cpfr_batch.reading.rows.columns import ONLY_STORE
from cpfr_batch.reading.rows.overlaps import overlaps
from cpfr_batch.reading.rows.timing import SalesDates

# Judgement: a return that undoes a sale comes within this many periods, about a quarter.
CREDIT_PERIODS = {"day": 91, "week": 13, "month": 3}
# Judgement: goods that are counted have fractions, by mistake, in at most this share of their
# sales. Goods that are weighed have them in nearly all.
STRAY_FRACTIONS = 0.1


@dataclass(frozen=True)
class Sales:
    """A batch's sales, in arrays of shape (series, period).

    Attributes:
        sold: As the rows give them. NaN where unknown or out of stock throughout, and before the
            first sale.
        steps: The sales after each step of cleaning, in order and keyed by the step's reason. The
            last is demand.
        out_of_stock: Where the item was out of stock, for all or a part of the period.
        counts: Whether each series sells whole numbers, shape (series,). It is judged on the rows,
            since cleaning, estimates and split weeks leave fractions.
    """

    sold: Floats
    steps: dict[str, Floats]
    out_of_stock: Bools
    counts: Bools

    @property
    def demand(self) -> Floats:
        """The sales after the last step of cleaning."""
        return [*self.steps.values()][-1]


def read_sales(
    rows: pl.DataFrame,
    grid: Grid,
    shut: Bools,
    dates: SalesDates,
    weights: DayWeights | None,
    options: SalesFile,
) -> WithFindings[Sales]:
    """Sum the rows into periods, and derive demand from them.

    Demand is unknown where the store was shut, or the item was out of stock throughout. Where it
    was out for a part of a period, or the rows cover only a part, demand is estimated from the
    rest. A net return is set against the sale that it undoes, or else taken as zero.

    Args:
        rows: Sales with `series` and `period`. Null units mark a row that could not be read.
        grid: Its series have `first_sale`, a date.
        shut: Where a series' store was shut, shape (series, period).
        dates: After their `last_reported` the feed is late, so an absent row means unknown.
        weights: What each day is worth, if daily rows that tell of stock are summed.
        options: Says what absent and repeated rows mean.
    """
    period = grid.timeline.calendar.period
    cells = Cells(rows, shut.shape)
    findings: list[Finding] = []
    if cells.count.max(initial=0) > 1:
        rows, findings = overlaps(rows, "sales", options.overlap)
        findings += _check_repeats(rows, options)
        rows = rows.sort("series", "period", "units", "date")  # Sums then ignore the file's order.
        cells = Cells(rows, shut.shape)
    periods = np.arange(shut.shape[1])
    first_sale = grid.series["first_sale"].fill_null(grid.timeline.today)
    started = periods >= grid.timeline.calendar.index_of(first_sale)[:, None]
    totals = unsplit = cells.sum(rows["units"].to_numpy())
    reported = np.ones_like(totals)
    if dates.splits_weeks:
        pieces = split_weeks(rows, dates)
        cells = Cells(pieces, shut.shape)
        totals = cells.sum(pieces["units"].to_numpy())
        reported = reported_share(pieces, grid, dates, by_rows=options.absent == "unknown")
        started |= reported > 0
        split = count_split(rows, dates)
        findings.append(Correction("sales: weeks shared between two months by days", split))
        # Weeks before the first sale are left out of `reported`, so they cannot be lost as well.
        rows = (
            rows.filter(pl.col("date") >= first_sale.gather(rows["series"])) if len(rows) else rows
        )
    absent = started & (cells.count == 0) & ~shut
    unknown = absent & ((periods > dates.last_reported) | (options.absent == "unknown"))
    sold = np.asfortranarray(np.where(started & ~unknown, totals, np.nan))
    (lost, out_of_stock), on_stock = time_out_of_stock(
        rows, np.where(shut, np.nan, sold), reported, dates, weights
    )
    share = (reported - lost).round(9)
    empty_shelf = out_of_stock & (share <= 0)
    findings += on_stock + _warn_if_never_in_stock(sold, empty_shelf)
    sold[share <= 0] = np.nan
    trading = np.where(shut, np.nan, sold)
    credited = _with_credits_netted(trading, CREDIT_PERIODS[period])
    net = credited.clip(0)
    demand = whole_period_demand(net, share, period)
    findings += [
        Correction("sales: periods with net returns taken as zero", (credited < 0).sum()),
        Correction("sales: absent periods taken as zero", (absent & ~unknown).sum()),
        Correction("sales: absent periods taken as unknown", unknown.sum()),
        Correction("sales: periods out of stock taken as unknown", (started & empty_shelf).sum()),
    ]
    steps = {"shut": trading, "credited": credited, "net returns": net}
    if demand is not net:
        steps["partly out of stock"] = np.where(out_of_stock, demand, net)
        steps["partly reported"] = demand
    counts = _sells_whole_numbers(np.where(np.isnan(sold), np.nan, unsplit))
    return WithFindings(Sales(sold, steps, out_of_stock, counts), findings)


def _sells_whole_numbers(sold: Floats) -> Bools:
    """Return which series are counted and not weighed. A few stray fractions are allowed."""
    sales = (sold > 0).sum(axis=1)
    fractions = (sold % 1 > 0).sum(axis=1)
    return np.asarray((fractions <= STRAY_FRACTIONS * sales) | (fractions == 1) & (sales > 2))


def _warn_if_never_in_stock(sold: Floats, empty_shelf: Bools) -> list[Finding]:
    """Return a warning if a series has sales, and is out of stock in all of its periods."""
    is_blind = (sold > 0).any(axis=1) & (empty_shelf | np.isnan(sold)).all(axis=1)
    advice = (
        "sales: some series have sold, but are marked out of stock in every period, so their "
        "demand is unknown. Give in_stock as the share of each period, or give days_out_of_stock."
    )
    return [Caution(advice)] if is_blind.any() else []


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
