"""Stage 2: fit what all series share, on the sample."""

from __future__ import annotations

import time
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from cpfr_batch.collaboration.partners import gather_partners
from cpfr_batch.combination.blend import Blender
from cpfr_batch.combination.consensus import Combiner
from cpfr_batch.combination.statistical import Statistical, forecast_statistically
from cpfr_batch.decomposition.decompose import ChainPatterns, Cleaning, decompose
from cpfr_batch.errors import InputError
from cpfr_batch.exceptions.priority import RECENT_SPAN, default_high_impact
from cpfr_batch.findings import Caution, Finding
from cpfr_batch.models import Model
from cpfr_batch.models.ensemble import fit_models
from cpfr_batch.pipeline.batch import load_batch
from cpfr_batch.pipeline.last_night import load_last_night
from cpfr_batch.pipeline.members import build_blender, build_combiner, build_models
from cpfr_batch.store.work import JOB, SAMPLE, Slot, Work, seconds_of
from cpfr_batch.uncertainty.distributions import ErrorModels, learn_error_models
from cpfr_batch.uncertainty.error_size import SeriesNoise, measure_noise


@dataclass(frozen=True)
class Learned:
    """What every batch is given."""

    chain: ChainPatterns
    models: dict[str, Model]
    combiner: Combiner
    blender: Blender | None
    partner_coverage: dict[str, float]
    error_models: ErrorModels
    high_impact: float
    findings: list[Finding]


@dataclass(frozen=True)
class Modelled:
    """What the numeric layers make of a batch, before any partner or person."""

    statistical: Statistical
    noise: SeriesNoise
    cleaning: Cleaning


LEARNED = Slot[Learned]("learned")
# Where the sample is the only batch, its models need not run twice.
SAMPLE_FORECAST = Slot[Modelled]("statistical")


def learn(path: str) -> None:
    work = Work(path)
    if not work.has(LEARNED):
        started = time.perf_counter()
        with threadpool_limits(1):
            learned = _learn(work)
        work.save(seconds_of("learn"), time.perf_counter() - started)
        work.save(LEARNED, learned)


def _learn(work: Work) -> Learned:
    job = work.load(JOB)
    settings, (sample, _) = job.settings, load_batch(work, job, job.sample)
    history, cleaning, chain = decompose(sample.panel)
    models, warnings = fit_models(build_models(settings), history)
    if not models:
        raise InputError(f"{' '.join(warnings)} No other is left. Add to [models] members.")
    statistical = forecast_statistically(
        history, models, build_combiner(settings, models), new=sample.new, shut=sample.shut
    )
    noise = measure_noise(history, statistical, sample.sales.counts)
    blender, blend, coverage = None, None, {}
    if settings.partners:
        snapshots = load_last_night(job, sample.grid, history.origins).snapshots
        partners, _ = gather_partners(
            sample.partners,
            snapshots,
            sample.grid,
            history,
            statistical.members,
            statistical.consensus.forecasts,
        )
        blender = build_blender(settings, len(models)).learn(partners.members, history.targets)
        blend, coverage = blender.blend(partners.members), partners.coverage
    if job.sample != SAMPLE:
        work.save(SAMPLE_FORECAST, Modelled(statistical, noise, cleaning))
        warnings += [f"{n} has no forecast for the horizon." for n in coverage if not coverage[n]]
    recent = sample.panel.units[:, -RECENT_SPAN * history.memory :]
    return Learned(
        chain=chain,
        models=models,
        combiner=statistical.combiner,
        blender=blender,
        partner_coverage=coverage,
        error_models=learn_error_models(statistical, blend, noise, history),
        high_impact=default_high_impact(statistical.tonight, recent, sample.prices),
        findings=[Caution(warning) for warning in warnings],
    )
