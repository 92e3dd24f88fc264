"""Stage 3: forecast one batch, and write its part of every table."""

from __future__ import annotations

import time
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from cpfr_batch import storage
from cpfr_batch.combination.statistical import Statistical, forecast_statistically
from cpfr_batch.decomposition.decompose import decompose
from cpfr_batch.evaluation.sums import Sums, collaboration_sums, margin_prices
from cpfr_batch.findings import Caution, Correction, Finding
from cpfr_batch.orders.quantities import plan_orders
from cpfr_batch.outputs.building import series_tables
from cpfr_batch.outputs.results import BatchResults
from cpfr_batch.outputs.tables.cleaned import cleaning_counts
from cpfr_batch.pipeline.agreement import agree
from cpfr_batch.pipeline.batch import Batch, load_batch
from cpfr_batch.pipeline.last_night import LastNight, load_collaborative_runs, load_last_night
from cpfr_batch.pipeline.learn import LEARNED, SAMPLE_FORECAST, Learned, Modelled
from cpfr_batch.settings import Settings
from cpfr_batch.store.work import JOB, Slot, Work
from cpfr_batch.uncertainty.error_size import measure_noise


@dataclass(frozen=True)
class FinishedBatch:
    """The mark that a batch's tables are written, with what Publish needs beside them."""

    tables: list[str]
    findings: list[Finding]
    sums: Sums
    seconds: float


def finished(index: int) -> Slot[FinishedBatch]:
    return Slot(f"parts/{index:06d}/finished")


def forecast_batch(path: str, index: int) -> None:
    work, started = Work(path), time.perf_counter()
    job, learned = work.load(JOB), work.load(LEARNED)
    batch, findings = load_batch(work, job, index)
    last_night = load_last_night(job, batch.grid, batch.panel.origins)
    with threadpool_limits(1):
        modelled = (
            work.load(SAMPLE_FORECAST) if index == job.sample else _run_models(batch, learned)
        )
        results, found = _results(batch, last_night, modelled, learned, job.settings)
        tables = series_tables(results)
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


def _run_models(batch: Batch, learned: Learned) -> Modelled:
    history, cleaning, _ = decompose(batch.panel, learned.chain)
    statistical = forecast_statistically(
        history, learned.models, learned.combiner, new=batch.new, shut=batch.shut
    )
    return Modelled(statistical, measure_noise(history, statistical, batch.sales.counts), cleaning)


def _model_findings(statistical: Statistical) -> list[Finding]:
    linear = "forecasts with no real power mean, combined linearly"
    raised = [Caution(f"The model {name} raised {e}.") for name, e in statistical.errors.items()]
    return [*raised, Correction(linear, statistical.consensus.infeasible)]


def _results(
    batch: Batch,
    last_night: LastNight,
    modelled: Modelled,
    learned: Learned,
    settings: Settings,
) -> tuple[BatchResults, list[Finding]]:
    statistical, noise = modelled.statistical, modelled.noise
    agreement, findings = agree(batch, last_night, modelled, learned, settings)
    errors, blend = learned.error_models, agreement.weighed.blend if agreement.weighed else None
    distributions = errors.distributions(
        agreement.final.forecast, statistical, blend, noise, batch.panel.sku
    )
    orders = None
    if "inventory" in batch.tables:
        orders = plan_orders(
            batch.grid,
            batch.tables["inventory"],
            batch.tables.get("receipts"),
            distributions.series,
            errors.series.correlation(batch.panel.horizon),
            settings.orders,
        )
    results = BatchResults(
        grid=batch.grid,
        panel=batch.panel,
        sales=batch.sales,
        cleaning=modelled.cleaning,
        statistical=statistical,
        weighed=agreement.weighed,
        final=agreement.final,
        distributions=distributions,
        quantile_levels=settings.quantile_columns,
        exceptions=agreement.exceptions,
        decisions=agreement.decisions,
        orders=orders,
    )
    return results, findings
