"""report.html: a run's page, to review topics, drill down to each series, and make decisions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import polars as pl

from cpfr_batch.core.grid import KEY, SERIES, Tables
from cpfr_batch.core.periods.calendar import DAY
from cpfr_batch.planning.decisions.lasting_zeros import UNTIL_IT_SELLS
from cpfr_batch.planning.decisions.record import FORECAST, TOPIC, from_stored
from cpfr_batch.planning.exceptions.catalogue import KINDS
from cpfr_batch.publishing.page.details import bands, of_single_points
from cpfr_batch.publishing.page.lines import Lines
from cpfr_batch.publishing.page.orders import todays_orders
from cpfr_batch.publishing.page.outline import CENTRES, SERIES_LEVEL, Outline, outline_of
from cpfr_batch.publishing.page.pages import records, render_page
from cpfr_batch.publishing.page.points import Points, described_points
from cpfr_batch.publishing.page.topics import shown_topics
from cpfr_batch.publishing.series import history_dates
from cpfr_batch.publishing.tables.levels import Levels
from cpfr_batch.reading.gates.night import Night
from cpfr_batch.store.manifest import Manifest

MAX_BYTES = 9_000_000
# Measured: the bytes that a scope takes in the page for each of its numbers, and for its texts.
BYTES_PER_NUMBER, BYTES_PER_SCOPE = 6, 900
MAX_DECISIONS = 500
# What the page's scripts need to know of each kind of exception.
SHOWN_TRAITS = "title", "handling", "is_about_periods", "zero_stops_series"
MAX_SCOPES, MAX_LISTED_SKUS, MAX_REJECTED, MAX_WARNINGS = 5000, 300, 20, 200


@dataclass(frozen=True)
class Surroundings:
    """What the page needs beside the run's own tables.

    Attributes:
        levels: The columns that each level splits by.
        shut: Each `store` and `date` on which it is shut.
        last_run: The run before, if it had the same periods.
        profit: The `profit` table, which scores the earlier runs, if the run has one.
    """

    levels: Levels
    shut: pl.DataFrame
    last_run: Night | None
    profit: pl.DataFrame | None


def run_page(tables: Tables, manifest: Manifest, around: Surroundings) -> bytes:
    """Return the page as one HTML file, with as many scopes as fit in MAX_BYTES."""
    points = described_points(
        tables, [*around.levels.values()], has_orders="orders" in manifest.series_tables
    )
    past = tables("history").select(pl.col("units").list.len().first()).collect().item()
    numbers_per_scope = past + len(manifest.dates) * (13 + len(manifest.partners))
    scope_bytes = BYTES_PER_NUMBER * numbers_per_scope + BYTES_PER_SCOPE
    room = min(MAX_SCOPES, MAX_BYTES // scope_bytes)
    run_data = _run_data(tables, manifest, around) | {"past_dates": history_dates(manifest, past)}
    while True:
        scope_data = _scope_data(tables, manifest, around, points, past, room)
        page = render_page("report", run_data | scope_data)
        if len(page) <= MAX_BYTES or room <= 1:
            return page
        # Long codes and names took more than the estimate, so try again with fewer scopes.
        room = int(room * 0.9 * MAX_BYTES / len(page))


def _run_data(tables: Tables, manifest: Manifest, around: Surroundings) -> dict[str, Any]:
    """Return the page's data about the run as a whole, which is the same for any scopes."""
    described, profit = manifest.as_json(), around.profit
    errors = tables("history").select(pl.sum("past_actual", "past_error", "past_miss"))
    return {
        **_decisions(tables),
        **{
            n: described[n]
            for n in ("as_of", "period", "dates", "counts", "corrections", "partners")
        },
        "kinds": {
            name: {trait: getattr(kind, trait) for trait in SHOWN_TRAITS}
            for name, kind in KINDS.items()
        },
        "downloads": manifest.downloads,
        "title": manifest.settings["title"],
        "folder": manifest.settings["out"],
        "warnings": manifest.warnings[:MAX_WARNINGS],
        "further_warnings": len(manifest.warnings[MAX_WARNINGS:]),
        "last_run": around.last_run.timeline.as_of if around.last_run else None,
        "errors": records(errors.collect())[0],
        "value_added": records(tables("value_added").collect()),
        "profit": records(profit.filter(pl.col("sku").is_null())) if profit is not None else [],
        "rejected": records(tables("rejected").head(MAX_REJECTED).collect()),
    }


def _decisions(tables: Tables) -> dict[str, Any]:
    """Return the latest overrides, withdrawals and acceptances, and what their rules need."""
    stored = from_stored(*(tables(name).collect() for name in ("scoped_decisions", "decisions")))
    rows = stored.sort("issued", maintain_order=True).drop("impact")
    on_forecasts = rows.filter(target=FORECAST)
    # The page accepts all the exceptions of a series and date together.
    accepted = rows.filter(action="accept").with_columns(id=pl.when(target=TOPIC).then("id"))
    accepted = accepted.unique([*KEY, "id"], keep="last", maintain_order=True)
    shown = pl.concat([part.tail(MAX_DECISIONS) for part in (on_forecasts, accepted)])
    attributes = tables("listings").select(pl.col("column").unique(maintain_order=True)).collect()
    return {
        "decisions": records(shown),
        "decisions_left_out": on_forecasts.height + accepted.height - shown.height,
        "has_all_decisions": on_forecasts.height <= MAX_DECISIONS,
        "columns": [*SERIES, *attributes["column"]],
        "until_it_sells": UNTIL_IT_SELLS,
    }


def _scope_data(
    tables: Tables, manifest: Manifest, around: Surroundings, points: Points, past: int, room: int
) -> dict[str, Any]:
    """Return the page's data about the topics, scopes and orders that it shows.

    `past` is how many periods of history to show, and `room` about how many scopes fit.
    """
    topics = shown_topics(tables, points, room // 4)
    outline = outline_of(points, topics.scopes, topics.urgent, room)
    lines = Lines(tables, manifest, outline, past)
    last = around.last_run
    columns = lines.ahead(last.table("consensus") if last else None)
    columns |= lines.components(last.tables("components") if last else None)
    columns |= lines.history(around.shut) | lines.plan() | {"common": outline.in_common()}
    banded = bands(tables, outline, around.levels)
    single = of_single_points(lines)
    scopes = [
        {"level": scope.level, "values": scope.values, "series": len(scope.points)}
        | ({"sku_count": len(scope.skus)} if scope.skus else {})
        | ({"skus": scope.skus} if scope.skus and len(scope.skus) <= MAX_LISTED_SKUS else {})
        | {name: values[index] for name, values in columns.items() if values[index]}
        | banded.get(index, {})
        | single.get(index, {})
        for index, scope in enumerate(outline.scopes)
    ]
    scope_of_point = {
        int(scope.points[0]): index
        for index, scope in enumerate(outline.scopes)
        if scope.level in (SERIES_LEVEL, CENTRES)
    }
    # Scope 0 is the total, and the topics' scopes follow it in the order of their cards.
    for index, card in enumerate(topics.cards, start=1):
        below = [scope_of_point[p] for p in card.pop("points") or () if p in scope_of_point]
        card |= {"scope": index, "below": below}
    has_orders = "order_lines" in manifest.series_tables
    orders = todays_orders(tables, manifest.as_of + DAY) if has_orders else None
    return {
        "orders": orders,
        "topics": topics.cards,
        "scopes": scopes,
        "product_columns": ["sku", *points.product_columns],
        "levels": [*outline.counts.items()],
        "names": _display_names(
            outline,
            [
                *columns["common"],
                *(orders["rows"] if orders else ()),
                *(card["largest"] for card in topics.cards),
                *({"sku": sku} for s in topics.scopes for sku in (s.skus or [])[:2]),
            ],
        ),
    }


def _display_names(
    outline: Outline, mentioned: list[dict[str, Any]]
) -> dict[str, list[tuple[Any, ...]]]:
    """Return (code, name) pairs for the SKUs and for the stores that `mentioned` refers to."""
    return {
        code: outline.points.names[code]
        .filter(pl.col(code).is_in([*{values[code] for values in mentioned if values.get(code)}]))
        .rows()
        for code in SERIES
    }
