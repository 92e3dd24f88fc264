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

MAX_OPEN, MAX_RESOLVED, MAX_SERIES = 300, 50, 12


@dataclass(frozen=True)
class ShownTopics:
    """A card and a scope for each. `urgent` has their largest series' POINT and RANK."""

    cards: list[dict[str, Any]]
    scopes: list[Shown]
    urgent: pl.DataFrame


def shown_topics(tables: Tables, points: Points, room: int) -> ShownTopics:
    """A topic's scope is what a number for it would set: its SKUs, in its store or else in all."""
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
        pl.col("impact_unit", "resolution").drop_nulls().first(),
        skus=pl.col("sku").drop_nulls().unique().sort(),
        largest=pl.struct(SERIES).first(),
    )
    largest = rows.unique(["topic", *SERIES], keep="first", maintain_order=True).join(
        points.rows.select(*SERIES, POINT), SERIES, maintain_order="left"
    )
    largest = largest.with_columns(pl.cum_count(POINT).over("topic").alias(RANK))
    largest = largest.filter(pl.col(RANK) <= MAX_SERIES)
    topics = topics.drop("as_of", "exceptions").join(facts, "id", maintain_order="left")
    topics = topics.join(
        largest.group_by(id="topic").agg(points=POINT), "id", "left", maintain_order="left"
    )
    cards, finder = records(topics), _Finder(points)
    scopes = [finder.scope(card["skus"], card["store"]) for card in cards]
    for card in cards:
        card["takes_numbers"] = bool(card.pop("skus")) and not KINDS[card["kind"]].is_about_stock
    return ShownTopics(cards, scopes, largest.select(POINT, RANK))


class _Finder:
    def __init__(self, points: Points) -> None:
        self.rows = points.rows.select(*SERIES, POINT, NO_SALES).sort("sku")

    def scope(self, skus: list[str], store: str | None) -> Shown:
        """Centres count only where there is no series. With neither, it is about everything."""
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
        values |= {} if store is None else {"store": store}
        return Shown(TOPIC, {**values}, members, skus if len(skus) > 1 else None)
