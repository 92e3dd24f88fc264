"""The topics that the page shows, each with its whole scope and its largest series."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from cpfr_batch.core.grid import SERIES, Tables
from cpfr_batch.planning.exceptions.catalogue import KINDS
from cpfr_batch.publishing.page.outline import RANK, TOPIC, Shown
from cpfr_batch.publishing.page.pages import records
from cpfr_batch.publishing.page.points import NO_SALES, POINT, Points

MAX_OPEN, MAX_RESOLVED, MAX_SERIES, MAX_RESOLUTIONS = 300, 50, 12, 3


@dataclass(frozen=True)
class ShownTopics:
    """The topics that the page shows.

    Attributes:
        cards: What the page says of each topic.
        scopes: Each topic's scope, in the same order.
        urgent: The POINT of each topic's largest series, and its RANK within the topic, from 1.
    """

    cards: list[dict[str, Any]]
    scopes: list[Shown]
    urgent: pl.DataFrame


def shown_topics(tables: Tables, points: Points, room: int) -> ShownTopics:
    """Return the first open and resolved topics, each with its card and its scope.

    A topic's scope is what an override for it would set: its SKUs, in its store if it has one, and
    else in all stores. At most `room` open topics are shown, and a sixth as many resolved ones.
    """
    limits = {"open": min(MAX_OPEN, room), "resolved": min(MAX_RESOLVED, room // 6)}
    topics = pl.concat(
        [tables("topics").filter(status=s).head(n) for s, n in limits.items()]
    ).collect()
    rows = (
        topics.lazy()
        .select(topic="id", id="exceptions")
        .explode("id", empty_as_null=False)
        .join(tables("exceptions").drop("message"), "id")
        .sort(pl.col("status") == "open", "impact", "id", descending=True, nulls_last=True)
        .select("topic", *SERIES, "impact", "impact_unit", "resolution")
        .collect()
    )
    facts = rows.group_by(id="topic").agg(
        pl.col("impact_unit").drop_nulls().first(),
        skus=pl.col("sku").drop_nulls().unique().sort(),
        largest=pl.struct(SERIES).first(),
    )
    largest = rows.unique(["topic", *SERIES], keep="first", maintain_order=True).join(
        points.rows.select(*SERIES, POINT), SERIES, maintain_order="left"
    )
    largest = largest.with_columns(pl.cum_count(POINT).over("topic").alias(RANK))
    largest = largest.filter(pl.col(RANK) <= MAX_SERIES)
    topics = topics.drop("as_of", "exceptions").join(facts, "id", maintain_order="left")
    topics = topics.join(_resolutions(rows), "id", "left", maintain_order="left")
    topics = topics.join(
        largest.group_by(id="topic").agg(points=POINT), "id", "left", maintain_order="left"
    )
    cards = records(topics)
    finder = _ScopeFinder(points)
    scopes = [finder.scope(card["skus"], card["store"]) for card in cards]
    for card in cards:
        card["takes_numbers"] = bool(card.pop("skus")) and not KINDS[card["kind"]].is_about_stock
    return ShownTopics(cards, scopes, largest.select(POINT, RANK))


def _resolutions(rows: pl.DataFrame) -> pl.DataFrame:
    """Return each topic's commonest `resolutions`, each with the number of its `series`."""
    text = pl.col("resolution").str.strip_prefix("For its scope: ").str.strip_suffix(".")
    counts = rows.drop_nulls("resolution").group_by("topic", text)
    ranked = counts.agg(series=pl.struct(SERIES).n_unique()).sort("series", "resolution")
    commonest = pl.struct("resolution", "series").reverse().head(MAX_RESOLUTIONS)
    return ranked.group_by(id="topic").agg(resolutions=commonest)


class _ScopeFinder:
    """An index of the points by SKU, for finding each topic's scope quickly."""

    def __init__(self, points: Points) -> None:
        self.rows = points.rows.select(*SERIES, POINT, NO_SALES).sort("sku")

    def scope(self, skus: list[str], store: str | None) -> Shown:
        """Return the scope of those SKUs in that store. No SKUs, or no store, means all of them.

        Centres are included only if no series matches. If nothing matches, the scope is the total.
        """
        rows = self.rows
        if len(skus) == 1:
            first, end = (rows["sku"].search_sorted(skus[0], side) for side in ("left", "right"))
            rows = rows[first:end]
        elif skus:
            rows = rows.filter(rows["sku"].is_in(skus))
        inside = (
            np.ones(rows.height, bool) if store is None else (rows["store"] == store).to_numpy()
        )
        selling = inside & ~rows[NO_SALES].to_numpy()
        if not inside.any():
            return self.scope([], None)
        values = {"sku": skus[0]} if len(skus) == 1 else {}
        members = np.sort(rows[POINT].to_numpy()[selling if selling.any() else inside])
        if store is not None:
            values["store"] = store
        return Shown(TOPIC, {**values}, members, skus if len(skus) > 1 else None)
