"""Stage 3: forecast one batch, and write its part of every table."""

from __future__ import annotations

import time
from dataclasses import dataclass

import polars as pl
from threadpoolctl import threadpool_limits

from cpfr_batch import storage
from cpfr_batch.combination.statistical import Statistical, forecast_statistically
from cpfr_batch.decomposition.history import decompose
from cpfr_batch.pipeline.agreement import agree
from cpfr_batch.pipeline.batch import Batch, load_batch
from cpfr_batch.pipeline.consensus_tables import consensus_tables
from cpfr_batch.pipeline.history_table import history_table
from cpfr_batch.pipeline.learn import Learned
from cpfr_batch.pipeline.member_tables import member_tables
from cpfr_batch.pipeline.ordering import order_tables
from cpfr_batch.pipeline.scoring import Sums, nightly_sums
from cpfr_batch.store.work import Work
from cpfr_batch.tables.findings import Findings
from cpfr_batch.uncertainty.error_size import SeriesNoise, measure_noise


@dataclass(frozen=True)
class Finished:
    """The mark of a finished batch."""

    tables: list[str]
    findings: Findings
    sums: Sums
    seconds: float


def finished_name(index: int) -> str:
    return f"parts/{index:06d}/finished"


def forecast_batch(path: str, index: int) -> None:
    work, started = Work(path), time.perf_counter()
    batch, learned = load_batch(work, index), work.load("learned")
    with threadpool_limits(1):
        tables = _tables(batch, learned)
    for name, table in tables.items():
        storage.write_parquet(work.part_path(index, name), table, lasting=False)
    sums = nightly_sums(batch)
    work.save(
        finished_name(index),
        Finished([*tables], batch.findings, sums, time.perf_counter() - started),
    )


def _tables(batch: Batch, learned: Learned) -> dict[str, pl.DataFrame]:
    statistical, noise = _statistical(batch, learned)
    agreement = agree(batch, statistical, learned)
    collaboration = agreement.collaboration
    blend = collaboration.blend if collaboration else None
    distributions = learned.error_models.distributions(
        agreement.trail.forecast, statistical, blend, noise, batch.panel.sku
    )
    tables = {
        **consensus_tables(batch, statistical, agreement, distributions),
        **member_tables(batch.grid, statistical, collaboration, distributions.past_error),
        "exceptions": agreement.exceptions,
        "decisions": agreement.decisions,
        "history": history_table(batch, statistical.consensus.forecasts),
    }
    if collaboration:
        tables["partners"] = collaboration.partners.snapshot
    if batch.stock is not None:
        tables |= order_tables(batch, distributions.series, learned.error_models.series)
    return tables


def _statistical(batch: Batch, learned: Learned) -> tuple[Statistical, SeriesNoise]:
    if batch.index == batch.job.sample:
        statistical, noise = batch.work.load("statistical")
    else:
        history, _ = decompose(batch.panel, learned.chain)
        statistical = forecast_statistically(
            history, learned.models, learned.combiner, new=batch.new, closed=batch.closed
        )
        noise = measure_noise(history, statistical)
    batch.findings.warn(
        *(f"The model {name} raised {error}." for name, error in statistical.errors.items())
    )
    infeasible = statistical.consensus.infeasible
    batch.findings.count("forecasts with no real power mean, combined linearly", infeasible)
    return statistical, noise
