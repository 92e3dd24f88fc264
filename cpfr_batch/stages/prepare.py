"""Prepare: scan the inputs, check them, and write batches."""

from __future__ import annotations

import hashlib
import json
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from copy import deepcopy
from functools import partial

import polars as pl

from cpfr_batch.core import storage
from cpfr_batch.core.findings import Finding, WithFindings
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.settings import Settings
from cpfr_batch.core.version import __version__
from cpfr_batch.core.workers.spreading import HERE, Spread
from cpfr_batch.forecasting.from_settings import build_models
from cpfr_batch.planning.assortment.early_sales import selling_outside_life, without_trials
from cpfr_batch.planning.assortment.launches import with_launches
from cpfr_batch.planning.assortment.lives import settled
from cpfr_batch.planning.assortment.sources import broad_groups
from cpfr_batch.reading.demand.opening_days import shut_periods
from cpfr_batch.reading.gates.feed import check_gates
from cpfr_batch.reading.inputs import Inputs, Step
from cpfr_batch.reading.named_scopes import levels_of, with_known_scopes
from cpfr_batch.reading.rows.points import stocking_points
from cpfr_batch.reading.rows.timing import settle_dates, today
from cpfr_batch.reading.spelling import alike_codes
from cpfr_batch.reading.tables.order_times import with_lead_times
from cpfr_batch.reading.tables.plan import scoped_plan, unplanned_drivers
from cpfr_batch.reading.tables.sales import list_series, sales_rows
from cpfr_batch.stages.batch_writer import BatchWriter
from cpfr_batch.stages.given_decisions import decision_rows, save_wide_decisions
from cpfr_batch.stages.job import (
    INPUT_FINDINGS,
    JOB,
    LISTED,
    SERIES_LIST,
    SHUT,
    WIDE_PLAN,
    Job,
    seconds_of,
)
from cpfr_batch.stages.opened import Opened, opening
from cpfr_batch.stages.partition import assign_batches, chosen_batches, homes_of, write_to_batches
from cpfr_batch.stages.partner_files import visible_partner_rows, write_partners
from cpfr_batch.stages.work import COMMON, SAMPLE, Work
from cpfr_batch.store.history import RunHistory
from cpfr_batch.store.runs import RunStore

# The settings that change no result, and so may differ when a run is taken up again.
UNDECISIVE = {"runner", "workers", "dask_address", "limits"}


def prepare(
    settings: Settings,
    spread: Spread = HERE,
    opened: Opened | None = None,
    earlier: RunStore | None = None,
) -> str:
    """Return the work folder, which is an unfinished run's if nothing has changed since.

    It builds on the `earlier` runs, which are by default those of its own output folder.
    """
    started = time.perf_counter()
    build_models(settings)
    store = RunStore(settings.out)
    earlier = earlier or store
    # Reading notes its guesses on the tables, and one date's must not reach the next.
    with nullcontext(deepcopy(opened)) if opened else opening(settings, earlier) as given:
        decisive = settings.model_dump(mode="json", exclude=UNDECISIVE)
        day = str(settings.as_of or today(settings.timezone))
        state = json.dumps(
            [__version__, day, decisive, given.digests, store.state()], sort_keys=True
        )
        path = store.work_folder(hashlib.sha256(state.encode()).hexdigest()[:16])
        work = Work(path)
        if not work.has(JOB):
            storage.remove(work.folder)
            job, findings = _write_batches(work, given.settled(settings), given, earlier, spread)
            work.save(INPUT_FINDINGS, findings)
            work.save(seconds_of("prepare"), time.perf_counter() - started)
            work.save(JOB, job)
    return path


@contextmanager
def prepared_apart(
    settings: Settings, *, opened: Opened | None = None, earlier: RunStore | None = None
) -> Iterator[Work]:
    """In a temporary folder, so that the output folder is left alone. A gate only warns."""
    with tempfile.TemporaryDirectory(prefix="cpfr-") as scratch:
        gates = settings.gates.model_copy(update={"force": True})
        apart = settings.model_copy(update={"out": scratch, "gates": gates})
        yield Work(prepare(apart, opened=opened, earlier=earlier))


def _write_batches(
    work: Work, settings: Settings, opened: Opened, store: RunStore, spread: Spread
) -> WithFindings[Job]:
    inputs, spread = opened.inputs, spread.reading(opened.sales_files)
    as_they_stood = inputs.look_from(settings.as_of)
    dates, findings = settle_dates(inputs.sales, settings, spread)
    timeline, plan = dates.timeline, None if settings.plan.realised else inputs.plan
    sales = sales_rows(inputs.sales.scan(inputs.extra_drivers), dates)
    levels = levels_of(settings.levels, inputs.attributes)
    partners, found = visible_partner_rows(inputs, timeline)
    findings += found + inputs.findings + as_they_stood
    of_sales = {n: rows for n, rows in partners.items() if n in settings.partners_of("sales")}
    series = list_series(inputs.sales, inputs.extra_drivers, dates, plan, spread)
    series, links, found = _assortment(work, inputs, series, sales, of_sales, timeline)
    places = stocking_points(series) if settings.exceptions.rules else series
    findings += alike_codes(series)
    settings, unmatched = with_known_scopes(settings, places, inputs.attributes)
    skus = assign_batches(series, timeline, settings.batch_size)
    sizes = skus.group_by("batch").agg(pl.col("stores").sum()).sort("batch")["stores"].to_list()
    writer = BatchWriter(work, inputs, series, homes_of(skus), timeline)
    write_to_batches(work, writer.homes, "series", iter([(series, [])]))
    tallies, in_sales = writer.sales(dates, spread)
    writer.lenders(links, len(sizes))
    history, unused = RunHistory.open(store, timeline)
    digests = opened.digests.get("overrides", {}).values()
    on_topics = partial(decision_rows, history=history, digests=digests)
    findings += found + unmatched + in_sales
    lead_times = partial(
        with_lead_times,
        default_days=settings.orders.lead_time_days,
        path=settings.table("inventory").path,
        period=timeline.calendar.period,
    )
    steps: dict[str, Step] = {"overrides": on_topics, "inventory": lead_times}
    findings += writer.listed(steps, realised=settings.plan.realised)
    if "inventory" in inputs.listed:
        findings += writer.centres(len(sizes), inputs.rows("inventory", timeline))
    feeds, found = write_partners(writer, partners, settings, history)
    findings += found
    findings += [*inputs.doubts(), *unused]
    findings += _common_plan(work, series) + save_wide_decisions(work, history, series)
    planned = work.scan_inputs("plan", len(sizes))
    stores = series.group_by("store", *inputs.listings[1].attributes).agg(
        pl.when(pl.col("ends").null_count() == 0).then(pl.max("ends"))
    )
    shut, silent = shut_periods(
        tallies, skus.height, planned, stores.sort("store"), dates, settings
    )
    work.save(SHUT, shut)
    unplanned, blind = unplanned_drivers(planned, inputs.drivers)
    findings += silent + blind
    job = Job(
        settings=settings,
        history=history,
        timeline=timeline,
        drivers=inputs.drivers,
        unplanned=unplanned,
        batch_sizes=sizes,
        batches=chosen_batches(skus, settings.skus),
        sample=SAMPLE if skus["sampled"].any() else 0,
        last_reported=dates.last_reported,
        inputs=opened.described(),
        groups=broad_groups(series, inputs.listings),
        levels=levels,
        partners=feeds,
    )
    last = next(iter(history.runs_to_compare()), None)
    findings += check_gates(
        settings.gates,
        dates,
        tallies,
        findings=in_sales,
        series=series,
        last_night=(last.timeline.as_of, last.series) if last else None,
        country=settings.country,
    )
    return WithFindings(job, findings)


def _assortment(
    work: Work,
    inputs: Inputs,
    series: pl.DataFrame,
    sales: pl.LazyFrame,
    partners: dict[str, pl.LazyFrame],
    timeline: Timeline,
) -> tuple[pl.DataFrame, pl.DataFrame, list[Finding]]:
    """All series with their attributes, and whom the young ones borrow from."""
    end = timeline.calendar.last_day(timeline.origin)
    sold = sales.filter(pl.col("fault").is_null(), pl.col("units") > 0, pl.col("date") <= end)
    series, findings = without_trials(series, sold, inputs.listings, timeline)
    done = [settled(listing, series, timeline) for listing in inputs.listings]
    listings = [listing for listing, _ in done]
    findings += [finding for _, found in done for finding in found]
    listed = inputs.listings[0].rows["sku"]
    foretold = [pl.DataFrame(schema=dict.fromkeys(SERIES, pl.String))]
    for name, rows in partners.items() if len(listed) else ():
        rows = rows.filter(
            pl.col("fault").is_null(),
            pl.col("units") > 0,
            pl.col("end") >= timeline.horizon_days(timeline.origin)[0],
            pl.col("sku").is_in(listed.implode()),
        )
        scopes = rows.select(pl.selectors.by_name(*SERIES, *inputs.attributes, require_all=False))
        foretold.append(inputs.partners[name].forecasts.collect(scopes.unique()))
    series, links, found = with_launches(
        series, listings, pl.concat(foretold, how="diagonal"), timeline
    )
    work.save(SERIES_LIST, series.select(*SERIES, *inputs.attributes))
    work.save(LISTED, pl.concat([listing.values() for listing in listings], how="diagonal"))
    return series, links, findings + found + selling_outside_life(series, sold, timeline)


def _common_plan(work: Work, series: pl.DataFrame) -> list[Finding]:
    if (rows := work.read_input(COMMON, "plan")) is None:
        return []
    rows, findings = scoped_plan(rows, series)
    work.save(WIDE_PLAN, rows)
    return findings
