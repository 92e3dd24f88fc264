"""Score the published forecasts, the stock and the order plan against what then happened."""

from __future__ import annotations

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.periods.calendar import DAY, Calendar
from cpfr_batch.publishing.scoring.groups import SeriesGroups, at
from cpfr_batch.store.attributes import NO_LISTINGS, grouping_columns
from cpfr_batch.store.ledger.folder import (
    FORECASTS,
    LISTINGS,
    ORDER_PLANS,
    ORDERS,
    SALES,
    STOCK,
    Ledger,
    date_of,
)


def _over(top: str, bottom: str) -> pl.Expr:
    return pl.when(pl.col(bottom) > 0).then(pl.col(top) / pl.col(bottom))


# The scorecard's columns after `lag`, from the sums of the same names in `_Scorer`.
FIGURES = {
    "sold": pl.when(pl.col("scored") > 0).then("sold"),
    "wape": _over("miss", "sold"),
    "bias": _over("error", "sold"),
    "statistical_wape": _over("statistical miss", "sold"),
    "naive_wape": _over("naive miss", "sold"),
    "coverage": _over("covered", "scored"),
    "in_stock": _over("stocked", "counts"),
    "days_of_supply": _over("on hand", "counts") * _over("with sales", "daily sales"),
    "order_wape": _over("order miss", "ordered"),
    "scored": pl.col("scored").cast(pl.Int64),
    "periods": pl.col("periods").cast(pl.Int64),
    "first": pl.when(pl.col("periods") > 0).then(pl.col("first").cast(pl.Int32).cast(pl.Date)),
    "last": pl.when(pl.col("periods") > 0).then(pl.col("last").cast(pl.Int32).cast(pl.Date)),
    "counts": pl.col("counts").cast(pl.Int64),
    "ordered": pl.col("ordered"),
}
_SUMS = sorted({name for figure in FIGURES.values() for name in figure.meta.root_names()})


@dataclass(frozen=True)
class Selection:
    """What to score.

    Attributes:
        by: The columns to sum by: `sku`, `store`, `date` or attributes.
        lags: Only these, or else all.
        first: Only the periods that end on this day or later.
        last: Only those that start on this day or earlier.
    """

    by: Sequence[str] = ()
    lags: Sequence[int] = ()
    first: dt.date | None = None
    last: dt.date | None = None


def score(ledger: Ledger, calendar: Calendar, selection: Selection) -> pl.DataFrame:
    """Return a row for each group and lag that has anything to score, on a calendar's periods."""
    listings = ledger.collect(LISTINGS) if ledger.has(LISTINGS) else NO_LISTINGS
    columns = grouping_columns(selection.by, listings, ["date"])
    if clash := {"lag", *FIGURES}.intersection(columns):
        raise InputError(f'A scorecard has a column "{min(clash)}", so it cannot be summed by it.')
    groups = SeriesGroups(listings, [name for name in columns if name != "date"])
    scorer = _Scorer(ledger, calendar, selection, groups, by_date="date" in columns)
    scorer.add_forecasts()
    scorer.add_order_plans()
    scorer.add_stock()
    return scorer.sums().select(*columns, "lag", **FIGURES).sort(*columns, "lag", nulls_last=True)


class _Scorer:
    """Adds up the ledger's files one at a time, so that its memory does not grow with them."""

    def __init__(
        self,
        ledger: Ledger,
        calendar: Calendar,
        selection: Selection,
        groups: SeriesGroups,
        *,
        by_date: bool,
    ) -> None:
        self.ledger, self.calendar, self.lags, self.groups = (
            ledger,
            calendar,
            selection.lags,
            groups,
        )
        self.by_date = by_date
        first, last = (
            calendar.label([calendar.index(day)]).tolist()[0] if day else otherwise
            for day, otherwise in ((selection.first, dt.date.min), (selection.last, dt.date.max))
        )
        sales = {date_of(name): name for name in self._names(SALES)}
        self.sales_files = {date: name for date, name in sales.items() if first <= date <= last}
        # By lag and date, each sum by group. The stock has no lag, and a total has no date.
        self.totals: dict[tuple[int | None, dt.date | None], dict[str, Floats]] = defaultdict(dict)
        self.sold = lru_cache(64)(self._sold)

    def add_forecasts(self) -> None:
        """Add each forecast whose period has been sold, and was not shut or out of stock."""
        columns = "forecast", "statistical", "naive", "p10", "p90"
        for lag, date, numbers, values in self._by_lag(FORECASTS, columns):
            sold = at(self.sold(date), numbers)
            is_known = ~np.isnan(sold)
            if not is_known.all():
                numbers, sold, values = (
                    numbers[is_known],
                    sold[is_known],
                    [x[is_known] for x in values],
                )
            forecast, statistical, naive, low, high = values
            error = forecast - sold
            sums = {
                "scored": np.ones(len(sold)),
                "sold": sold,
                "error": error,
                "miss": np.abs(error),
                "statistical miss": np.abs(statistical - sold),
                # A series that had never sold has a naive forecast of nothing.
                "naive miss": np.abs(filled(naive) - sold),
                "covered": (low <= sold) & (sold <= high),
            }
            self._note_period(lag, date, self._add(lag, date, numbers, sums)["scored"] > 0)

    def add_order_plans(self) -> None:
        """Add each planned order for a period in which a run has since had orders."""
        runs = defaultdict(list)
        for name in self._names(ORDERS):
            runs[self._period_of(date_of(name) + DAY)].append(name)
        ordered = lru_cache(64)(lambda date: self._ordered(runs[date]))
        for lag, date, numbers, (planned,) in self._by_lag(ORDER_PLANS, ["order"]):
            if runs[date]:
                is_known = ~np.isnan(planned)
                actual = filled(at(ordered(date), numbers))[is_known]
                # At lag 1 the plan is that of the period's own last run, which is what it ordered.
                miss = np.abs(planned[is_known] - actual) * (lag > 1)
                self._add(lag, date, numbers[is_known], {"ordered": actual, "order miss": miss})

    def add_stock(self) -> None:
        """Add each morning's stock in a period that has been sold."""
        for name in self._names(STOCK):
            if (date := self._period_of(date_of(name) + DAY)) not in self.sales_files:
                continue
            rows = self.ledger.collect(name, self.ledger.scan(name).select(*SERIES, "on_hand"))
            numbers, on_hand = self.groups.numbers(rows), rows["on_hand"].to_numpy().clip(0)
            daily = at(self.sold(date), numbers) / self.calendar.days(self.calendar.index(date))
            sums = {
                "counts": np.ones(len(numbers)),
                "stocked": on_hand > 0,
                "on hand": on_hand,
                "with sales": ~np.isnan(daily),
                "daily sales": filled(daily),
            }
            self._add(None, date, numbers, sums)

    def sums(self) -> pl.DataFrame:
        """Return the sums of each group, lag and date that has any. Each lag gets the stock's."""
        count = max(self.groups.groups.height, 1)
        parts = [
            pl.DataFrame(
                schema={
                    **self.groups.groups.schema,
                    "lag": pl.Int64,
                    "date": pl.Date,
                    **dict.fromkeys(_SUMS, pl.Float64),
                }
            )
        ]
        for (lag, date), own in self.totals.items():
            if lag is not None:
                sums = own | self.totals.get((None, date), {})
                rows = pl.DataFrame({n: _padded(sums.get(n, np.zeros(0)), count) for n in _SUMS})
                rows = rows.with_columns(
                    *self.groups.groups, lag=pl.lit(lag, pl.Int64), date=pl.lit(date, pl.Date)
                )
                parts.append(
                    rows.filter(pl.sum_horizontal("scored", "ordered", "order miss", "counts") > 0)
                )
        return pl.concat(parts, how="diagonal")

    def _names(self, table: str) -> list[str]:
        return self.ledger.names(self.calendar.period, table)

    def _period_of(self, day: dt.date) -> dt.date:
        date: dt.date = self.calendar.label([self.calendar.index(day)]).tolist()[0]
        return date

    def _sold(self, date: dt.date) -> Floats:
        name = self.sales_files[date]
        rows = self.ledger.collect(name, self.ledger.scan(name).select(*SERIES, "units"))
        return self.groups.by_series(rows, "units").astype(np.float32)

    def _ordered(self, names: list[str]) -> Floats:
        """Return a period's orders by series. Each day's are those of the last run before it."""
        ends = [*map(date_of, names[1:]), dt.date.max]
        rows = pl.concat(
            self.ledger.collect(name).filter(pl.col("order_date") <= end)
            for name, end in zip(names, ends, strict=True)
        )
        return self.groups.by_series(rows, "quantity")

    def _by_lag(
        self, table: str, columns: Sequence[str]
    ) -> Iterator[tuple[int, dt.date, Ints, list[Floats]]]:
        """Yield each lag of each file that is to be scored: its date, its series and its values."""
        dates = [*self.sales_files]
        for name in (name for name in self._names(table) if dates and date_of(name) < dates[-1]):
            rows = self.ledger.scan(name).filter(pl.col("date").is_between(dates[0], dates[-1]))
            rows = rows.filter(pl.col("lag").is_in([*map(int, self.lags)])) if self.lags else rows
            values = self.ledger.collect(name, rows.select("lag", "date", *columns))
            if values.is_empty():
                continue
            first_lag = self.ledger.scan(name).filter(lag=1).select(SERIES)
            numbers = self.groups.numbers(self.ledger.collect(name, first_lag))
            for part in values.iter_slices(len(numbers)):
                lag, date = part.select("lag", "date").row(0)
                if date in self.sales_files:
                    yield lag, date, numbers, [part[column].to_numpy() for column in columns]

    def _add(
        self, lag: int | None, date: dt.date, numbers: Ints, values: dict[str, Floats | Bools]
    ) -> dict[str, Floats]:
        """Add the values of some series to the totals, and return their sums by group."""
        group, count = self.groups.group_of[numbers], max(self.groups.groups.height, 1)
        totals = self.totals[lag, date if self.by_date else None]
        sums = {name: np.bincount(group, each, count) * 1.0 for name, each in values.items()}
        totals |= {
            name: _padded(totals.get(name, np.zeros(0)), count) + x for name, x in sums.items()
        }
        return sums

    def _note_period(self, lag: int, date: dt.date, is_scored: Bools) -> None:
        """Count a period for the groups in which it is scored. Periods come in order."""
        totals, day = (
            self.totals[lag, date if self.by_date else None],
            np.datetime64(date).astype(int),
        )
        periods, first, last = (
            _padded(totals.get(name, np.zeros(0)), len(is_scored))
            for name in ("periods", "first", "last")
        )
        totals["periods"], totals["last"] = periods + is_scored, np.where(is_scored, day, last)
        totals["first"] = np.where(is_scored & (periods == 0), day, first)


def _padded(values: Floats, count: int) -> Floats:
    """Return sums by group, with zeros for the groups that have been met since."""
    return values if len(values) == count else np.pad(values, (0, count - len(values)))
