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
from cpfr_batch.models.ensemble import run_models
from cpfr_batch.models.history import decompose
from cpfr_batch.pipeline.batch import Batch, load_batch
from cpfr_batch.pipeline.learn import Learned
from cpfr_batch.pipeline.member_tables import member_tables
from cpfr_batch.pipeline.statistical import clues_for, model_record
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
    settings, grid, findings = batch.job.settings, batch.grid, batch.findings
    history, _ = decompose(batch.panel, learned.chain)
    if batch.work.has("model forecasts"):
        forecasts = batch.work.load("model forecasts")
    else:
        forecasts = run_models(learned.models, history)
    findings.warn(
        *(f"The model {name} raised {error}." for name, error in forecasts.errors.items())
    )
    record = model_record(batch, history, forecasts)
    statistical = learned.combiner.combine(record)
    findings.count("forecasts with no real power mean, combined linearly", statistical.infeasible)
    final = statistical.forecasts[:, -1]
    clues = clues_for(batch, history, record, statistical.forecasts)
    demand = learned.errors.demand(final, clues, batch.counts)
    levels = settings.quantile_columns
    quantiles = np.moveaxis(demand.quantiles(list(levels.values())), -1, 0)
    raiser = Raiser(grid, settings.exceptions, batch.prices, learned.high_impact)
    failed = dict(zip(learned.models, forecasts.failed.T, strict=True))
    return {
        "consensus": grid.table(
            forecast=final,
            **dict(zip(levels, quantiles, strict=True)),
            combined=final,
            statistical=final,
        ),
        **member_tables(grid, list(learned.models), record, statistical, learned.combiner.power),
        "exceptions": EXCEPTIONS.conform(
            *series_exceptions(raiser, history, statistical.forecasts, failed)
        ),
    }
