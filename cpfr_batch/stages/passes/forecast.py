"""The forecast pass: agree, order and review each batch, and write its part of every table."""

from __future__ import annotations

import time
from dataclasses import dataclass
from functools import reduce

from cpfr_batch.core import storage
from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.core.groups import Groups, grouped, merged
from cpfr_batch.forecasting.combination.statistical import Statistical
from cpfr_batch.forecasting.uncertainty.sums import summands
from cpfr_batch.planning.agreement import agree
from cpfr_batch.planning.batch import Batch, BatchForecast
from cpfr_batch.planning.evaluation.sums import Sums, collaboration_sums, margin_prices
from cpfr_batch.planning.orders.fixed import Commitments
from cpfr_batch.planning.orders.ordering import order
from cpfr_batch.planning.review import BatchPlan, Reviewer
from cpfr_batch.publishing.tables.building import series_tables
from cpfr_batch.publishing.tables.inputs import cleaning_counts
from cpfr_batch.publishing.tables.levels import level_rows
from cpfr_batch.publishing.tables.results import BatchResults
from cpfr_batch.stages.job import WIDE_DECISIONS, Job
from cpfr_batch.stages.learn import batch_forecast, saved_forecast
from cpfr_batch.stages.loading import load_batch
from cpfr_batch.stages.passes.base import Pass, always
from cpfr_batch.stages.passes.calibration import CALIBRATION
from cpfr_batch.stages.passes.partners import load_partners
from cpfr_batch.stages.passes.scopes import load_override_rates
from cpfr_batch.stages.work import Work


@dataclass(frozen=True)
class Finished:
    """What Publish needs of one batch, or of several, beside their tables' files.

    Attributes:
        tables: The names of the tables that were written.
        sums: By batch, what the summary tables are made from.
        levels: The sums of each level that crosses batches, by its name.
        seconds: The time that was taken.
    """

    tables: list[str]
    findings: list[Finding]
    sums: list[Sums]
    levels: dict[str, Groups]
    seconds: float

    def plus(self, other: Finished) -> Finished:
        """Return the same for both sets of batches together."""
        return Finished(
            tables=self.tables,
            findings=self.findings + other.findings,
            sums=self.sums + other.sums,
            levels={name: merged([sums, other.levels[name]]) for name, sums in self.levels.items()},
            seconds=self.seconds + other.seconds,
        )


def _finish(work: Work, job: Job, index: int) -> Finished:
    started = time.perf_counter()
    batch, findings = load_batch(work, job, index)
    forecast = batch_forecast(work, index, batch)
    results, found = _results(work, job, batch, forecast)
    tables = series_tables(results)
    findings += _model_findings(forecast.statistical) + found + cleaning_counts(tables["cleaned"])
    for name, table in tables.items():
        storage.write_parquet(work.part_path(index, name), table, lasting=False)
    levels = _levels(work, job, index, results)
    sums = collaboration_sums(
        job.history.collaborative_runs(batch.grid, batch.panel.units),
        margin_prices(batch.tables.get("prices"), batch.tables.get("inventory"), batch.grid),
    )
    work.discard(saved_forecast(index))
    return Finished(list(tables), findings, [sums], levels, time.perf_counter() - started)


def _results(
    work: Work, job: Job, batch: Batch, forecast: BatchForecast
) -> WithFindings[BatchResults]:
    """Take a batch from the models' forecast to its orders and exceptions."""
    settings, calibration = job.settings, work.load(CALIBRATION.whole)
    errors, wide = calibration.error_models, work.load(WIDE_DECISIONS)
    partners, _ = load_partners(work, job)
    rates, unmet = load_override_rates(work, job)
    last_night = job.history.last_night(batch.grid, job.partners, batch.panel.origins)

    agreement, on_agreement = agree(
        batch, forecast.statistical, partners, last_night, wide, settings
    )
    agreement, on_scopes = agreement.with_wide_overrides(wide, rates, batch)
    distributions = errors.distributions(
        agreement.final.forecast,
        forecast.statistical,
        agreement.blend,
        forecast.noise,
        batch.panel.sku,
    )
    agreement, batch, firm = agreement.for_ordering(batch)
    commitments = Commitments(
        firm=firm,
        last_lines=job.history.last_order_lines(batch.grid)
        if settings.orders.frozen_days
        else None,
    )
    ordering, on_orders = order(batch, distributions, forecast.noise, errors, commitments, settings)

    plan = BatchPlan(batch, forecast, agreement, ordering)
    profiles = partners.profiles if partners else {}
    reviewer = Reviewer(settings, profiles, wide, calibration.high_impact)
    review = reviewer.review(plan, last_night, job.history.published_forecasts(batch.grid))
    results = BatchResults(plan, review, distributions, settings.quantile_columns)
    return WithFindings(results, on_agreement + unmet + on_scopes + on_orders)


def _levels(work: Work, job: Job, index: int, results: BatchResults) -> dict[str, Groups]:
    """Write the levels that split by SKU, which are whole within a batch, and sum the others."""
    noise = results.plan.forecast.noise
    parts = summands(results.distributions, noise) | {"quantiles": results.quantiles}
    sums = {}
    for number, (level, columns) in enumerate(job.levels.items()):
        groups = grouped(results.grid.series, columns, parts)
        if "sku" in columns:
            rows = level_rows(level, groups, job.timeline, results.quantile_levels)
            storage.write_parquet(work.part_path(index, f"level {number}"), rows, lasting=False)
        else:
            sums[level] = groups
    return sums


def _model_findings(statistical: Statistical) -> list[Finding]:
    linear = "forecasts with no real power mean, combined linearly"
    raised = [Caution(f"The model {name} raised {e}.") for name, e in statistical.errors.items()]
    return [*raised, Correction(linear, statistical.consensus.infeasible)]


FORECAST = Pass[Finished, Finished](
    name="forecast",
    doing="Forecasting",
    is_needed=always,
    batches=lambda job: job.batches,
    on_batch=_finish,
    reduce=lambda work, job, parts: reduce(Finished.plus, parts),
)
