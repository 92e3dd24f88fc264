"""report.html: the morning's topics, the levels down to each series, and room to decide."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from typing import Any

import polars as pl

from cpfr_batch.core.grid import SERIES, Tables
from cpfr_batch.planning.exceptions.catalogue import KINDS
from cpfr_batch.publishing.page.details import bands, of_single_points
from cpfr_batch.publishing.page.lines import Lines
from cpfr_batch.publishing.page.outline import CENTRES, SERIES_LEVEL, Outline, outline_of
from cpfr_batch.publishing.page.pages import records, render_page
from cpfr_batch.publishing.page.points import Points, described_points
from cpfr_batch.publishing.page.topics import shown_topics
from cpfr_batch.publishing.series import history_dates
from cpfr_batch.publishing.tables.levels import Levels
from cpfr_batch.publishing.workbook import standing_overrides
from cpfr_batch.store.manifest import Manifest

MAX_BYTES = 9_000_000
# Measured: what a scope takes for each of its numbers, and for its texts.
BYTES_PER_NUMBER, BYTES_PER_SCOPE = 6, 900
MAX_OVERRIDES = 500
# What the page's scripts need to know of each kind of exception.
SHOWN_TRAITS = "title", "handling", "is_about_periods", "zero_stops_series"
MAX_SCOPES, MAX_LISTED_SKUS, MAX_REJECTED, MAX_WARNINGS = 5000, 300, 20, 200


@dataclass(frozen=True)
class Surroundings:
    """What the page needs beside the run's own tables.

    Attributes:
        shut: Each `store` and `date` on which it is shut.
        last_run: The date and the consensus of the run before, if it had the same periods.
        profit: Of the earlier runs, if that is known.
    """

    levels: Levels
    shut: pl.DataFrame
    last_run: tuple[dt.date, pl.LazyFrame] | None
    profit: pl.DataFrame | None


def run_page(tables: Tables, manifest: Manifest, around: Surroundings) -> bytes:
    points = described_points(
        tables, [*around.levels.values()], has_orders="orders" in manifest.series_tables
    )
    past = tables("history").select(pl.col("units").list.len().first()).collect().item()
    numbers = past + len(manifest.dates) * (10 + len(manifest.partners))
    room = min(MAX_SCOPES, MAX_BYTES // (BYTES_PER_NUMBER * numbers + BYTES_PER_SCOPE))
    whole = _whole(tables, manifest, around) | {"past_dates": history_dates(manifest, past)}
    while True:
        page = render_page("report", whole | _scopes(tables, manifest, around, points, past, room))
        # Long codes and names take more than was allowed for.
        if len(page) <= MAX_BYTES or room <= 1:
            return page
        room = int(room * 0.9 * MAX_BYTES / len(page))


def _whole(tables: Tables, manifest: Manifest, around: Surroundings) -> dict[str, Any]:
    described, profit = manifest.as_json(), around.profit
    errors = tables("history").select(pl.sum("past_actual", "past_error", "past_miss"))
    overrides = standing_overrides(tables).sort("issued", maintain_order=True).tail(MAX_OVERRIDES)
    return {
        "overrides": records(overrides.drop("as_of", "action", "id", "impact").collect()),
        **{
            n: described[n]
            for n in ("as_of", "period", "dates", "counts", "corrections", "partners")
        },
        "kinds": {
            name: {trait: getattr(kind, trait) for trait in SHOWN_TRAITS}
            for name, kind in KINDS.items()
        },
        "title": manifest.settings["title"],
        "folder": manifest.settings["out"],
        "warnings": manifest.warnings[:MAX_WARNINGS],
        "further_warnings": len(manifest.warnings[MAX_WARNINGS:]),
        "last_run": around.last_run and around.last_run[0],
        "errors": records(errors.collect())[0],
        "value_added": records(tables("value_added").collect()),
        "profit": records(profit.filter(pl.col("sku").is_null())) if profit is not None else [],
        "rejected": records(tables("rejected").head(MAX_REJECTED).collect()),
    }


def _scopes(
    tables: Tables, manifest: Manifest, around: Surroundings, points: Points, past: int, room: int
) -> dict[str, Any]:
    topics = shown_topics(tables, points, room // 4)
    outline = outline_of(points, topics.scopes, topics.urgent, room)
    lines = Lines(tables, manifest, outline, past)
    columns = lines.ahead(around.last_run[1] if around.last_run else None)
    columns |= lines.history(around.shut) | lines.plan() | {"common": outline.in_common()}
    banded, single = bands(tables, outline, around.levels), of_single_points(lines)
    scopes = [
        {"level": scope.level, "values": scope.values, "series": len(scope.points)}
        | ({"sku_count": len(scope.skus)} if scope.skus else {})
        | ({"skus": scope.skus} if scope.skus and len(scope.skus) <= MAX_LISTED_SKUS else {})
        | {name: values[index] for name, values in columns.items() if values[index]}
        | banded.get(index, {})
        | single.get(index, {})
        for index, scope in enumerate(outline.scopes)
    ]
    own = {
        int(s.points[0]): n
        for n, s in enumerate(outline.scopes)
        if s.level in (SERIES_LEVEL, CENTRES)
    }
    for index, card in enumerate(topics.cards, start=1):
        card |= {"scope": index, "below": [own[p] for p in card.pop("points") or () if p in own]}
    return {
        "topics": topics.cards,
        "scopes": scopes,
        "levels": [*outline.counts.items()],
        "names": _names(
            outline,
            [
                *columns["common"],
                *(card["largest"] for card in topics.cards),
                *({"sku": sku} for s in topics.scopes for sku in (s.skus or [])[:2]),
            ],
        ),
    }


def _names(outline: Outline, mentioned: list[dict[str, Any]]) -> dict[str, list[tuple[Any, ...]]]:
    return {
        code: outline.points.names[code]
        .filter(pl.col(code).is_in([*{values[code] for values in mentioned if values.get(code)}]))
        .rows()
        for code in SERIES
    }
