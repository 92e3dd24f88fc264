"""Preparing tonight's decisions: dating the rows, expanding topics, and resolving wide scopes."""

from __future__ import annotations

from collections.abc import Iterable

import polars as pl

from cpfr_batch.core.findings import Finding, WithFindings
from cpfr_batch.core.periods.calendar import DAY
from cpfr_batch.core.scopes import scope_columns
from cpfr_batch.planning.decisions.downloads import latest_downloads, without_outdated
from cpfr_batch.planning.decisions.overrides import wide_decisions
from cpfr_batch.planning.decisions.record import IS_ON_ONE_SERIES
from cpfr_batch.planning.decisions.topics import expand_topics
from cpfr_batch.reading.inputs import Inputs
from cpfr_batch.reading.rows.usable import visible
from cpfr_batch.reading.tables.overrides import distinct_decisions, touched
from cpfr_batch.stages.job import WIDE_DECISIONS
from cpfr_batch.stages.work import COMMON, Work
from cpfr_batch.store.history import RunHistory


def downloads_of(inputs: Inputs, history: RunHistory) -> WithFindings[dict[str, int]]:
    """Return the number of the latest download from each page that this or an earlier run had."""
    table = inputs.listed.get("overrides")
    if table is None or "download" not in table.columns:
        return WithFindings(history.downloads(), [])
    stamps = table.collect(visible(table, history.timeline).select("download").unique())
    return latest_downloads(stamps, history.downloads())


def decision_rows(
    rows: pl.LazyFrame, *, history: RunHistory, digests: Iterable[str], downloads: dict[str, int]
) -> pl.LazyFrame:
    """Return the filled-in rows of the overrides table, with those on topics expanded.

    Args:
        rows: The table's.
        history: The earlier runs, which showed the topics and may have had the same files.
        digests: Of the table's files.
        downloads: The number of each page's latest download. The rows of earlier ones are dropped.
    """
    rows = without_outdated(rows, downloads)
    timeline, columns = history.timeline, rows.collect_schema()
    first_given = history.first_given("overrides", digests)
    rows = rows.with_columns(pl.lit(first_given is not None).alias("given before"))
    if "id" not in columns:
        return touched(rows, timeline.today)
    # A workbook with no dates of issue is as old as the morning of the first run that had it.
    every = touched(rows, first_given + DAY if first_given else timeline.today).collect()
    # Such a row is about last night's topic if possible, so that a rerun reads it the same.
    runs = history.runs_with_topics(own_date_last="issued" not in columns)
    return expand_topics(every, runs, history.scoped_decisions(), timeline).lazy()


def save_wide_decisions(work: Work, history: RunHistory, series: pl.DataFrame) -> list[Finding]:
    """Resolve the decisions on wide scopes and topics, once the overrides are in the batches."""
    given, findings = work.read_input(COMMON, "overrides"), list[Finding]()
    if given is not None:
        given, findings = distinct_decisions(given, scope_columns(given, series), history.timeline)
    stored = history.scoped_decisions().filter(~IS_ON_ONE_SERIES)
    decisions, found = wide_decisions(stored, given, series, history.timeline)
    work.save(WIDE_DECISIONS, decisions)
    return findings + found
