"""What the page shows beside a chart: the band and, for one series, notes, weights and order."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import polars as pl

from cpfr_batch.core.grid import SERIES, Tables
from cpfr_batch.publishing.page.lines import Lines, compact_lists
from cpfr_batch.publishing.page.outline import CENTRES, SERIES_LEVEL, Outline
from cpfr_batch.publishing.page.pages import records
from cpfr_batch.publishing.series import rows_of

MAX_NOTES, MAX_CLEANED = 5, 30


def bands(
    tables: Tables, outline: Outline, levels: dict[str, list[str]]
) -> dict[int, dict[str, Any]]:
    """Return the `p10` and `p90` over the horizon of scopes with several series, by scope number.

    Quantiles do not add up, so a scope has a band only if the run published one for it: as a group
    of one of its levels, or as a SKU's total.

    Args:
        tables: The run's tables.
        outline: The scopes that the page shows.
        levels: The columns of each of the run's levels, by its name.
    """
    wanted: dict[frozenset[tuple[str, str | None]], list[int]] = defaultdict(list)
    total_series = len(outline.scopes[0].points)
    for index, scope in enumerate(outline.scopes):
        if len(scope.points) > 1 and (not scope.skus or len(scope.points) == total_series):
            values = {} if len(scope.points) == total_series else scope.values
            wanted[frozenset(values.items())].append(index)
    sums = [(tables("levels").filter(level=name), columns) for name, columns in levels.items()]
    found: dict[int, dict[str, Any]] = {}
    for rows, columns in [*sums, (tables("totals"), ["sku"])]:
        keys = [dict(key) for key in wanted if {name for name, _ in key} == {*columns}]
        if not keys:
            continue
        if columns:
            shown = pl.LazyFrame(keys, dict.fromkeys(columns, pl.String))
            rows = rows.join(shown, columns, "semi", nulls_equal=True)
        groups = rows.sort("date").group_by("as_of", *columns).agg("p10", "p90").collect()
        for row in groups.rows(named=True):
            band = {name: compact_lists(np.array(row[name], float)) for name in ("p10", "p90")}
            found |= dict.fromkeys(wanted[frozenset((name, row[name]) for name in columns)], band)
    return found


def of_single_points(lines: Lines) -> dict[int, dict[str, Any]]:
    """Return the details of each scope that is one series or one centre, by scope number.

    They are its main exceptions (`notes`), the dates of its open ones (`open_dates`), the status of
    any for having stopped selling (`stopped`), its latest cleaned values (`cleanings`), its
    members' `weights` and today's `orders`. Each is a list of rows, and each row a list of values.
    """
    outline, tables = lines.outline, lines.tables
    alone = [(n, s) for n, s in enumerate(outline.scopes) if s.level in (SERIES_LEVEL, CENTRES)]
    chosen = pl.DataFrame([{"scope": index, **scope.values} for index, scope in alone])
    found: dict[int, dict[str, Any]] = defaultdict(dict)

    def rows(table: str) -> pl.LazyFrame:
        return rows_of(tables, table, chosen).join(chosen.lazy(), SERIES, maintain_order="left")

    def add(name: str, part: pl.DataFrame) -> None:
        for row in records(part):
            found[row.pop("scope")].setdefault(name, []).append([*row.values()])

    is_open = pl.col("status") == "open"
    raised = rows("exceptions").sort(is_open, "impact", "id", descending=True).collect()
    notes = raised.group_by("scope", maintain_order=True).head(MAX_NOTES)
    add("notes", notes.select("scope", "message", "resolution"))
    add("open_dates", raised.filter(is_open).select("scope", "date").unique().sort("date"))
    add("stopped", raised.filter(kind="stopped_selling").select("scope", "status"))
    cleaned = rows("cleaned").filter(pl.col("reason") != "shut").sort("date", "column").collect()
    cleaned = cleaned.with_columns(period=lines.period_of(cleaned["date"])).filter(
        pl.col("period") >= 0
    )
    cleaned = cleaned.group_by("scope", maintain_order=True).tail(MAX_CLEANED)
    add("cleanings", cleaned.select("scope", "period", "column", "value", "used", "reason"))
    weights = rows("weights").filter(
        (pl.col("weight").abs() >= 0.005) | pl.col("member").is_in([*lines.manifest.partners])
    )
    weights = weights.sort("weight", "member", descending=True)
    add(
        "weights",
        weights.select("scope", "member", pl.col("weight", "past_error").round(2)).collect(),
    )
    if "orders" in lines.manifest.series_tables:
        shown = "on_hand", "quantity", "arrival_date", "stockout_chance"
        add("orders", rows("orders").select("scope", *shown).collect())
    return found
