"""Groups of series: what they have in common, and their sums, which add up over batches."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, group_sum


@dataclass(frozen=True)
class Groups:
    """`keys` has a sorted row for each group, and each of the `sums` has it as its first axis."""

    keys: pl.DataFrame
    sums: dict[str, Floats]


def grouped(series: pl.DataFrame, columns: list[str], arrays: dict[str, Floats]) -> Groups:
    """Sum by those columns, in which a null is a value like any other. With none, sum all."""
    rows = series.select(*columns, row=pl.int_range(pl.len())).sort(*columns, "row")
    group = rows.select(pl.struct(*columns, pl.col("row") * 0).rle_id()).to_series()
    order, number = rows["row"].to_numpy(), group.to_numpy().astype(np.int64)
    keys = rows.filter(np.diff(number, prepend=-1) > 0)
    return Groups(keys, {name: group_sum(part[order], number) for name, part in arrays.items()})


def common_value(column: str) -> pl.Expr:
    """The one value that all rows of a group have, or else null."""
    return pl.when(pl.n_unique(column) == 1).then(pl.first(column)).alias(column)


def merged(parts: Iterable[Groups]) -> Groups:
    """The sums of several batches' groups, holding no more than two at a time."""
    remaining = iter(parts)
    whole = next(remaining)
    for part in remaining:
        sums = {name: np.concatenate([whole.sums[name], part.sums[name]]) for name in part.sums}
        keys = pl.concat([whole.keys, part.keys])
        whole = grouped(keys, keys.drop("row").columns, sums)
    return whole
