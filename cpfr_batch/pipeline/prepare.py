"""Stage 1: scan the inputs, check them, and write batches."""

from __future__ import annotations

import hashlib
import json
import re
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import polars as pl

from cpfr_batch import storage
from cpfr_batch.models.panel import choose_origins
from cpfr_batch.pipeline.earlier import earlier_runs
from cpfr_batch.pipeline.gates import check_gates
from cpfr_batch.pipeline.inputs import Inputs, open_inputs, usable_chunks, visible, with_store
from cpfr_batch.pipeline.members import build_models
from cpfr_batch.pipeline.partition import assign_batches, chosen_batches, deal
from cpfr_batch.pipeline.store import RunStore
from cpfr_batch.pipeline.timing import SalesDates, settle_dates
from cpfr_batch.pipeline.work import SAMPLE, Job, Work, partner_table
from cpfr_batch.settings import Settings
from cpfr_batch.tables.findings import Findings
from cpfr_batch.tables.grid import Timeline
from cpfr_batch.tables.overrides import decision_rows
from cpfr_batch.tables.reading import Table, also_reject
from cpfr_batch.tables.schemas import KEY, SERIES
from cpfr_batch.tables.silence import silent_periods
from cpfr_batch.version import __version__

# The guesses that a person should see, and not only the manifest.
DOUBTFUL = re.compile("is not used|to be cp1252")
BEFORE_HISTORY = "sales: rows before the history that is used"


def prepare(settings: Settings) -> str:
    """Return the work folder, which is an unfinished run's if nothing has changed since."""
    started = time.perf_counter()
    build_models(settings)
    store = RunStore(settings.out)
    with tempfile.TemporaryDirectory(prefix="cpfr-") as scratch:
        inputs = open_inputs(settings, Path(scratch))
        described = inputs.describe()
        decisive = settings.model_dump(mode="json", exclude={"runner", "workers", "dask_address"})
        state = json.dumps([__version__, decisive, described, store.state()], sort_keys=True)
        path = store.work_folder(hashlib.sha256(state.encode()).hexdigest()[:16])
        work = Work(path)
        if not work.has("job"):
            storage.remove(work.folder)
            findings = Findings()
            job = _write_batches(work, settings, inputs, described, findings)
            work.save("findings", findings)
            work.save("prepare seconds", time.perf_counter() - started)
            work.save("job", job)
    return path


def _write_batches(
    work: Work, settings: Settings, inputs: Inputs, described: dict[str, Any], findings: Findings
) -> Job:
    dates = settle_dates(inputs.sales, settings, findings)
    timeline = dates.timeline
    sales = _sales_rows(inputs, dates)
    series = _series(inputs, sales, timeline, None if settings.plan.realised else inputs.plan)
    skus = assign_batches(series, timeline, settings.batch_size)
    sizes = skus.group_by("batch").agg(pl.col("stores").sum()).sort("batch")["stores"].to_list()
    for table in inputs.tables:
        findings.warn(
            *(f"{table.name}: {guess}." for guess in table.guesses if DOUBTFUL.search(guess))
        )
    if inputs.plan:
        unused = {*inputs.plan.columns, *inputs.plan.extras} - {*KEY, "issued", *inputs.drivers}
        for name in sorted(unused):
            findings.warn(f'The plan\'s "{name}" is not used, as the sales have no such column.')
    deal(work, skus, "series", [series])
    deal(work, skus, "sales", _history_chunks(inputs, sales, timeline, findings))
    if settings.plan.realised:
        findings.warn("The realised prices and promotions were taken as the plan.")
        deal(work, skus, "plan", inputs.sales.chunks(_realised_plan(inputs, series, timeline)))
    elif inputs.plan:
        plan = _in_horizon(visible(inputs.plan, timeline, inputs.extra_drivers), timeline)
        deal(work, skus, "plan", usable_chunks(inputs.plan, plan, skus, findings))
    _deal_collaboration(work, settings, inputs, skus, timeline, findings)
    earlier, decided_in = earlier_runs(RunStore(settings.out), timeline, findings)
    files = [file for batch in range(len(sizes)) for file in work.input_files(batch, "sales")]
    history = storage.scan_parquet(*files)
    storage.write_parquet(work.folder / "silent.parquet", silent_periods(history, series, timeline))
    job = Job(
        settings=settings,
        timeline=timeline,
        drivers=inputs.drivers,
        batch_sizes=sizes,
        batches=chosen_batches(skus, settings.skus),
        sample=SAMPLE if skus["sampled"].any() else 0,
        last_reported=dates.last_reported,
        earlier_runs=earlier,
        decided_in=decided_in,
        inputs=described,
    )
    rejected = sum(rows.filter(table="sales").height for rows in findings.rejects)
    usable = history.select(pl.col("units").count()).collect().item()
    usable += findings.corrections[BEFORE_HISTORY]
    check_gates(job, history, rejected / max(rejected + usable, 1), findings)
    return job


def _deal_collaboration(
    work: Work,
    settings: Settings,
    inputs: Inputs,
    skus: pl.DataFrame,
    timeline: Timeline,
    findings: Findings,
) -> None:
    calendar = timeline.calendar
    first_origin = int(choose_origins(timeline.origin + 1, timeline.horizon, calendar.period)[0])
    for name, partner in inputs.partners.items():
        table = partner.forecasts
        rows = partner.rows(visible(table, timeline), timeline, findings)
        wanted = (pl.col("end") >= calendar.first_day(first_origin + 1)) & (
            pl.col("start") <= calendar.last_day(timeline.origin + timeline.horizon)
        )
        chunks = usable_chunks(table, rows.filter(wanted.fill_null(True)), skus, findings)
        deal(work, skus, partner_table(settings, name), chunks)
    if inputs.overrides:
        table = inputs.overrides
        rows = decision_rows(table, with_store(visible(table, timeline)), timeline)
        deal(work, skus, "overrides", usable_chunks(table, rows, skus, findings))
    for table in filter(None, (inputs.inventory, inputs.receipts, inputs.prices)):
        rows = visible(table, timeline)
        rows = rows if table is inputs.prices else with_store(rows)
        if table is inputs.receipts:
            rows = also_reject(rows, pl.col("units") < 0, pl.lit("units are below zero"))
        deal(work, skus, table.name, usable_chunks(table, rows, skus, findings))


def _sales_rows(inputs: Inputs, dates: SalesDates) -> pl.LazyFrame:
    rows = with_store(inputs.sales.scan(inputs.extra_drivers))
    if dates.timeline.hides_later:
        rows = rows.filter((pl.col("date") <= dates.timeline.as_of).fill_null(True))
    if dates.mistakes.height:
        mistake = pl.col("date").replace_strict(*dates.mistakes.get_columns(), default=None)
        rows = rows.with_columns(
            fault=pl.coalesce("fault", pl.format("date {} {}", "date", mistake)),
            date=pl.when(mistake.is_null()).then("date"),
        )
    return rows


def _realised_plan(inputs: Inputs, series: pl.DataFrame, timeline: Timeline) -> pl.LazyFrame:
    rows = _in_horizon(inputs.sales.scan(inputs.extra_drivers), timeline)
    codes = [column for column in SERIES if column in inputs.sales.columns]
    known = rows.filter(pl.col("fault").is_null()).join(series.lazy(), codes, "semi")
    return known.group_by(*codes, "date").agg(pl.mean(*inputs.drivers), pl.first("file", "row"))


def _in_horizon(rows: pl.LazyFrame, timeline: Timeline) -> pl.LazyFrame:
    """The rows for the horizon, and those with no date."""
    start = timeline.calendar.first_day(timeline.origin + 1)
    end = timeline.calendar.last_day(timeline.origin + timeline.horizon)

    return rows.filter(pl.col("date").is_between(start, end).fill_null(True))


def _series(
    inputs: Inputs, sales: pl.LazyFrame, timeline: Timeline, plan: Table | None
) -> pl.DataFrame:
    """Every series with its `first_sale`. One that is only in the plan is `new`."""
    end = timeline.calendar.last_day(timeline.origin)
    rows = sales.filter(pl.col("fault").is_null(), pl.col("date") <= end)
    first_sale = pl.when(pl.col("units") > 0).then("date").min()
    series = inputs.sales.collect(rows.group_by(SERIES).agg(first_sale=first_sale))
    series = series.with_columns(new=False)
    if plan and ("store" in plan.columns) == ("store" in inputs.sales.columns):
        planned = _in_horizon(visible(plan, timeline), timeline).filter(pl.col("fault").is_null())
        planned = with_store(planned)
        new = plan.collect(planned.select(SERIES).unique()).join(series, SERIES, "anti")
        series = pl.concat([series, new.with_columns(new=True)], how="diagonal")
    return series.sort(SERIES)


def _history_chunks(
    inputs: Inputs, sales: pl.LazyFrame, timeline: Timeline, findings: Findings
) -> Iterator[pl.DataFrame]:
    for chunk in inputs.sales.chunks(sales):
        if chunk["fault"].null_count() < chunk.height:
            findings.reject("sales", chunk.filter(pl.col("fault").is_not_null()))
            # A row with a good key and a bad value makes its period unknown, and not zero.
            units = pl.when(pl.col("fault").is_null()).then("units")
            chunk = chunk.drop_nulls([*SERIES, "date"]).with_columns(units=units)
        period = timeline.calendar.index_of(chunk["date"])
        findings.count(BEFORE_HISTORY, chunk["units"].filter(period < 0).count())
        if not timeline.hides_later:
            findings.count("sales: rows in an unfinished period", (period > timeline.origin).sum())
        inside = (period >= 0) & (period <= timeline.origin)
        yield chunk.drop("fault").with_columns(period=period).filter(inside)
