"""Which scopes the page shows: topics, groups, SKUs and series."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from cpfr_batch.core.grid import SERIES
from cpfr_batch.publishing.page.points import NO_SALES, POINT, SIZE, Points

TOTAL, SERIES_LEVEL, CENTRES, TOPIC = "the total", "each series", "each centre", "a topic"
MEMBERS, PLACE, RANK = "its members", "its place", "its rank"
# Of the room that topics leave. Series take what the others do not need.
GROUP_SHARE, SKU_SHARE, CENTRE_SHARE = 0.25, 0.2, 0.1


@dataclass(frozen=True)
class Shown:
    """One scope.

    Attributes:
        level: The columns that split it off, with commas, or one of the four names above.
        values: What it has in those columns.
        points: Its members.
        skus: For a topic of several SKUs, those.
    """

    level: str
    values: dict[str, str | None]
    points: np.ndarray
    skus: list[str] | None = None


@dataclass(frozen=True)
class Outline:
    """`counts` says how many scopes each level has in all."""

    points: Points
    scopes: list[Shown]
    counts: dict[str, int] = field(default_factory=dict)

    @cached_property
    def members(self) -> csr_array:
        """Shape (scope, point)."""
        ends = np.cumsum([0, *(len(scope.points) for scope in self.scopes)])
        points = np.concatenate([scope.points for scope in self.scopes])
        shape = len(self.scopes), self.points.rows.height
        return csr_array((np.ones(len(points), np.float32), points, ends), shape)

    def in_common(self) -> list[dict[str, Any]]:
        """For each scope, the codes and attributes that all its members share."""
        found: list[dict[str, Any]] = [{} for _ in self.scopes]
        points, starts = self.members.indices, self.members.indptr[:-1]
        for column in self.points.rows.select(self.points.columns):
            codes = column.rank("dense").fill_null(0).to_numpy()[points]
            is_shared = np.minimum.reduceat(codes, starts) == np.maximum.reduceat(codes, starts)
            values = column.gather(points[starts[is_shared]])
            for index, value in zip(np.flatnonzero(is_shared), values, strict=True):
                found[index][column.name] = value
        return found


def outline_of(points: Points, topics: list[Shown], urgent: pl.DataFrame, room: int) -> Outline:
    """With room for that many scopes. `urgent` has points with their RANK in a topic.

    Each level shows its largest, and so that one can always go further down, the largest within
    each scope above it.
    """
    selling = points.rows.filter(~pl.col(NO_SALES))
    scopes = [Shown(TOTAL, {}, selling[POINT].to_numpy()), *topics]
    counts, room = {}, max(room - len(scopes), len(points.groupings) + 10)
    above: list[pl.DataFrame] = []

    def add(level: str, rows: pl.DataFrame, columns: list[str], quota: float) -> None:
        if columns == SERIES:
            groups = rows.with_columns(pl.concat_list(POINT).alias(MEMBERS))
        else:
            shared = [n for n in points.product_columns if n not in columns] * (columns == ["sku"])
            groups = rows.group_by(columns).agg(
                pl.col(shared).first(), pl.sum(SIZE), pl.col(POINT).alias(MEMBERS)
            )
        counts[level] = groups.height
        groups = groups.sort(-pl.col(SIZE), *columns)
        if groups.height > quota:
            groups = _fairest(groups, above, urgent if columns == SERIES else None, int(quota) + 1)
        above.append(groups.select(columns))
        scopes.extend(
            Shown(level, values, members.to_numpy())
            for values, members in zip(above[-1].rows(named=True), groups[MEMBERS], strict=True)
        )

    start = len(scopes)
    for columns in points.groupings:
        add(",".join(columns), selling, columns, GROUP_SHARE * room / len(points.groupings))
    if selling["sku"].n_unique() < selling.height:
        add("sku", selling, ["sku"], SKU_SHARE * room)
    if selling.height < points.rows.height:
        add(CENTRES, points.rows.filter(NO_SALES), SERIES, CENTRE_SHARE * room)
        above.pop()
    add(SERIES_LEVEL, selling, SERIES, room - (len(scopes) - start))
    return Outline(points, scopes, counts)


def _fairest(
    groups: pl.DataFrame, above: list[pl.DataFrame], urgent: pl.DataFrame | None, count: int
) -> pl.DataFrame:
    """Of groups sorted by size: the first of each parent, then the second, and so on."""
    groups = groups.with_row_index(PLACE).with_columns((pl.col(PLACE) / 100 + 1).alias(RANK))
    for parents in (part for part in above if set(part.columns) <= set(groups.columns)):
        inside = groups.select(PLACE, *parents.columns).join(
            parents, parents.columns, "semi", nulls_equal=True, maintain_order="left"
        )
        groups = _with_rank(
            groups,
            inside.select(PLACE, pl.cum_count(PLACE).over(parents.columns).alias(RANK)),
            PLACE,
        )
    if urgent is not None:
        groups = _with_rank(groups, urgent.group_by(POINT).agg(pl.min(RANK) / 3), POINT)
    return groups.sort(RANK, PLACE).head(count).sort(PLACE)


def _with_rank(groups: pl.DataFrame, ranks: pl.DataFrame, key: str) -> pl.DataFrame:
    both = groups.join(ranks, key, "left", maintain_order="left")
    return both.with_columns(pl.min_horizontal(RANK, f"{RANK}_right").alias(RANK)).drop(
        f"{RANK}_right"
    )
