"""The calibration pass: learn from the sample how the consensus errs."""

from __future__ import annotations

from dataclasses import dataclass

from cpfr_batch.forecasting.uncertainty.distributions import ErrorModels, learn_error_models
from cpfr_batch.planning.exceptions.priority import RECENT_SPAN, default_high_impact
from cpfr_batch.planning.partners.checked import align_checked_partners
from cpfr_batch.stages.job import Job
from cpfr_batch.stages.learn import batch_forecast
from cpfr_batch.stages.loading import load_batch
from cpfr_batch.stages.passes.base import Pass, always
from cpfr_batch.stages.passes.partners import load_partners
from cpfr_batch.stages.work import Work


@dataclass(frozen=True)
class Calibration:
    """What turns each batch's consensus into distributions, and ranks its exceptions.

    Attributes:
        error_models: The size and shape of the errors, for series and for their sums.
        high_impact: The impact from which priority is high, unless the settings give one.
    """

    error_models: ErrorModels
    high_impact: float


def _calibrate(work: Work, job: Job, index: int) -> Calibration:
    sample, _ = load_batch(work, job, index)
    forecast = batch_forecast(work, index, sample)
    panel, statistical, blend = sample.panel, forecast.statistical, None
    if partners := load_partners(work, job).value:
        histories = job.history.partners(sample.grid, job.partners, panel.origins)
        checked, _ = align_checked_partners(sample, statistical, partners.profiles, histories)
        members, _ = checked.aligned.members()
        blend = partners.blender.blend(members)
    recent = panel.units[:, -RECENT_SPAN * panel.memory :]
    return Calibration(
        error_models=learn_error_models(statistical, blend, forecast.noise, panel),
        high_impact=default_high_impact(statistical.tonight, recent, sample.prices),
    )


CALIBRATION = Pass[Calibration, Calibration](
    name="calibration",
    doing="Calibrating",
    is_needed=always,
    batches=lambda job: [job.sample],
    on_batch=_calibrate,
    reduce=lambda work, job, parts: next(parts),
)
