"""Work out when each series starts and ends."""

from __future__ import annotations

import datetime as dt
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Caution, Finding, WithFindings, some_of
from cpfr_batch.core.grid import Grid
from cpfr_batch.core.periods.calendar import DAY
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.scopes import nearest_value
from cpfr_batch.planning.assortment.sources import first_recent_day
from cpfr_batch.reading.tables.listings import Listing


def settled(listing: Listing, series: pl.DataFrame, timeline: Timeline) -> WithFindings[Listing]:
    """Return the listing with a start for each successor, and an end for each replaced code.

    A successor without `starts` starts on its first sale, or else on the horizon's first day. A
    replaced code ends on the day before its first successor starts, if not earlier.

    The result also has a row for every unlisted code of `series`, and two more columns:
    `first_sale`, and `listed`, which is null for those added rows.

    Raises:
        InputError: If `like` and `replaces` form a cycle, or a code ends before it starts.
    """
    key, name = listing.key, listing.name
    generations(listing, "replaces", "like")  # Called only to refuse a cycle.
    sold = series.group_by(key).agg(pl.min("first_sale"))
    rows = listing.rows.with_columns(listed=True).join(sold, key, "full", coalesce=True).sort(key)
    findings = _unknown_sources(listing, rows[key])
    if listing.rows.height and (unlisted := series.join(listing.rows, key, "anti")).height:
        findings.append(
            Caution(
                f"The {name} do not list {some_of(unlisted[key], key)}. Their "
                f"{unlisted.height:,} series are forecast, and count in groups of their own."
            )
        )
    undated = pl.col("replaces").is_not_null() & pl.col("starts").is_null()
    first_day = timeline.horizon_days(timeline.origin)[0]
    if (unsold := rows.filter(undated, pl.col("first_sale").is_null())).height:
        findings.append(
            Caution(
                f"{name}: no start is given for the successor {some_of(unsold[key], key)}, so it "
                f"is taken to be {first_day}."
            )
        )
    start = pl.when(undated).then(pl.col("first_sale").fill_null(first_day)).otherwise("starts")
    rows = rows.with_columns(starts=start)
    replaced = rows.group_by(pl.col("replaces").alias(key)).agg(ends=pl.min("starts") - DAY)
    rows = rows.join(replaced, key, "left", maintain_order="left")
    rows = rows.with_columns(ends=pl.min_horizontal("ends", "ends_right")).drop("ends_right")
    if (backwards := rows.filter(pl.col("ends") < pl.col("starts"))).height:
        row = backwards.row(0, named=True)
        raise InputError(
            f'{name}: {key} "{row[key]}" ends or is replaced on {row["ends"]}, before it starts '
            f"on {row['starts']}. Mend the dates."
        )
    missed = rows.filter(
        pl.col("first_sale").is_null(), pl.col("starts") < first_recent_day(timeline)
    )
    if (missed := missed.drop_nulls("replaces")).height:
        findings.append(
            Caution(
                f"{name}: the successor {some_of(missed[key], key)} started long ago and has never "
                "sold, so neither it nor what it replaces is forecast. Check `starts`."
            )
        )
    return WithFindings(replace(listing, rows=rows), findings)


def generations(listing: Listing, *links: str) -> list[list[str]]:
    """Return the linked codes in topological order, as one list for each generation.

    Each code is in a later list than the code that it names.

    Args:
        listing: The products or the stores.
        *links: The columns in which one code names another, such as "replaces".

    Raises:
        InputError: If the links form a cycle.
    """
    graph: TopologicalSorter[str] = TopologicalSorter()
    for link in links:
        for code, source in listing.rows.drop_nulls(link)[listing.key, link].rows():
            graph.add(code, source)
    try:
        graph.prepare()
    except CycleError as error:
        circle = " -> ".join(f'"{code}"' for code in reversed(error.args[1]))
        raise InputError(
            f"{listing.name}: `like` and `replaces` go round in a circle: {circle}. Remove one."
        ) from None
    found = []
    while ready := graph.get_ready():
        found.append(sorted(ready))
        graph.done(*ready)
    return found


def with_listed_columns(series: pl.DataFrame, listings: list[Listing]) -> pl.DataFrame:
    """Return the series with their product's and store's attributes, and `starts` and `ends`.

    A series starts on the later of the two starts, and ends on the earlier of the two ends.
    """
    series = series.with_columns(starts=pl.lit(None, pl.Date), ends=pl.lit(None, pl.Date))
    for listing in listings:
        rows = listing.rows.select(listing.key, "starts", "ends", *listing.attributes)
        series = series.join(rows, listing.key, "left", maintain_order="left")
        series = series.with_columns(
            starts=pl.max_horizontal("starts", "starts_right"),
            ends=pl.min_horizontal("ends", "ends_right"),
        ).drop("starts_right", "ends_right")
    return series


def alive_share(grid: Grid) -> Floats:
    """Return the share of each period's days that lie between a series' start and its end.

    Returns:
        Shape (series, period + horizon).
    """
    calendar = grid.timeline.calendar
    periods = np.arange(grid.timeline.origin + 1 + grid.timeline.horizon)
    share = np.ones((grid.shape[0], len(periods)), order="F")
    limited = (grid.series["starts"].is_not_null() | grid.series["ends"].is_not_null()).to_numpy()
    lives = grid.series.filter(limited)
    first = lives["starts"].fill_null(dt.date.min).to_numpy()
    last = lives["ends"].fill_null(dt.date.max).to_numpy()
    share[limited] = calendar.days_within(first, last, periods) / calendar.days(periods)
    return share


def _unknown_sources(listing: Listing, known: pl.Series) -> list[Finding]:
    """Return warnings for the first three `like`, and `replaces`, that name no `known` code."""
    return [
        Caution(
            f'{listing.name}: `{link}` of {listing.key} "{code}" is "{source}", which is neither '
            "listed nor sold, and so is not used. "
            f"{nearest_value(source, known.filter(known != code))}."
        )
        for link in ("like", "replaces")
        for code, source in listing.rows.filter(~pl.col(link).is_in(known.implode()))
        .head(3)[listing.key, link]
        .rows()
    ]
