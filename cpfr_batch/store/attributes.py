"""Give rows of series the attributes that a run's `listings` table has for them."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.grid import SERIES
from cpfr_batch.reading.rows.points import CENTRE_COLUMNS
from cpfr_batch.reading.tables.listings import column_named

NO_LISTINGS = pl.DataFrame(schema=dict.fromkeys((*SERIES, "column", "value"), pl.String))


def grouping_columns(names: Sequence[str], listings: pl.DataFrame, own: Sequence[str]) -> list[str]:
    """Return the columns that --by names, as the run spells them. Refuse an unknown one.

    Args:
        names: Each is one column, or several with commas between them.
        listings: A row for each code, `column` and `value`.
        own: The columns that the rows have beside `sku` and `store`, such as `date`.
    """
    known = [*SERIES, *own, *listings["column"].unique().sort()]
    words = [word.strip() for name in names for word in name.split(",")]
    for word in words:
        if not column_named(word, known):
            raise InputError(
                f'There is no "{word}" to sum by. The columns are: {", ".join(known)}.'
            )
    return [*dict.fromkeys(filter(None, (column_named(word, known) for word in words)))]


def is_off_sale(listings: pl.DataFrame, first: dt.date, last: dt.date) -> pl.Expr:
    """Return whether a row's product or store ends before some days, or starts after them."""
    column, value = pl.col("column"), pl.col("value")
    has_ended, is_to_come = (
        (column == "ends") & (value < str(first)),
        (column == "starts") & (value > str(last)),
    )
    codes = listings.filter(has_ended | is_to_come)
    return pl.any_horizontal(pl.col(n).is_in(codes[n].drop_nulls().implode()) for n in SERIES)


def supplied_by_centres(orders: pl.LazyFrame, listings: pl.LazyFrame) -> pl.LazyFrame:
    """Return the `sku` and `store` of a run's orders that go to a centre, and not to a supplier."""
    served = listings.filter(pl.col("column").is_in(CENTRE_COLUMNS))
    served = served.filter(pl.col("store") != pl.col("value")).select("store", "value")
    stocked = orders.select(SERIES)
    rows = stocked.join(served, "store")
    return rows.join(stocked, left_on=["sku", "value"], right_on=SERIES, how="semi").select(SERIES)


def with_attributes(
    series: pl.DataFrame, listings: pl.DataFrame, columns: Sequence[str]
) -> pl.DataFrame:
    """Return the series with those attribute columns, filled in from the listings."""
    for name in sorted({*columns}.intersection(listings["column"].unique()) - {*SERIES}):
        cells = listings.filter(column=name)
        key, *others = (key for key in SERIES if cells[key].is_not_null().any())
        if others:
            raise InputError(f'Both the products and the stores have "{name}". Use another column.')
        cells = cells.select(key, pl.col("value").alias(name))
        series = (
            series.update(cells, key)
            if name in series.columns
            else series.join(cells, key, "left", maintain_order="left")
        )
    return series
