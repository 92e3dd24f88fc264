"""Stage 3: forecast one batch, and write its part of every table."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from cpfr_batch import storage
from cpfr_batch.collaboration.exceptions import Raiser
from cpfr_batch.collaboration.series_exceptions import series_exceptions
from cpfr_batch.models.history import decompose
from cpfr_batch.pipeline.batch import Batch, load_batch
from cpfr_batch.pipeline.learn import Learned
from cpfr_batch.pipeline.member_tables import member_tables
from cpfr_batch.pipeline.statistical import Statistical, forecast_statistically
from cpfr_batch.pipeline.work import Work
from cpfr_batch.tables.findings import Findings
from cpfr_batch.tables.outputs import EXCEPTIONS


@dataclass(frozen=True)
class Finished:
    """The mark of a finished batch."""

    tables: list[str]
    findings: Findings
    seconds: float


def finished_name(index: int) -> str:
    return f"parts/{index:06d}/finished"


def forecast_batch(path: str, index: int) -> None:
    work, started = Work(path), time.perf_counter()
    batch = load_batch(work, index)
    with threadpool_limits(1):
        tables = _tables(batch, work.load("learned"))
    for name, table in tables.items():
        storage.write_parquet(work.part_path(index, name), table, lasting=False)
    work.save(
        finished_name(index), Finished([*tables], batch.findings, time.perf_counter() - started)
    )


def _tables(batch: Batch, learned: Learned) -> dict[str, pl.DataFrame]:
    settings, grid = batch.job.settings, batch.grid
    statistical = _statistical(batch, learned)
    consensus = statistical.consensus
    final = consensus.forecasts[:, -1]
    demand = learned.errors.demand(final, statistical.clues, batch.counts)
    levels = settings.quantile_columns
    quantiles = np.moveaxis(demand.quantiles(list(levels.values())), -1, 0)
    raiser = Raiser(grid, settings.exceptions, batch.prices, learned.high_impact)
    return {
        "consensus": grid.table(
            forecast=final,
            **dict(zip(levels, quantiles, strict=True)),
            combined=final,
            statistical=final,
        ),
        **member_tables(
            grid, list(learned.models), statistical.record, consensus, learned.combiner.power
        ),
        "exceptions": EXCEPTIONS.conform(
            *series_exceptions(raiser, batch.panel, consensus.forecasts, statistical.failed)
        ),
    }


def _statistical(batch: Batch, learned: Learned) -> Statistical:
    if batch.index == batch.job.sample:
        statistical: Statistical = batch.work.load("statistical")
    else:
        history, _ = decompose(batch.panel, learned.chain)
        statistical = forecast_statistically(batch, history, learned.models, learned.combiner)
    batch.findings.warn(*statistical.warnings)
    infeasible = statistical.consensus.infeasible
    batch.findings.count("forecasts with no real power mean, combined linearly", infeasible)
    return statistical
