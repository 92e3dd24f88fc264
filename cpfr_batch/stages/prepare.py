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
from cpfr_batch.reading.demand.day_weights import day_weights
from cpfr_batch.reading.demand.opening_days import shut_periods
from cpfr_batch.reading.demand.shut_days import by_day, shut_days
from cpfr_batch.reading.demand.tallies import Tallies
from cpfr_batch.reading.gates.counts import doubts_about_counts
from cpfr_batch.reading.gates.feed import doubts_about_sales
from cpfr_batch.reading.inputs import Inputs, Step
from cpfr_batch.reading.named_scopes import levels_of, with_known_scopes
from cpfr_batch.reading.rows.points import served_stores, stocking_points
from cpfr_batch.reading.rows.timing import SalesDates, settle_dates, today
from cpfr_batch.reading.spelling import alike_codes
from cpfr_batch.reading.tables.inventory import counted_later
from cpfr_batch.reading.tables.plan import scoped_plan, unplanned_drivers
from cpfr_batch.reading.tables.plan_days import by_period_or_day
from cpfr_batch.reading.tables.sales import list_series, sales_rows
from cpfr_batch.reading.tables.stock_columns import settle_stock_columns
from cpfr_batch.reading.tables.term_sources import with_terms
from cpfr_batch.reading.tables.text_drivers import text_drivers
from cpfr_batch.stages.batch_writer import BatchWriter
from cpfr_batch.stages.gating import pass_feeds
from cpfr_batch.stages.given_decisions import decision_rows, downloads_of, save_wide_decisions
from cpfr_batch.stages.job import (
    DAY_WEIGHTS,
    FEED_DOUBTS,
    INPUT_FINDINGS,
    JOB,
    LISTED,
    SERIES_LIST,
    SHUT,
    SHUT_AHEAD,
    WIDE_PLAN,
    Job,
    seconds_of,
)
from cpfr_batch.stages.opened import Opened, opening
from cpfr_batch.stages.partition import (
    assign_batches,
    chosen_batches,
    sku_destinations,
    write_to_batches,
)
from cpfr_batch.stages.partner_files import visible_partner_rows, write_partners
from cpfr_batch.stages.work import COMMON, SAMPLE, Work
from cpfr_batch.store.good_nights import GoodNights
from cpfr_batch.store.history import RunHistory
from cpfr_batch.store.runs import RunStore

# The settings that change no result, and so may differ when an interrupted run is resumed.
EXECUTION_SETTINGS = {"runner", "workers", "dask_address", "limits"}


def prepare(
    settings: Settings,
    spread: Spread = HERE,
    opened: Opened | None = None,
    earlier: RunStore | None = None,
) -> str:
    """Check the inputs, write them in batches to a work folder, and return that folder's path.

    The folder is named after a hash of the version, the date, the settings, the input files and
    the published runs. So if none has changed since a run was interrupted, its work is reused.

    Args:
        settings: The run's.
        spread: Reads the parts of the sales in parallel.
        opened: The inputs, if they are open already.
        earlier: The runs to build on. By default, those in the run's own output folder.
    """
    started = time.perf_counter()
    build_models(settings)  # Fails on bad model settings before any input is read.
    store = RunStore(settings.out)
    earlier = earlier or store
    # Reading records its guesses on the tables. A copy keeps one date's from reaching the next.
    with nullcontext(deepcopy(opened)) if opened else opening(settings, earlier) as given:
        relevant = settings.model_dump(mode="json", exclude=EXECUTION_SETTINGS)
        day = str(settings.as_of or today(settings.timezone))
        state = json.dumps(
            [__version__, day, relevant, given.digests, store.state()], sort_keys=True
        )
        path = store.work_folder(hashlib.sha256(state.encode()).hexdigest()[:16])
        work = Work(path)
        if not work.has(JOB):
            storage.remove(work.folder)
            job, findings = _write_batches(work, given.settled(settings), given, earlier, spread)
            work.save(INPUT_FINDINGS, findings)
            work.save(seconds_of("prepare"), time.perf_counter() - started)
            work.save(JOB, job)  # Saved last, as it marks the stage as finished.
    return path


@contextmanager
def prepared_apart(
    settings: Settings, *, opened: Opened | None = None, earlier: RunStore | None = None
) -> Iterator[Work]:
    """Run `prepare` in a temporary folder, and yield the work folder until the block ends.

    The output folder is left alone, and a gate that fails only warns. With no `earlier`, there are
    no runs to build on.
    """
    with tempfile.TemporaryDirectory(prefix="cpfr-") as scratch:
        gates = settings.gates.model_copy(update={"force": True})
        apart = settings.model_copy(update={"out": scratch, "gates": gates})
        yield Work(prepare(apart, opened=opened, earlier=earlier))


def _write_batches(
    work: Work, settings: Settings, opened: Opened, store: RunStore, spread: Spread
) -> WithFindings[Job]:
    """Write every input to the batches, check the gates, and return the run's description.

    `store` has the earlier runs. The manifest lists warnings in the order of the findings.
    """
    inputs = opened.inputs
    spread = spread.reading(opened.sales_files)
    on_later_changes = inputs.look_from(settings.as_of)
    dates, findings = settle_dates(inputs.sales, settings, spread)
    timeline = dates.timeline
    sales = sales_rows(inputs.sales.scan(inputs.extra_drivers), dates)
    levels = levels_of(settings.levels, inputs.attributes)
    partners, on_partner_rows = visible_partner_rows(inputs, timeline)
    findings += on_partner_rows + inputs.findings + on_later_changes

    # Find the series.
    plan = None if settings.plan.realised else inputs.plan
    of_sales = {n: rows for n, rows in partners.items() if n in settings.partners_of("sales")}
    series = list_series(inputs.sales, inputs.extra_drivers, dates, plan, spread)
    series, links, on_assortment = _assortment(work, inputs, series, sales, of_sales, timeline)
    places = stocking_points(series) if settings.exceptions.rules else series
    findings += alike_codes(series) + on_assortment
    settings, on_rules = with_known_scopes(settings, places, inputs.attributes)
    findings += on_rules

    # Split them into batches, and write each batch's rows.
    skus = assign_batches(series, timeline, settings.batch_size)
    sizes = skus.group_by("batch").agg(pl.col("stores").sum()).sort("batch")["stores"].to_list()
    writer = BatchWriter(work, inputs, series, sku_destinations(skus), timeline)
    tallies, on_sales = _write_series_and_sales(writer, links, len(sizes), dates, spread)
    history, on_earlier_runs = RunHistory.open(store, timeline)
    downloads, on_downloads = downloads_of(inputs, history)
    digests = opened.digests.get("overrides", {}).values()
    decisions = partial(decision_rows, history=history, digests=digests, downloads=downloads)
    findings += on_sales + on_downloads
    findings += _write_listed_tables(writer, len(sizes), settings, decisions, dates)
    feeds, on_partners = write_partners(writer, partners, settings, history)
    findings += on_partners + inputs.doubts() + on_earlier_runs

    # Save what spans the batches.
    findings += _save_wide_plan(work, series) + save_wide_decisions(work, history, series)
    planned = work.scan_inputs("plan", len(sizes))
    findings += _save_shut_periods(writer, tallies, skus.height, planned, dates, settings)
    texts, on_texts = text_drivers(inputs.sales, sales, planned, timeline)
    unplanned, on_drivers = unplanned_drivers(planned, inputs.drivers, texts)
    findings += on_texts + on_drivers

    job = Job(
        settings=settings,
        history=history,
        timeline=timeline,
        drivers=inputs.drivers,
        text_drivers=texts,
        unplanned=unplanned,
        batch_sizes=sizes,
        batches=chosen_batches(skus, settings.skus),
        sample=SAMPLE if skus["sampled"].any() else 0,
        sales_dates=dates,
        inputs=opened.described(),
        groups=broad_groups(series, inputs.listings),
        levels=levels,
        partners=feeds,
        downloads=downloads,
    )
    findings += _check_feeds(work, job, tallies, on_sales, series)
    return WithFindings(job, findings)


def _assortment(
    work: Work,
    inputs: Inputs,
    series: pl.DataFrame,
    sales: pl.LazyFrame,
    partners: dict[str, pl.LazyFrame],
    timeline: Timeline,
) -> tuple[pl.DataFrame, pl.DataFrame, list[Finding]]:
    """Settle when each series starts and ends, add the launches, and save the series and listings.

    Args:
        work: Gets SERIES_LIST and LISTED.
        inputs: Have the listings of products and stores.
        series: Those of the sales and the plan.
        sales: The sales rows.
        partners: The rows of each partner that forecasts sales.
        timeline: The run's.

    Returns:
        All series with their attributes; whom the young ones borrow from; and the findings.
    """
    end = timeline.calendar.last_day(timeline.origin)
    sold = sales.filter(pl.col("fault").is_null(), pl.col("units") > 0, pl.col("date") <= end)
    series, findings = without_trials(series, sold, inputs.listings, timeline)
    done = [settled(listing, series, timeline) for listing in inputs.listings]
    listings = [listing for listing, _ in done]
    findings += [finding for _, found in done for finding in found]
    forecast_scopes = _scopes_that_partners_forecast(inputs, partners, timeline)
    series, links, found = with_launches(series, listings, forecast_scopes, timeline)
    work.save(SERIES_LIST, series.select(*SERIES, *inputs.attributes))
    work.save(LISTED, pl.concat([listing.values() for listing in listings], how="diagonal"))
    return series, links, findings + found + selling_outside_life(series, sold, timeline)


def _scopes_that_partners_forecast(
    inputs: Inputs, partners: dict[str, pl.LazyFrame], timeline: Timeline
) -> pl.DataFrame:
    """Return the scopes in which a partner expects a listed SKU to sell after the origin."""
    listed = inputs.listings[0].rows["sku"]
    parts = [pl.DataFrame(schema=dict.fromkeys(SERIES, pl.String))]
    if listed.is_empty():
        return parts[0]
    for name, rows in partners.items():
        rows = rows.filter(
            pl.col("fault").is_null(),
            pl.col("units") > 0,
            pl.col("end") >= timeline.horizon_days(timeline.origin)[0],
            pl.col("sku").is_in(listed.implode()),
        )
        scopes = rows.select(pl.selectors.by_name(*SERIES, *inputs.attributes, require_all=False))
        parts.append(inputs.partners[name].forecasts.collect(scopes.unique()))
    return pl.concat(parts, how="diagonal")


def _write_series_and_sales(
    writer: BatchWriter, links: pl.DataFrame, batches: int, dates: SalesDates, spread: Spread
) -> WithFindings[Tallies]:
    """Write each batch's series, their sales and their lenders, and return the sales' sums."""
    write_to_batches(writer.work, writer.destinations, "series", iter([(writer.series, [])]))
    stock = settle_stock_columns(writer.inputs.sales, dates.own, spread)
    tallies, findings = writer.write_sales(dates, stock, spread)
    if dates.sums_days and stock.columns:
        writer.work.save(DAY_WEIGHTS, day_weights(tallies, dates))
    writer.write_lenders(links, batches)
    return WithFindings(tallies, findings)


def _write_listed_tables(
    writer: BatchWriter, batches: int, settings: Settings, decisions: Step, dates: SalesDates
) -> list[Finding]:
    """Write the plan, overrides, inventory and other INPUT_TABLES, and check the centres' stock."""
    inputs, timeline = writer.inputs, writer.timeline
    first_steps: dict[str, Step] = {
        "overrides": decisions,
        "inventory": partial(
            with_terms,
            listed=inputs.listed_terms(timeline.calendar.period),
            served=served_stores(inputs.listings[1].rows),
            options=settings.orders,
            path=settings.table("inventory").path,
            period=timeline.calendar.period,
        ),
    }
    if inputs.plan:
        first_steps["plan"] = partial(by_period_or_day, table=inputs.plan, dates=dates)
    findings = writer.write_listed_tables(first_steps, realised=settings.plan.realised)
    if "inventory" in inputs.listed:
        findings += writer.check_centre_stock(batches, inputs.rows("inventory", timeline))
        findings += counted_later(inputs.listed["inventory"], timeline)
    return findings


def _save_wide_plan(work: Work, series: pl.DataFrame) -> list[Finding]:
    """Save the plan's latest rows for the scopes that may span batches, if it has any."""
    if (rows := work.read_input(COMMON, "plan")) is None:
        return []
    rows, findings = scoped_plan(rows, series)
    work.save(WIDE_PLAN, rows)
    return findings


def _save_shut_periods(
    writer: BatchWriter,
    tallies: Tallies,
    sku_count: int,
    planned: pl.LazyFrame | None,
    dates: SalesDates,
    settings: Settings,
) -> list[Finding]:
    """Work out from the sales and the plan when each store is shut, and save that."""
    # A store ends with its last series, and only if all its series have an end.
    stores = writer.series.group_by("store", *writer.inputs.listings[1].attributes).agg(
        pl.when(pl.col("ends").null_count() == 0).then(pl.max("ends"))
    )
    stores = stores.sort("store")
    shut, findings = shut_periods(tallies, sku_count, planned, stores, dates, settings)
    writer.work.save(SHUT, shut)
    found = [(shut, dates.timeline)]
    if dates.sums_days and "inventory" in writer.inputs.listed:
        tallies, dates = by_day(tallies, dates)
        shut, _ = shut_periods(tallies, sku_count, planned, stores, dates, settings)
        found.append((shut, dates.timeline))
    writer.work.save(SHUT_AHEAD, shut_days(*found))
    return findings


def _check_feeds(
    work: Work, job: Job, tallies: Tallies, on_sales: list[Finding], series: pl.DataFrame
) -> list[Finding]:
    """Raise HeldBackError if the sales or the stock's dates look broken, or save the doubts."""
    gates = job.settings.gates
    last = next(iter(GoodNights(job.history).for_sales()), None)
    doubts, findings = doubts_about_sales(
        gates,
        job.sales_dates,
        tallies,
        findings=on_sales,
        series=series,
        last_night=(last.timeline.as_of, last.series) if last else None,
        country=job.settings.country,
    )
    if (stock := work.scan_inputs("inventory", len(job.batch_sizes))) is not None:
        doubts += doubts_about_counts(stock, job.timeline, gates, series.height)
    pass_feeds(job, doubts)
    work.save(FEED_DOUBTS, doubts)
    return findings
