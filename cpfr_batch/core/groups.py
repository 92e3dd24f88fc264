"""Sums over groups of series, which can be computed for each batch and then merged."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, group_sum


@dataclass(frozen=True)
class Groups:
    """Arrays summed by groups of series.

    Attributes:
        keys: One row for each group, sorted: the grouping columns, and `row`, the position of the
            group's first row in the table that was grouped.
        sums: The summed arrays by name, each of shape (group, ...).
    """

    keys: pl.DataFrame
    sums: dict[str, Floats]


def grouped(series: pl.DataFrame, columns: list[str], arrays: dict[str, Floats]) -> Groups:
    """Sum arrays over the series that share their values in `columns`.

    Args:
        series: One row for each series.
        columns: What to group by. Null is a value like any other. With no columns, all series form
            one group.
        arrays: By name, each of shape (series, ...).
    """
    rows = series.select(*columns, row=pl.int_range(pl.len())).sort(*columns, "row")
    # A struct needs at least one field, and `columns` may be empty.
    constant = pl.repeat(0, pl.len()).alias("row")
    group = rows.select(pl.struct(*columns, constant).rle_id()).to_series()
    order = rows["row"].to_numpy()
    number = group.to_numpy().astype(np.int64)
    keys = rows.filter(np.diff(number, prepend=-1) > 0)
    return Groups(keys, {name: group_sum(part[order], number) for name, part in arrays.items()})


def common_value(column: str) -> pl.Expr:
    """Return an aggregation that gives the value that all rows of a group share, or else null."""
    return pl.when(pl.n_unique(column) == 1).then(pl.first(column)).alias(column)


def merged(parts: Iterable[Groups]) -> Groups:
    """Add up the sums of several batches, holding only the total and one batch in memory."""
    remaining = iter(parts)
    whole = next(remaining)
    for part in remaining:
        sums = {name: np.concatenate([whole.sums[name], part.sums[name]]) for name in part.sums}
        keys = pl.concat([whole.keys, part.keys])
        whole = grouped(keys, keys.drop("row").columns, sums)
    return whole
