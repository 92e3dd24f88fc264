"""Joining the batches' parts into whole tables."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.groups import Groups
from cpfr_batch.planning.decisions.record import IS_ON_ONE_SERIES, TOPIC, from_stored, to_stored
from cpfr_batch.planning.partners.profiles import Partners
from cpfr_batch.planning.review import files_kept_out
from cpfr_batch.publishing.tables.levels import level_rows, levels_table, summed_again
from cpfr_batch.publishing.tables.review import EXCEPTIONS, SCOPED_DECISIONS
from cpfr_batch.publishing.tables.topics import build_topics
from cpfr_batch.stages.job import SERIES_LIST, WIDE_DECISIONS, Job
from cpfr_batch.stages.passes.calibration import CALIBRATION
from cpfr_batch.stages.work import Work


def joined_tables(work: Work, job: Job, names: list[str]) -> dict[str, pl.LazyFrame]:
    """Return the tables by SKU. A run on some SKUs keeps what its date has for the others."""
    tables = {
        name: storage.scan_parquet(*(work.part_path(index, name) for index in job.batches))
        for name in names
    }
    if job.settings.skus is not None:
        tables = _with_other_skus(tables, job)
    wide = to_stored(work.load(WIDE_DECISIONS).rows, job.timeline.as_of)
    decisions = pl.concat([tables["scoped_decisions"].filter(IS_ON_ONE_SERIES), wide.lazy()])
    return tables | {"scoped_decisions": decisions.sort(SCOPED_DECISIONS.key, maintain_order=True)}


def joined_levels(
    work: Work, job: Job, sums: dict[str, Groups], consensus: pl.LazyFrame
) -> pl.LazyFrame:
    """Return the `levels` table.

    Args:
        work: Has the rows of the levels that split by SKU.
        job: The run's.
        sums: Of the other levels, over the batches that were forecast.
        consensus: The joined table, which the levels add up to.
    """
    timeline, quantiles, parts = job.timeline, job.settings.quantile_columns, []
    for number, (level, columns) in enumerate(job.levels.items()):
        if level in sums:
            parts.append(level_rows(level, sums[level], timeline, quantiles).lazy())
        else:
            files = [work.part_path(index, f"level {number}") for index in job.batches]
            rows = storage.scan_parquet(*files)
            parts.append(rows if columns[0] == "sku" else rows.sort(*columns, "date"))
    if job.settings.skus is not None:
        if (published := job.history.own_date()) and published.levels is not None:
            parts.insert(0, published.levels)
        known = pl.concat(parts, how="diagonal")
        described = consensus.join(work.load(SERIES_LIST).lazy(), SERIES, "left")
        parts = [
            summed_again(described, known, level, columns, list(quantiles))
            for level, columns in job.levels.items()
        ]
    return levels_table(parts, job.levels, timeline, list(quantiles))


def skus_held(job: Job) -> list[str] | None:
    """Return the SKUs that the date will hold once this run is out, or None for all."""
    if job.settings.skus is None:
        return None
    published = job.history.own_date()
    before = published.manifest.only_skus if published else []
    return None if before is None else sorted({*job.settings.skus, *before})


def with_topics(
    tables: dict[str, pl.LazyFrame], work: Work, job: Job, partners: Partners | None
) -> tuple[dict[str, pl.LazyFrame], pl.DataFrame]:
    """Gather the exceptions of all batches into topics, and apply the decisions on those.

    Returns:
        The tables, whose exceptions now include those about partners' whole files; and the topics.
    """
    kept_out = files_kept_out(partners.profiles, job.timeline) if partners else []
    whole_files = [rows.select(*EXCEPTIONS.columns).lazy() for rows in kept_out]
    raised = pl.concat([*whole_files, tables["exceptions"]])
    earlier, last = None, job.history.last_run()
    if last and last.tables("topics") is not None:
        earlier = last.table("topics"), last.table("exceptions")
    decisions = from_stored(tables["scoped_decisions"].collect())
    topics = build_topics(
        exceptions=raised.join(tables["causes"].drop("as_of", *SERIES), "id", "left"),
        series=work.load(SERIES_LIST),
        earlier=earlier,
        decisions=decisions,
        high_impact=(job.settings.exceptions.high_impact, work.load(CALIBRATION.whole).high_impact),
        timeline=job.timeline,
    )
    if topics.settled.height:
        settled = topics.settled.with_columns(status=pl.lit("resolved")).lazy()
        raised = raised.update(settled, on="id", maintain_order="left")
    # An acceptance goes when its topic does.
    lasts = (pl.col("target") != TOPIC) | pl.col("id").is_in(topics.rows["id"].implode())
    carried = to_stored(decisions.filter(lasts), job.timeline.as_of).lazy()
    return tables | {"exceptions": raised, "scoped_decisions": carried}, topics.rows


def _with_other_skus(tables: dict[str, pl.LazyFrame], job: Job) -> dict[str, pl.LazyFrame]:
    """Return tonight's rows of the chosen SKUs, and the published rows of the others."""
    chosen = pl.col("sku").is_in(job.settings.skus or [])
    tables = {name: rows.filter(chosen) for name, rows in tables.items()}
    if not (published := job.history.own_date()):
        return tables
    if published.manifest.dates != job.timeline.dates.tolist():
        raise InputError(
            f"The run of {job.timeline.as_of} has other periods. Keep its horizon, or run all SKUs."
        )
    for name, rows in published.tables.items():
        others = rows.filter(~chosen)
        if name in tables and tables[name].collect_schema() != others.collect_schema():
            raise InputError(
                f"The published {name} has other columns. Keep its quantiles, or run all SKUs."
            )
        tables[name] = others.merge_sorted(tables[name], "sku") if name in tables else others
    return tables
