"""Stage 1: scan the inputs, check them, and write batches."""

from __future__ import annotations

import hashlib
import json
import tempfile
import time
from pathlib import Path

import polars as pl

from cpfr_batch import storage
from cpfr_batch.decomposition.panel import choose_origins
from cpfr_batch.findings import Caution, Finding
from cpfr_batch.inputs.gates import check_gates
from cpfr_batch.inputs.opening import Inputs, open_inputs
from cpfr_batch.inputs.opening_days import shut_periods
from cpfr_batch.inputs.rows import usable_chunks, visible
from cpfr_batch.inputs.tables.plan import realised_plan, unplanned_drivers
from cpfr_batch.inputs.tables.sales import history_chunks, list_series, sales_rows
from cpfr_batch.inputs.timing import settle_dates, today
from cpfr_batch.outputs.manifest import InputDescription
from cpfr_batch.periods.timeline import Timeline
from cpfr_batch.pipeline.members import build_models
from cpfr_batch.pipeline.partition import assign_batches, chosen_batches, deal
from cpfr_batch.settings import Settings
from cpfr_batch.store.earlier import earlier_runs
from cpfr_batch.store.runs import RunStore
from cpfr_batch.store.work import INPUT_FINDINGS, JOB, SAMPLE, Job, Work, partner_table, seconds_of
from cpfr_batch.version import __version__


def prepare(settings: Settings) -> str:
    """Return the work folder, which is an unfinished run's if nothing has changed since."""
    started = time.perf_counter()
    build_models(settings)
    store = RunStore(settings.out)
    with tempfile.TemporaryDirectory(prefix="cpfr-") as scratch:
        inputs = open_inputs(settings, Path(scratch))
        digests = {t.name: {file.name: file.digest() for file in t.files} for t in inputs.tables}
        decisive = settings.model_dump(mode="json", exclude={"runner", "workers", "dask_address"})
        state = json.dumps(
            [
                __version__,
                str(settings.as_of or today(settings.timezone)),
                decisive,
                digests,
                store.state(),
            ],
            sort_keys=True,
        )
        path = store.work_folder(hashlib.sha256(state.encode()).hexdigest()[:16])
        work = Work(path)
        if not work.has(JOB):
            storage.remove(work.folder)
            job, findings = _write_batches(work, settings, inputs, digests)
            work.save(INPUT_FINDINGS, findings)
            work.save(seconds_of("prepare"), time.perf_counter() - started)
            work.save(JOB, job)
    return path


def _write_batches(
    work: Work, settings: Settings, inputs: Inputs, digests: dict[str, dict[str, str]]
) -> tuple[Job, list[Finding]]:
    dates, findings = settle_dates(inputs.sales, settings)
    timeline, plan = dates.timeline, None if settings.plan.realised else inputs.plan
    sales = sales_rows(inputs.sales, inputs.extra_drivers, dates)
    series = list_series(inputs.sales, sales, timeline, plan)
    skus = assign_batches(series, timeline, settings.batch_size)
    sizes = skus.group_by("batch").agg(pl.col("stores").sum()).sort("batch")["stores"].to_list()
    deal(work, skus, "series", iter([(series, [])]))
    in_sales = deal(work, skus, "sales", history_chunks(inputs.sales, sales, timeline))
    findings += in_sales
    findings += _deal_listed(work, settings, inputs, series, skus, timeline)
    findings += _deal_partners(work, settings, inputs, skus, timeline)
    earlier, decided_in, unused = earlier_runs(RunStore(settings.out), timeline)
    findings += [*inputs.doubts(), *unused]
    history, planned = (work.scan_inputs(name, len(sizes)) for name in ("sales", "plan"))
    assert history is not None
    shut, silent = shut_periods(history, planned, series["store"], dates, settings)
    storage.write_parquet(work.folder / "shut.parquet", shut)
    unplanned, blind = unplanned_drivers(planned, inputs.drivers)
    findings += silent + blind
    job = Job(
        settings=settings,
        timeline=timeline,
        drivers=inputs.drivers,
        unplanned=unplanned,
        batch_sizes=sizes,
        batches=chosen_batches(skus, settings.skus),
        sample=SAMPLE if skus["sampled"].any() else 0,
        last_reported=dates.last_reported,
        earlier_runs=earlier,
        decided_in=decided_in,
        inputs={
            table.name: InputDescription(
                path=table.options.path,
                files=digests[table.name],
                columns=table.columns,
                guesses=[guess.text for guess in table.guesses],
            )
            for table in inputs.tables
        },
    )
    findings += check_gates(
        settings.gates,
        dates,
        history,
        findings=in_sales,
        series=series.height,
        country=settings.country,
    )
    return job, findings


def _deal_listed(
    work: Work,
    settings: Settings,
    inputs: Inputs,
    series: pl.DataFrame,
    skus: pl.DataFrame,
    timeline: Timeline,
) -> list[Finding]:
    findings: list[Finding] = []
    tables = dict(inputs.listed)
    if settings.plan.realised:
        tables.pop("plan", None)
        findings.append(Caution("The realised prices and promotions were taken as the plan."))
        rows = realised_plan(
            inputs.sales.scan(inputs.extra_drivers), series, inputs.drivers, timeline
        )
        deal(work, skus, "plan", ((chunk, []) for chunk in inputs.sales.chunks(rows)))
    for name, table in tables.items():
        findings += deal(work, skus, name, usable_chunks(table, inputs.rows(name, timeline), skus))
    return findings


def _deal_partners(
    work: Work, settings: Settings, inputs: Inputs, skus: pl.DataFrame, timeline: Timeline
) -> list[Finding]:
    findings: list[Finding] = []
    origins = choose_origins(timeline.origin + 1, timeline.horizon, timeline.calendar.period)
    start, end = (
        timeline.horizon_days(int(origins[0]))[0],
        timeline.horizon_days(timeline.origin)[1],
    )
    for name, partner in inputs.partners.items():
        rows, found = partner.rows(visible(partner.forecasts, timeline), timeline)
        rows = rows.filter(((pl.col("end") >= start) & (pl.col("start") <= end)).fill_null(True))
        chunks = usable_chunks(partner.forecasts, rows, skus)
        findings += found + deal(work, skus, partner_table(settings, name), chunks)
    return findings
