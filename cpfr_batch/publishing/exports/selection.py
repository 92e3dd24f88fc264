"""Select the series of a run that an export's filter keeps."""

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
from cpfr_batch.store.attributes import with_attributes

# A filter: the values to keep, by column. A series must have one of them in every column.
Where = Mapping[str, Sequence[str]]
MAX_SHOWN = 10


def forecast_series(series: pl.DataFrame, listings: pl.DataFrame, where: Where) -> pl.DataFrame:
    """Return the `sku` and `store` of the series that the filter keeps.

    `listings` is the run's table of that name: a row for each code, `column` and `value`.
    """
    where = _by_known_names(where, listings)
    return _kept(with_attributes(series, listings, [*where]), listings, where).select(SERIES)


def ordering_series(
    series: pl.DataFrame, stocked: pl.DataFrame, listings: pl.DataFrame, where: Where
) -> tuple[pl.DataFrame, list[str]]:
    """Return the stocking points that the filter keeps and that order from an outside supplier.

    A store that orders from a stocked centre is left out. Its orders are already in the centre's,
    and would be counted twice.

    Args:
        series: All the run's series.
        stocked: The series and centres that have an order plan.
        listings: The run's table of that name: a row for each code, `column` and `value`.
        where: The filter.

    Returns:
        Their `sku` and `store`, and warnings about the series that are left out.
    """
    where = _by_known_names(where, listings)
    columns = [*where, *(name for name in CENTRE_COLUMNS if name in listings["column"])]
    # A centre has the values of its own row, and else those that all its stores share.
    points = with_attributes(
        stocking_points(with_attributes(series, listings, columns)), listings, columns
    )
    kept = _kept(points, listings, where)
    centre = ["sku", "served by"]
    served = kept.filter(~IS_CENTRE).join(stocked, left_on=centre, right_on=SERIES, how="semi")
    not_served = kept.join(served, SERIES, "anti")
    buying = not_served.join(stocked, SERIES, "semi").select(SERIES)
    warnings = []
    if (apart := served.join(buying, left_on=centre, right_on=SERIES, how="anti")).height:
        warnings.append(
            f"{apart.height:,} series are left out, as they order from "
            f"{some_of(apart['served by'], 'centre')}, which the filter does not keep."
        )
    if unstocked := not_served.filter(~IS_CENTRE).join(stocked, SERIES, "anti").height:
        warnings.append(
            f"{unstocked:,} series are left out, as they have no stock row and so no plan."
        )
    if buying.is_empty():
        raise InputError(" ".join(["There are no orders to export.", *warnings]))
    return buying, warnings


def _by_known_names(where: Where, listings: pl.DataFrame) -> Where:
    """Return the filter with its columns spelt as the run spells them. Refuse an unknown one."""
    attributes = listings["column"].unique().sort().to_list()
    known: dict[str, list[str]] = {}
    for name, values in where.items():
        known.setdefault(attribute_named(name, attributes, "The filter"), []).extend(values)
    return known


def _kept(series: pl.DataFrame, listings: pl.DataFrame, where: Where) -> pl.DataFrame:
    """Return the series that pass the filter. Refuse an unknown value, or a result with no rows."""
    for name, values in where.items():
        listed = listings[name] if name in SERIES else listings.filter(column=name)["value"]
        known = pl.concat([series[name], listed]).drop_nulls().unique().sort()
        # One misspelt value among several would otherwise leave its rows out unseen.
        for value in values:
            if value not in known:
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
    """Return a sentence that suggests the nearest `known` value, or else lists the first few."""
    alike = known.filter(known.str.to_lowercase() == value.strip().lower()).to_list()
    close = alike or get_close_matches(value, known.head(MAX_COMPARED).to_list(), n=1)
    if close:
        return f'Did you mean "{close[0]}"?'
    more = [f"and {len(known) - MAX_SHOWN:,} more"] if len(known) > MAX_SHOWN else []
    return nearest(value, [*known.head(MAX_SHOWN), *more])
