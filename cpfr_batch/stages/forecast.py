"""Forecast: finish one batch, and write its part of every table."""

from __future__ import annotations

import time
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from cpfr_batch.core import storage
from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.core.groups import Groups, grouped
from cpfr_batch.forecasting.combination.statistical import Statistical
from cpfr_batch.forecasting.uncertainty.sums import summands
from cpfr_batch.planning.evaluation.sums import Sums, collaboration_sums, margin_prices
from cpfr_batch.publishing.tables.building import series_tables
from cpfr_batch.publishing.tables.by_series.cleaned import cleaning_counts
from cpfr_batch.publishing.tables.levels import level_rows
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.stages.agreement import agree, propose, with_overrides
from cpfr_batch.stages.batch import Batch, load_batch
from cpfr_batch.stages.last_night import load_collaborative_runs, load_last_night, load_published
from cpfr_batch.stages.learn import LEARNED
from cpfr_batch.stages.modelling import Modelled, kept, modelled_batch
from cpfr_batch.stages.ordering import order
from cpfr_batch.stages.share import override_rates
from cpfr_batch.stages.work import JOB, SCOPED_DECISIONS, Job, Slot, Work


@dataclass(frozen=True)
class FinishedBatch:
    """The mark that a batch's tables are written, with what Publish needs beside them."""

    tables: list[str]
    findings: list[Finding]
    sums: Sums
    seconds: float


def finished(index: int) -> Slot[FinishedBatch]:
    return Slot(f"parts/{index:06d}/finished")


def level_portions(index: int, level: int) -> Slot[Groups]:
    return Slot(f"parts/{index:06d}/level {level}")


def forecast_batch(path: str, index: int) -> None:
    work, started = Work(path), time.perf_counter()
    job = work.load(JOB)
    batch, findings = load_batch(work, job, index)
    with threadpool_limits(1):
        modelled = modelled_batch(work, index, batch)
        results, found = _results(work, job, batch, modelled)
        tables = series_tables(results)
        _save_levels(work, job, index, results, modelled)
    findings += [
        *_model_findings(modelled.statistical),
        *found,
        *cleaning_counts(tables["cleaned"]),
    ]
    for name, table in tables.items():
        storage.write_parquet(work.part_path(index, name), table, lasting=False)
    sums = collaboration_sums(
        load_collaborative_runs(job, batch.grid, batch.panel.units),
        margin_prices(batch.tables.get("prices"), batch.tables.get("inventory"), batch.grid),
    )
    work.save(
        finished(index), FinishedBatch([*tables], findings, sums, time.perf_counter() - started)
    )
    work.discard(kept(index))


def _save_levels(
    work: Work, job: Job, index: int, results: BatchResults, modelled: Modelled
) -> None:
    """A level that splits by SKU is whole within the batch. The others leave their sums."""
    parts = summands(results.distributions, modelled.noise) | {"quantiles": results.quantiles}
    for number, (level, columns) in enumerate(job.levels.items()):
        groups = grouped(results.grid.series, columns, parts)
        if "sku" in columns:
            rows = level_rows(level, groups, job.timeline, results.quantile_levels)
            storage.write_parquet(work.part_path(index, f"level {number}"), rows, lasting=False)
        else:
            work.save(level_portions(index, number), groups)


def _model_findings(statistical: Statistical) -> list[Finding]:
    linear = "forecasts with no real power mean, combined linearly"
    raised = [Caution(f"The model {name} raised {e}.") for name, e in statistical.errors.items()]
    return [*raised, Correction(linear, statistical.consensus.infeasible)]


def _results(work: Work, job: Job, batch: Batch, modelled: Modelled) -> WithFindings[BatchResults]:
    settings, learned, decisions = job.settings, work.load(LEARNED), work.load(SCOPED_DECISIONS)
    statistical, noise = modelled.statistical, modelled.noise
    last_night = load_last_night(job, batch.grid, batch.panel.origins)
    proposal, findings = propose(batch, last_night, statistical, learned, settings)
    rates, unmet = override_rates(work, decisions)
    proposal, wider = with_overrides(batch, proposal, rates)
    errors, blend = learned.error_models, proposal.weighed.blend if proposal.weighed else None
    distributions = errors.distributions(
        proposal.final.forecast, statistical, blend, noise, batch.panel.sku
    )
    ordering, on_orders = order(batch, distributions, noise, errors.series, settings)
    agreement = agree(
        batch,
        last_night,
        modelled,
        proposal,
        decisions,
        load_published(job, batch.grid),
        ordering,
        learned,
        settings,
    )
    results = BatchResults(
        grid=batch.grid,
        panel=batch.panel,
        sales=batch.sales,
        borrowed=batch.borrowed,
        links=batch.links,
        trading=batch.trading,
        cleaning=modelled.cleaning,
        statistical=statistical,
        weighed=proposal.weighed,
        snapshot=proposal.heard.snapshot if proposal.heard else None,
        records=proposal.heard.records if proposal.heard else None,
        grounds=agreement.grounds,
        final=agreement.final,
        distributions=distributions,
        quantile_levels=settings.quantile_columns,
        exceptions=agreement.exceptions,
        decisions=agreement.decisions,
        replenishment=ordering.replenishment,
    )
    return WithFindings(results, findings + unmet + wider + on_orders)
