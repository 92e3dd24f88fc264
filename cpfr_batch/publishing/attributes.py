"""Give rows of series the attributes that a run's `listings` table has for them."""

from __future__ import annotations

from collections.abc import Sequence

import polars as pl

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.grid import SERIES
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
            series.update(cells, key) if name in series.columns else series.join(cells, key, "left")
        )
    return series
