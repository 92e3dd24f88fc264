"""Which of a run's series a filter keeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from difflib import get_close_matches

import polars as pl

from cpfr_batch.core.errors import InputError, nearest
from cpfr_batch.core.findings import some_of
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.scopes import MAX_COMPARED
from cpfr_batch.reading.rows.points import CENTRE_COLUMNS, IS_CENTRE, stocking_points
from cpfr_batch.reading.tables.listings import attribute_named

# The values that are kept, by column.
Where = Mapping[str, Sequence[str]]
NO_LISTINGS = pl.DataFrame(schema=dict.fromkeys((*SERIES, "column", "value"), pl.String))
MAX_SHOWN = 10


def forecast_series(series: pl.DataFrame, listings: pl.DataFrame, where: Where) -> pl.DataFrame:
    """The `series` that the filter keeps."""
    where = _by_known_names(where, listings)
    return _kept(_described(series, listings, [*where]), listings, where).select(SERIES)


def ordering_series(
    series: pl.DataFrame, stocked: pl.DataFrame, listings: pl.DataFrame, where: Where
) -> tuple[pl.DataFrame, list[str]]:
    """The `stocked` places that the filter keeps and that buy from outside, with any warnings.

    What a store orders from its centre is in the centre's order, and would be counted twice.
    """
    where = _by_known_names(where, listings)
    columns = [*where, *(name for name in CENTRE_COLUMNS if name in listings["column"])]
    # A centre has the values of its own row, and else those that all its stores share.
    points = _described(stocking_points(_described(series, listings, columns)), listings, columns)
    kept, centre = _kept(points, listings, where), ["sku", "served by"]
    served = kept.filter(~IS_CENTRE).join(stocked, left_on=centre, right_on=SERIES, how="semi")
    outer = kept.join(served, SERIES, "anti")
    buying, warnings = outer.join(stocked, SERIES, "semi").select(SERIES), []
    if (apart := served.join(buying, left_on=centre, right_on=SERIES, how="anti")).height:
        warnings.append(
            f"{apart.height:,} series are left out, as they order from "
            f"{some_of(apart['served by'], 'centre')}, which the filter does not keep."
        )
    if bare := outer.filter(~IS_CENTRE).join(stocked, SERIES, "anti").height:
        warnings.append(f"{bare:,} series are left out, as they have no stock row and so no plan.")
    if buying.is_empty():
        raise InputError(" ".join(["There are no orders to export.", *warnings]))
    return buying, warnings


def _by_known_names(where: Where, listings: pl.DataFrame) -> Where:
    attributes, known = listings["column"].unique().sort().to_list(), dict[str, list[str]]()
    for name, values in where.items():
        known.setdefault(attribute_named(name, attributes, "The filter"), []).extend(values)
    return known


def _described(series: pl.DataFrame, listings: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    """With the listed values of those columns."""
    for name in sorted({*columns} - {*SERIES}):
        cells = listings.filter(column=name)
        key, *others = (key for key in SERIES if cells[key].is_not_null().any())
        if others:
            raise InputError(
                f'Both the products and the stores have "{name}". Filter by another column.'
            )
        cells = cells.select(key, pl.col("value").alias(name))
        series = (
            series.update(cells, key) if name in series.columns else series.join(cells, key, "left")
        )
    return series


def _kept(series: pl.DataFrame, listings: pl.DataFrame, where: Where) -> pl.DataFrame:
    for name, values in where.items():
        listed = listings[name] if name in SERIES else listings.filter(column=name)["value"]
        known = pl.concat([series[name], listed]).drop_nulls().unique().sort()
        # One misspelt value among several would otherwise leave its rows out unseen.
        for value in (value for value in values if value not in known):
            raise InputError(f'The run has no {name} "{value}". {_choices(value, known)}')
    kept = series.filter(True, *(pl.col(name).is_in(values) for name, values in where.items()))
    if kept.is_empty():
        *others, last = where
        rest = series.filter(True, *(pl.col(name).is_in(where[name]) for name in others))
        known = rest[last].drop_nulls().unique().sort()
        wanted = " and ".join(f"{name} {' or '.join(values)}" for name, values in where.items())
        raise InputError(f"No series has {wanted}. For {last}: {_choices(where[last][0], known)}")
    return kept


def _choices(value: str, known: pl.Series) -> str:
    alike = known.filter(known.str.to_lowercase() == value.strip().lower()).to_list()
    close = alike or get_close_matches(value, known.head(MAX_COMPARED).to_list(), n=1)
    if close:
        return f'Did you mean "{close[0]}"?'
    more = [f"and {len(known) - MAX_SHOWN:,} more"] * (len(known) > MAX_SHOWN)
    return nearest(value, [*known.head(MAX_SHOWN), *more])
