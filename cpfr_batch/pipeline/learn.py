"""Stage 2: fit what all series share, on the sample."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from cpfr_batch.collaboration.exceptions import default_high_impact
from cpfr_batch.combination.blend import Blender
from cpfr_batch.combination.consensus import Combiner
from cpfr_batch.combination.statistical import forecast_statistically
from cpfr_batch.decomposition.history import ChainPatterns, decompose
from cpfr_batch.errors import InputError
from cpfr_batch.models import Model
from cpfr_batch.models.ensemble import fit_models
from cpfr_batch.pipeline.batch import load_batch
from cpfr_batch.pipeline.members import build_blender, build_combiner, build_models
from cpfr_batch.pipeline.partners import gather_partners
from cpfr_batch.store.work import SAMPLE, Work
from cpfr_batch.uncertainty.distributions import ErrorModels, learn_error_models
from cpfr_batch.uncertainty.error_size import measure_noise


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
    warnings: list[str]


def learn(path: str) -> None:
    work = Work(path)
    if not work.has("learned"):
        started = time.perf_counter()
        with threadpool_limits(1):
            learned = _learn(work)
        work.save("learn seconds", time.perf_counter() - started)
        work.save("learned", learned)


def _learn(work: Work) -> Learned:
    sample = load_batch(work, work.job().sample)
    settings = sample.job.settings
    history, chain = decompose(sample.panel)
    models, warnings = fit_models(build_models(settings), history)
    if not models:
        raise InputError(f"{' '.join(warnings)} No other is left. Add to [models] members.")
    statistical = forecast_statistically(
        history, models, build_combiner(settings, models), new=sample.new, closed=sample.closed
    )
    noise = measure_noise(history, statistical)
    if sample.index != SAMPLE:
        work.save("statistical", (statistical, noise))
    blender, blend, coverage = None, None, {}
    if settings.partners:
        partners = gather_partners(sample, statistical)
        blender = build_blender(settings, len(models)).learn(partners.members, history.targets)
        blend = blender.blend(partners.members)
        coverage = {
            name: float((~np.isnan(sent)).any(axis=1).mean())
            for name, sent in partners.sent.items()
        }
    if sample.index != SAMPLE:
        warnings += [
            f"{name} has no forecast for the horizon."
            for name, share in coverage.items()
            if not share
        ]
    return Learned(
        chain=chain,
        models=models,
        combiner=statistical.combiner,
        blender=blender,
        partner_coverage=coverage,
        error_models=learn_error_models(statistical, blend, noise, history.sku),
        high_impact=default_high_impact(
            statistical.consensus.forecasts[:, -1],
            history.units[:, -4 * history.memory :],
            sample.prices,
        ),
        warnings=warnings,
    )
