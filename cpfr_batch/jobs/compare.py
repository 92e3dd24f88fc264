"""Compare two runs: what each forecast, and which components account for the change."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import some_of
from cpfr_batch.core.grid import KEY, SERIES
from cpfr_batch.planning.components import COMPONENTS
from cpfr_batch.store.attributes import grouping_columns, with_attributes
from cpfr_batch.store.stored_run import StoredRun

TOTALS = ["before", "after", "change"]
MONEY = [f"{name}_value" for name in TOTALS]


@dataclass(frozen=True)
class Comparison:
    """Two runs side by side, in the series and periods that both have.

    Attributes:
        cells: A row for each of those, with the TOTALS. If both runs have components, it has the
            change in each, and if either then has prices, the MONEY.
        listings: The attributes, as the later run has them, and else as the earlier one does.
        remarks: What is left out, or is not in both runs.
    """

    cells: pl.DataFrame
    listings: pl.DataFrame
    remarks: list[str]

    def by(self, names: Sequence[str]) -> pl.DataFrame:
        """Return the sums by some attributes, or the total, with the largest changes first."""
        columns = grouping_columns(names, self.listings, ["date"])
        amounts = [name for name in self.cells.columns if name not in KEY]
        if clash := {*columns}.intersection(amounts):
            raise InputError(f'--by cannot be "{min(clash)}", which is a column of the result.')
        rows = with_attributes(self.cells, self.listings, columns)
        sums = (
            pl.when(pl.col(n).count() > 0).then(pl.sum(n).round(9).replace(0, 0)) for n in amounts
        )
        if not columns:
            return rows.select(sums)
        order = columns if columns == ["date"] else [-pl.col("change").abs(), *columns]
        return rows.group_by(columns).agg(sums).sort(order)


def compare(first: StoredRun, second: StoredRun, only: pl.Expr | None = None) -> Comparison:
    """Hold the `second` run against the `first`, in all rows or `only` in some.

    Raises:
        InputError: If their periods differ, or they have no series or no period in common.
    """
    _check_periods(first, second)
    has_components = first.has("components") and second.has("components")
    old, new = (_cells(run, only, components=has_components) for run in (first, second))
    both = old.join(new, KEY, suffix=" after", maintain_order="left")
    if both.is_empty():
        raise InputError("The two runs have no series in common.")
    remarks = _only_in(old, new, "first") + _only_in(new, old, "second")
    before, after = pl.col("forecast"), pl.col("forecast after")
    columns = dict(zip(TOTALS, (before, after, after - before), strict=True))
    if has_components:
        columns |= {name: pl.col(f"{name} after") - pl.col(name) for name in COMPONENTS}
    else:
        remarks.append("A run is from before there were components, so only totals are compared.")
    if has_components and (drivers := {*first.manifest.drivers} ^ {*second.manifest.drivers}):
        remarks.append(
            f"Only one run has {', '.join(sorted(drivers))} among its drivers, so their models "
            "differ. For a what-if, give both plans the same columns."
        )
    money, on_prices = _money(both) if has_components else ({}, [])
    cells = pl.concat([second.listings(), first.listings()])
    return Comparison(
        both.select(*KEY, **columns, **money),
        cells.unique([*SERIES, "column"], keep="first"),
        remarks + on_prices,
    )


def _check_periods(first: StoredRun, second: StoredRun) -> None:
    one, other = first.manifest, second.manifest
    spans = [f"{run.period}s from {run.dates[0]} to {run.dates[-1]}" for run in (one, other)]
    has = f"The first run has {spans[0]}, and the second {spans[1]}."
    dates = np.array(other.dates, "datetime64[D]")
    starts = [run.periods.start(run.periods.index(dates)) for run in (one, other)]
    is_alike = (starts[0] == starts[1]).all()
    if one.period != other.period or not is_alike:
        raise InputError(f"{has} Their periods do not match, so they cannot be compared.")
    if one.calendar.marks_end != other.calendar.marks_end:
        raise InputError(f"{has} One dates a period by its first day, and one by its last.")
    if not {*one.dates} & {*other.dates}:
        raise InputError(f"{has} They have no period in common.")


def _cells(run: StoredRun, only: pl.Expr | None, *, components: bool) -> pl.DataFrame:
    """Return a run's forecasts with their prices, and with their components if asked."""

    def scan(name: str, *columns: str) -> pl.LazyFrame:
        rows = run.scan(name).select(*KEY, *columns)
        return rows if only is None else rows.filter(only)

    rows = scan("consensus", "forecast")
    if components:
        rows = rows.join(scan("components", *COMPONENTS), KEY, "left", maintain_order="left")
    if not run.has("selling_prices"):
        return rows.with_columns(price=pl.lit(None, pl.Float64)).collect()
    return rows.join(scan("selling_prices", "price"), KEY, "left", maintain_order="left").collect()


def _only_in(rows: pl.DataFrame, others: pl.DataFrame, which: str) -> list[str]:
    """Say which periods and series are only in one of the runs."""
    remarks, is_shared = [], pl.col("date").is_in(others["date"].unique().implode())
    if (periods := rows.filter(~is_shared)).height:
        dates = some_of(periods["date"].unique().sort().cast(pl.String), "period")
        units = periods["forecast"].sum()
        remarks.append(f"Only the {which} run has {dates}. Their {units:,.0f} units are left out.")
    if (
        cells := rows.filter(is_shared).join(others.select(SERIES).unique(), SERIES, "anti")
    ).height:
        remarks.append(
            f"Only the {which} run has {cells.n_unique(SERIES):,} series, of "
            f"{some_of(cells['sku'], 'SKU')} in {some_of(cells['store'], 'store')}. Their "
            f"{cells['forecast'].sum():,.0f} units are left out."
        )
    return remarks


def _money(both: pl.DataFrame) -> tuple[dict[str, pl.Expr], list[str]]:
    """Return the MONEY columns, with each forecast at its own run's price or else the other's."""
    prices = pl.col("price"), pl.col("price after")
    known = pl.sum_horizontal(price.is_not_null() for price in prices)
    none, one = (both.filter(known == count).n_unique(SERIES) for count in (0, 1))
    if both.select((known == 0).all()).item():
        return {}, []
    before = pl.col("forecast") * pl.coalesce(prices)
    after = pl.col("forecast after") * pl.coalesce(prices[::-1])
    remarks = [
        *([f"{one:,} series have a price in one run only, which is used for both."] if one else []),
        *([f"{none:,} series have no price, and count only in the units."] if none else []),
    ]
    return dict(zip(MONEY, (before, after, after - before), strict=True)), remarks
