"""Choose the scopes that the page shows: topics, groups, SKUs and series."""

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
# Working columns. Their names have a space, so that they cannot clash with an attribute.
MEMBERS, PLACE, RANK = "its members", "its place", "its rank"
# Shares of the room for scopes that the topics leave. Single series take whatever remains.
GROUP_SHARE, SKU_SHARE, CENTRE_SHARE = 0.25, 0.2, 0.1


@dataclass(frozen=True)
class Shown:
    """One scope that the page shows.

    Attributes:
        level: The columns that define it, joined by commas, or else TOTAL, SERIES_LEVEL, CENTRES or
            TOPIC.
        values: Its value in each column that defines it.
        points: The POINT numbers of its series or centres.
        skus: Its SKUs, if it is a topic that has several.
    """

    level: str
    values: dict[str, str | None]
    points: np.ndarray
    skus: list[str] | None = None


@dataclass(frozen=True)
class Outline:
    """The scopes that the page shows.

    Attributes:
        points: All the run's series and centres.
        scopes: The total, then the topics, and then each level's scopes.
        counts: How many scopes each level has, including those that are not shown.
    """

    points: Points
    scopes: list[Shown]
    counts: dict[str, int] = field(default_factory=dict)

    @cached_property
    def members(self) -> csr_array:
        """A matrix of shape (scope, point), with a 1 where the scope has the point."""
        ends = np.cumsum([0, *(len(scope.points) for scope in self.scopes)])
        points = np.concatenate([scope.points for scope in self.scopes])
        shape = len(self.scopes), self.points.rows.height
        return csr_array((np.ones(len(points), np.float32), points, ends), shape)

    def in_common(self) -> list[dict[str, Any]]:
        """Return, for each scope, the codes and attributes that all its points share."""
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
    """Choose the scopes to show: the total, the topics, and as much of each level as fits.

    Each level shows its largest scopes. It also shows the largest within each scope above it, so
    that a planner can go further down from any of them.

    Args:
        points: All the run's series and centres.
        topics: The topics' scopes, which are all shown.
        urgent: The POINT and RANK of each topic's largest series, which are preferred.
        room: About how many scopes the page can hold.
    """
    selling = points.rows.filter(~pl.col(NO_SALES))
    scopes = [Shown(TOTAL, {}, selling[POINT].to_numpy()), *topics]
    room = max(room - len(scopes), len(points.groupings) + 10)
    counts = {}
    above: list[pl.DataFrame] = []

    def add(level: str, rows: pl.DataFrame, columns: list[str], quota: float) -> None:
        """Group `rows` by `columns`, and add about `quota` of the groups as the level's scopes."""
        if columns == SERIES:
            groups = rows.with_columns(pl.concat_list(POINT).alias(MEMBERS))
        else:
            # A SKU keeps its product's attributes, which place it within the groups above.
            shared = []
            if columns == ["sku"]:
                shared = [name for name in points.product_columns if name not in columns]
            groups = rows.group_by(columns).agg(
                pl.col(shared).first(), pl.sum(SIZE), pl.col(POINT).alias(MEMBERS)
            )
        counts[level] = groups.height
        groups = groups.sort(-pl.col(SIZE), *columns)
        if groups.height > quota:
            groups = _spread_over_parents(
                groups, above, urgent if columns == SERIES else None, int(quota) + 1
            )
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
        above.pop()  # A centre is not a parent of any series.
    add(SERIES_LEVEL, selling, SERIES, room - (len(scopes) - start))
    return Outline(points, scopes, counts)


def _spread_over_parents(
    groups: pl.DataFrame, above: list[pl.DataFrame], urgent: pl.DataFrame | None, count: int
) -> pl.DataFrame:
    """Return `count` of the groups, spread over their parents, and still in order of size.

    The largest group of each parent is taken first, then the second largest, and so on. A group may
    get in earlier by being among the largest of all, or high in a topic: one step within a parent
    is worth 100 places overall, or three within a topic.

    Args:
        groups: One level's groups, largest first.
        above: The keys of the scopes that are shown at each level above.
        urgent: The POINT and RANK of the topics' series, if the groups are single points.
        count: How many to keep.
    """
    groups = groups.with_row_index(PLACE).with_columns((pl.col(PLACE) / 100 + 1).alias(RANK))
    for parents in (part for part in above if set(part.columns) <= set(groups.columns)):
        inside = groups.select(PLACE, *parents.columns).join(
            parents, parents.columns, "semi", nulls_equal=True, maintain_order="left"
        )
        groups = _with_lower_rank(
            groups,
            inside.select(PLACE, pl.cum_count(PLACE).over(parents.columns).alias(RANK)),
            PLACE,
        )
    if urgent is not None:
        groups = _with_lower_rank(groups, urgent.group_by(POINT).agg(pl.min(RANK) / 3), POINT)
    return groups.sort(RANK, PLACE).head(count).sort(PLACE)


def _with_lower_rank(groups: pl.DataFrame, ranks: pl.DataFrame, key: str) -> pl.DataFrame:
    """Return the groups with the lower of their own RANK and the one that `ranks` gives them."""
    both = groups.join(ranks, key, "left", maintain_order="left")
    return both.with_columns(pl.min_horizontal(RANK, f"{RANK}_right").alias(RANK)).drop(
        f"{RANK}_right"
    )
