"""Learn: fit what all series share, on the sample."""

from __future__ import annotations

import time

from threadpoolctl import threadpool_limits

from cpfr_batch.collaboration.sharing import Rates
from cpfr_batch.errors import InputError
from cpfr_batch.exceptions.priority import RECENT_SPAN, default_high_impact
from cpfr_batch.findings import Caution
from cpfr_batch.models.ensemble import fit_models
from cpfr_batch.pipeline.agreement import Learned, partners_of
from cpfr_batch.pipeline.batch import Batch, load_batch
from cpfr_batch.pipeline.last_night import load_last_night
from cpfr_batch.pipeline.members import build_blender, build_combiner, build_models
from cpfr_batch.pipeline.modelling import FITTED, Fitted, Modelled, history_of, kept, run_models
from cpfr_batch.store.work import JOB, SAMPLE, Job, Slot, Work, seconds_of
from cpfr_batch.uncertainty.distributions import learn_error_models

LEARNED = Slot[Learned]("learned")


def learn(path: str) -> None:
    """Partners whose scopes cross batches can be weighed only once those are shared."""
    work = Work(path)
    job, started = work.load(JOB), time.perf_counter()
    if work.has(LEARNED) or (job.partner_scopes and work.has(FITTED)):
        return
    with threadpool_limits(1):
        sample, _ = load_batch(work, job, job.sample)
        fitted, modelled = _fit(job, sample)
        # Where the sample is the only batch, its models need not run twice.
        if job.sample != SAMPLE or job.partner_scopes:
            work.save(kept(job.sample), modelled)
        learned = None if job.partner_scopes else calibrate(job, sample, modelled, {})
    work.save(seconds_of("learn"), time.perf_counter() - started)
    work.save(FITTED, fitted)
    if learned:
        work.save(LEARNED, learned)


def _fit(job: Job, sample: Batch) -> tuple[Fitted, Modelled]:
    history, cleaning, chain = history_of(sample, None)
    models, warnings = fit_models(build_models(job.settings), history)
    if not models:
        raise InputError(f"{' '.join(warnings)} No other is left. Add to [models] members.")
    modelled = run_models(sample, history, cleaning, models, build_combiner(job.settings, models))
    return Fitted(chain, models, modelled.statistical.combiner, [*map(Caution, warnings)]), modelled


def calibrate(job: Job, sample: Batch, modelled: Modelled, rates: dict[str, Rates]) -> Learned:
    """Learn how the partners and the consensus err."""
    settings, panel, statistical = job.settings, sample.panel, modelled.statistical
    blender, blend, coverage = None, None, {}
    if settings.partners:
        last_night = load_last_night(job, sample.grid, panel.origins)
        partners, _ = partners_of(sample, last_night, statistical, rates)
        blender = build_blender(settings, len(statistical.failed)).learn(
            partners.members, panel.targets
        )
        blend, coverage = blender.blend(partners.members), partners.coverage
    silent = [name for name in coverage if not coverage[name] and job.sample != SAMPLE]
    recent = panel.units[:, -RECENT_SPAN * panel.memory :]
    return Learned(
        partner_rates=rates,
        blender=blender,
        partner_coverage=coverage,
        error_models=learn_error_models(statistical, blend, modelled.noise, panel),
        high_impact=default_high_impact(statistical.tonight, recent, sample.prices),
        findings=[Caution(f"{name} has no forecast for the horizon.") for name in silent],
    )
