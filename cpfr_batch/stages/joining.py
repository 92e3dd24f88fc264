"""Joining the batches' parts into whole tables."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.core.errors import InputError
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.groups import merged
from cpfr_batch.planning.decisions.scoped_decisions import ON_ONE_SERIES, TOPIC_ITSELF
from cpfr_batch.publishing.tables.by_series import exceptions, scoped_decisions
from cpfr_batch.publishing.tables.levels import level_rows, levels_table, summed_again
from cpfr_batch.publishing.tables.topics import build_topics
from cpfr_batch.stages.agreement import Learned
from cpfr_batch.stages.forecast import level_portions
from cpfr_batch.stages.partners.judging import kept_out
from cpfr_batch.stages.work import SCOPED_DECISIONS, SERIES_LIST, Job, Work
from cpfr_batch.store.runs import RunStore


def joined_tables(
    work: Work, job: Job, names: list[str], store: RunStore
) -> dict[str, pl.LazyFrame]:
    """Each table of the run. A run on some SKUs keeps what its date has for the others."""
    tables = {
        name: storage.scan_parquet(*(work.part_path(index, name) for index in job.batches))
        for name in names
    }
    if job.settings.skus is not None:
        tables = _with_other_skus(tables, job, store)
    wide = work.load(SCOPED_DECISIONS).rows.with_columns(as_of=job.timeline.as_of).lazy()
    decisions = pl.concat([tables["scoped_decisions"].filter(ON_ONE_SERIES), wide])
    return tables | {
        "scoped_decisions": decisions.sort(scoped_decisions.SORTED_BY, maintain_order=True)
    }


def joined_levels(work: Work, job: Job, consensus: pl.LazyFrame, store: RunStore) -> pl.LazyFrame:
    """The `levels`, which add up to the joined `consensus`."""
    timeline, quantiles, parts = job.timeline, job.settings.quantile_columns, []
    for number, (level, columns) in enumerate(job.levels.items()):
        if "sku" in columns:
            rows = storage.scan_parquet(
                *(work.part_path(i, f"level {number}") for i in job.batches)
            )
            parts.append(rows if columns[0] == "sku" else rows.sort(*columns, "date"))
        else:
            groups = merged(work.load(level_portions(index, number)) for index in job.batches)
            parts.append(level_rows(level, groups, timeline, quantiles).lazy())
    if job.settings.skus is not None:
        if store.has_table(timeline.as_of, "levels"):
            parts.insert(0, store.scan(timeline.as_of, "levels"))
        known = pl.concat(parts, how="diagonal")
        described = consensus.join(work.load(SERIES_LIST).lazy(), SERIES, "left")
        parts = [
            summed_again(described, known, *level, [*quantiles]) for level in job.levels.items()
        ]
    return levels_table(parts, job.levels, timeline, [*quantiles])


def _with_other_skus(
    tables: dict[str, pl.LazyFrame], job: Job, store: RunStore
) -> dict[str, pl.LazyFrame]:
    chosen = pl.col("sku").is_in(job.settings.skus or [])
    tables = {name: rows.filter(chosen) for name, rows in tables.items()}
    for name, published in _published_tables(job, store).items():
        others = published.filter(~chosen)
        if name in tables and tables[name].collect_schema() != others.collect_schema():
            raise InputError(
                f"The published {name} has other columns. Keep its quantiles, or run all SKUs."
            )
        tables[name] = others.merge_sorted(tables[name], "sku") if name in tables else others
    return tables


def skus_held(job: Job, store: RunStore) -> list[str] | None:
    """The SKUs that the date will hold once this run is out, or None for all."""
    skus, as_of = job.settings.skus, job.timeline.as_of
    before = store.manifest(as_of).only_skus if store.has(as_of) else []
    return None if skus is None or before is None else sorted({*skus, *before})


def _published_tables(job: Job, store: RunStore) -> dict[str, pl.LazyFrame]:
    as_of = job.timeline.as_of
    if not store.has(as_of):
        return {}
    manifest = store.manifest(as_of)
    if manifest.dates != job.timeline.dates.tolist():
        raise InputError(
            f"The run of {as_of} has other periods. Keep its horizon, or run all SKUs."
        )
    tables = {name: store.scan(as_of, name) for name in manifest.series_tables}
    if as_of in store.snapshot_dates():
        tables["partners"] = storage.scan_parquet(store.snapshot_path(as_of))
    return tables


def joined_topics(
    tables: dict[str, pl.LazyFrame], work: Work, job: Job, learned: Learned, store: RunStore
) -> tuple[dict[str, pl.LazyFrame], pl.DataFrame]:
    """The tables with whole files' exceptions and the decisions on topics; and the topics."""
    timeline, last = job.timeline, job.earlier_runs[-1] if job.earlier_runs else None
    whole_files = [
        rows.select(*exceptions.TABLE.columns).lazy()
        for rows in kept_out(learned.partners, timeline)
    ]
    raised = pl.concat([*whole_files, tables["exceptions"]])
    earlier = None
    if last and store.has_table(last, "topics"):
        earlier = store.scan(last, "topics"), store.scan(last, "exceptions")
    decisions = tables["scoped_decisions"].collect()
    topics = build_topics(
        raised.join(tables["causes"].drop("as_of", *SERIES), "id", "left"),
        work.load(SERIES_LIST),
        earlier,
        decisions,
        (job.settings.exceptions.high_impact, learned.high_impact),
        timeline,
    )
    if topics.settled.height:
        settled = topics.settled.with_columns(status=pl.lit("resolved")).lazy()
        raised = raised.update(settled, on="id", maintain_order="left")
    # An acceptance goes when its topic does.
    lasts = pl.col("scope").ne_missing(TOPIC_ITSELF) | pl.col("id").is_in(
        topics.rows["id"].implode()
    )
    return tables | {
        "exceptions": raised,
        "scoped_decisions": decisions.filter(lasts).lazy(),
    }, topics.rows
