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
    """One row for each scope, narrowest first, with the number of series in its `reach`."""

    rows: pl.DataFrame

    @property
    def columns(self) -> list[str]:
        return self.rows.drop("reach").columns

    def numbered(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add each row's `scope`, which is its place here, and its `reach`."""
        known = self.rows.with_row_index("scope")
        return rows.join(known, self.columns, nulls_equal=True, maintain_order="left")

    def layers(self, series: pl.DataFrame) -> list[tuple[Ints, Ints]]:
        """Each scope beside each of its series, in layers of scopes that cannot overlap."""
        if self.rows.is_empty():
            return []
        shape = pl.struct(pl.col(self.columns).is_null())
        rows = self.rows.with_row_index("scope").with_columns(row=shape.rle_id())
        pairs = members(rows, series, self.columns).sort("scope", "series")
        scope, member = (pairs[name].to_numpy().astype(np.int64) for name in ("scope", "series"))
        starts = np.flatnonzero(np.diff(pairs["row"].to_numpy())) + 1
        layers = zip(np.split(scope, starts), np.split(member, starts), strict=True)
        return [*layers] if pairs.height else []

    def spread(self, values: Floats, series: pl.DataFrame) -> Floats:
        """From (scope, cell) to (series, cell): the narrowest scope's value that is not NaN."""
        result = np.full((series.height, values.shape[1]), np.nan)
        for scope, member in self.layers(series):
            result[member] = filled(result[member], values[scope])
        return result


def scopes_of(rows: pl.DataFrame, series: pl.DataFrame, issued: pl.Series | None = None) -> Scopes:
    """Narrower is fewer series.

    Of two as wide, the one last `issued` comes first, then one that names a SKU, or more columns.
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
    """Those of the series' codes and attributes that the rows have, from `sku` on."""
    return [n for n, kind in series.schema.items() if kind == pl.String == rows.schema.get(n)]


def members(rows: pl.DataFrame, series: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    """Each row once for each `series` in its scope."""
    known = series.with_row_index("series")
    parts = [
        part.join(known.select("series", *named), named)
        if named
        else part.join(known.select("series"), how="cross")
        for named, part in _by_shape(rows, columns)
    ]
    return pl.concat([rows.clear().with_columns(series=pl.lit(0, pl.UInt32)), *parts])


def reach(rows: pl.DataFrame, series: pl.DataFrame) -> pl.Series:
    """How many series each row's scope has."""
    columns, counts = scope_columns(rows, series), np.zeros(rows.height, dtype=np.int64)
    for named, part in _by_shape(rows.select(columns).with_row_index("row"), columns):
        if named:
            part = part.join(series.group_by(named).agg(reach=pl.len()), named)
        counts[part["row"].to_numpy()] = part["reach"].to_numpy() if named else series.height
    return pl.Series(counts)


def described(scope: Mapping[str, str | None]) -> str:
    named = [f'{name} "{value}"' for name, value in scope.items() if value is not None]
    return " with ".join(named) or "everything"


def why_empty(scope: Mapping[str, str | None], series: pl.DataFrame) -> str:
    """That a scope matches nothing, and what may have been meant."""
    for name, value in scope.items():
        if value is not None and name not in series.columns:
            return f'{described(scope)} matches no series, as no table has the column "{name}"'
        if value is not None and not (series[name] == value).any():
            means_all = value.casefold() in ("all", "any", "*")
            hint = "For all, leave it blank" if means_all else nearest_value(value, series[name])
            return f"{described(scope)} matches no series" + (f". {hint}" if hint else "")
    return f"{described(scope)} matches no series"


def nearest_value(value: str, known: pl.Series, likeness: float = 0.0) -> str:
    values = known.drop_nulls().unique().sort().head(MAX_COMPARED)
    by_folded = {text.casefold(): text for text in values}
    close = get_close_matches(value.casefold(), by_folded, n=1, cutoff=likeness)
    return f'The nearest is "{by_folded[close[0]]}"' if close else ""


def _by_shape(rows: pl.DataFrame, columns: list[str]) -> Iterator[tuple[list[str], pl.DataFrame]]:
    """The rows that name the same columns, with those columns."""
    flags = [pl.col(name).is_not_null().alias(f"names {name}") for name in columns]
    for named, part in rows.group_by(flags, maintain_order=True):
        yield [name for name, given in zip(columns, named, strict=True) if given], part
