"""Learn: fit what all series share, on the sample."""

from __future__ import annotations

import time

from threadpoolctl import threadpool_limits

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Caution, Finding
from cpfr_batch.forecasting.combination.blend import Blender
from cpfr_batch.forecasting.from_settings import build_combiner, build_models
from cpfr_batch.forecasting.models.ensemble import fit_models
from cpfr_batch.forecasting.uncertainty.distributions import learn_error_models
from cpfr_batch.planning.exceptions.priority import RECENT_SPAN, default_high_impact
from cpfr_batch.stages.agreement import Learned
from cpfr_batch.stages.batch import Batch, load_batch
from cpfr_batch.stages.last_night import load_last_night
from cpfr_batch.stages.modelling import FITTED, Fitted, Modelled, history_of, kept, modelled_from
from cpfr_batch.stages.partners.hearing import KnownPartner, hear_vetted
from cpfr_batch.stages.work import JOB, Job, Slot, Work, seconds_of

LEARNED = Slot[Learned]("learned")


def learn(path: str) -> None:
    """Partners are weighed later, on their own series, and so then are the errors."""
    work = Work(path)
    job, started = work.load(JOB), time.perf_counter()
    if work.has(LEARNED):
        return
    with threadpool_limits(1):
        sample, _ = load_batch(work, job, job.sample)
        modelled = work.load(kept(job.sample)) if work.has(FITTED) else fit(work, job, sample)
        learned = None if job.partners else calibrate(job, sample, modelled, {}, None, [])
    work.save(seconds_of("learn"), time.perf_counter() - started)
    if learned:
        work.save(LEARNED, learned)


def fit(work: Work, job: Job, sample: Batch) -> Modelled:
    """The part that no earlier run bears on. If the sample is the only batch, it is done with."""
    fitted, modelled = _fit(job, sample)
    work.save(kept(job.sample), modelled)
    work.save(FITTED, fitted)
    return modelled


def _fit(job: Job, sample: Batch) -> tuple[Fitted, Modelled]:
    history, cleaning, chain = history_of(sample, None)
    models, warnings = fit_models(build_models(job.settings), history)
    if not models:
        raise InputError(f"{' '.join(warnings)} No other is left. Add to [models] members.")
    modelled = modelled_from(
        sample, history, cleaning, models, build_combiner(job.settings, models)
    )
    return Fitted(chain, models, modelled.statistical.combiner, [*map(Caution, warnings)]), modelled


def calibrate(
    job: Job,
    sample: Batch,
    modelled: Modelled,
    partners: dict[str, KnownPartner],
    blender: Blender | None,
    findings: list[Finding],
) -> Learned:
    """Learn how the consensus errs."""
    panel, statistical, blend = sample.panel, modelled.statistical, None
    if blender:
        last_night = load_last_night(job, sample.grid, panel.origins)
        heard, _ = hear_vetted(sample, last_night, statistical, partners)
        blend = blender.blend(heard.hearing.members()[0])
    recent = panel.units[:, -RECENT_SPAN * panel.memory :]
    return Learned(
        partners=partners,
        blender=blender,
        error_models=learn_error_models(statistical, blend, modelled.noise, panel),
        high_impact=default_high_impact(statistical.tonight, recent, sample.prices),
        findings=findings,
    )
