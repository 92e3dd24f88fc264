"""Scopes: sets of series named by `sku`, `store` and their attributes. A null means all."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, Ints, filled

# Comparing a word with more values than this would take longer than the run.
MAX_COMPARED = 20_000


@dataclass(frozen=True)
class Scopes:
    """The distinct scopes of a table, in order of precedence.

    Attributes:
        rows: One row for each scope, narrowest first: the columns that define it, and `reach`, the
            number of series in it. A scope's number is its position here.
    """

    rows: pl.DataFrame

    @property
    def columns(self) -> list[str]:
        """The names of the columns that define a scope."""
        return self.rows.drop("reach").columns

    def numbered(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add each row's `scope` number and `reach`, dropping rows whose scope is not here."""
        known = self.rows.with_row_index("scope")
        return rows.join(known, self.columns, nulls_equal=True, maintain_order="left")

    def layers(self, series: pl.DataFrame) -> list[tuple[Ints, Ints]]:
        """Return the series of each scope, split into layers within which no scopes overlap.

        A layer is a run of consecutive scopes that name the same columns, so no series occurs in it
        twice, and it can be handled in one array operation.

        Returns:
            For each layer, narrowest first, two arrays of equal length: scope numbers, and the
            matching positions in `series`.
        """
        if self.rows.is_empty():
            return []
        blanks = pl.struct(pl.col(self.columns).is_null())
        # The column `row` numbers the layers.
        rows = self.rows.with_row_index("scope").with_columns(row=blanks.rle_id())
        pairs = members(rows, series, self.columns).sort("scope", "series")
        scope, member = (pairs[name].to_numpy().astype(np.int64) for name in ("scope", "series"))
        starts = np.flatnonzero(np.diff(pairs["row"].to_numpy())) + 1
        layers = zip(np.split(scope, starts), np.split(member, starts), strict=True)
        return [*layers] if pairs.height else []

    def spread(self, values: Floats, series: pl.DataFrame) -> Floats:
        """Give each series, cell by cell, the value of its narrowest scope that has one.

        Args:
            values: Shape (scope, cell), with NaN for no value. A cell is any second axis, such as
                the periods of the horizon.
            series: One row for each series.

        Returns:
            Shape (series, cell). NaN where none of a series' scopes has a value.
        """
        result = np.full((series.height, values.shape[1]), np.nan)
        for scope, member in self.layers(series):
            result[member] = filled(result[member], values[scope])
        return result


def scopes_of(rows: pl.DataFrame, series: pl.DataFrame, issued: pl.Series | None = None) -> Scopes:
    """Return the distinct scopes that the rows name, those with the fewest series first.

    Ties go to the scope that was issued last, then to one that names a SKU, and then to the one
    that names more columns.

    Args:
        issued: The date on which each row was issued, if known.
    """
    columns = scope_columns(rows, series)
    dated = rows.select(columns).with_columns(issued=0 if issued is None else issued.cast(pl.Int32))
    distinct = dated.group_by(columns).agg(-pl.max("issued"))
    blank = [pl.col(name).is_null() for name in columns]
    order = [
        pl.col("reach", "issued"),
        blank[0],
        pl.sum_horizontal(blank),
        *blank[1:],
        pl.col(columns),
    ]
    return Scopes(distinct.with_columns(reach=reach(distinct, series)).sort(order).drop("issued"))


def scope_columns(rows: pl.DataFrame, series: pl.DataFrame) -> list[str]:
    """Return the text columns of `series` that `rows` also has, in order, starting with `sku`."""
    return [n for n, kind in series.schema.items() if kind == pl.String == rows.schema.get(n)]


def members(rows: pl.DataFrame, series: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    """Repeat each row for every series in its scope, adding that series' position as `series`.

    Args:
        columns: The columns that define a scope.
    """
    known = series.with_row_index("series")
    parts = [
        part.join(known.select("series", *named), named)
        if named
        else part.join(known.select("series"), how="cross")
        for named, part in _by_named_columns(rows, columns)
    ]
    return pl.concat([rows.clear().with_columns(series=pl.lit(0, pl.UInt32)), *parts])


def reach(rows: pl.DataFrame, series: pl.DataFrame) -> pl.Series:
    """Return the number of series in each row's scope."""
    columns = scope_columns(rows, series)
    counts = np.zeros(rows.height, dtype=np.int64)
    for named, part in _by_named_columns(rows.select(columns).with_row_index("row"), columns):
        if named:
            part = part.join(series.group_by(named).agg(reach=pl.len()), named)
        counts[part["row"].to_numpy()] = part["reach"].to_numpy() if named else series.height
    return pl.Series(counts)


def described(scope: Mapping[str, str | None]) -> str:
    """Return a scope in words, such as 'brand "Fizz" with region "North"'."""
    named = [f'{name} "{value}"' for name, value in scope.items() if value is not None]
    return " with ".join(named) or "everything"


def why_empty(scope: Mapping[str, str | None], series: pl.DataFrame) -> str:
    """Return a message that a scope matches no series, with the likely cause if there is one."""
    for name, value in scope.items():
        if value is not None and name not in series.columns:
            return f'{described(scope)} matches no series, as no table has the column "{name}"'
        if value is not None and not (series[name] == value).any():
            means_all = value.casefold() in ("all", "any", "*")
            hint = "For all, leave it blank" if means_all else nearest_value(value, series[name])
            return f"{described(scope)} matches no series" + (f". {hint}" if hint else "")
    return f"{described(scope)} matches no series"


def nearest_value(value: str, known: pl.Series, likeness: float = 0.0) -> str:
    """Return a hint that names the known value most like `value`, ignoring case, or else "".

    Args:
        likeness: The least similarity that is worth a hint, from 0 to 1.
    """
    values = known.drop_nulls().unique().sort().head(MAX_COMPARED)
    by_folded = {text.casefold(): text for text in values}
    close = get_close_matches(value.casefold(), by_folded, n=1, cutoff=likeness)
    return f'The nearest is "{by_folded[close[0]]}"' if close else ""


def _by_named_columns(
    rows: pl.DataFrame, columns: list[str]
) -> Iterator[tuple[list[str], pl.DataFrame]]:
    """Group the rows by which of `columns` are not null, and yield those names with each group."""
    flags = [pl.col(name).is_not_null().alias(f"names {name}") for name in columns]
    for named, part in rows.group_by(flags, maintain_order=True):
        yield [name for name, given in zip(columns, named, strict=True) if given], part
