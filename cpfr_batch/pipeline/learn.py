"""Stage 2: fit what all series share, on the sample."""

from __future__ import annotations

import time
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from cpfr_batch.collaboration.exceptions import default_high_impact
from cpfr_batch.combination.consensus import Combiner
from cpfr_batch.combination.quantiles import ErrorModel, fit_error_model
from cpfr_batch.errors import InputError
from cpfr_batch.models import Model
from cpfr_batch.models.ensemble import fit_models
from cpfr_batch.models.history import ChainPatterns, decompose
from cpfr_batch.pipeline.batch import load_batch
from cpfr_batch.pipeline.members import build_combiner, build_models
from cpfr_batch.pipeline.statistical import forecast_statistically
from cpfr_batch.pipeline.work import SAMPLE, Work


@dataclass(frozen=True)
class Learned:
    """What every batch is given."""

    chain: ChainPatterns
    models: dict[str, Model]
    combiner: Combiner
    errors: ErrorModel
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
    statistical = forecast_statistically(sample, history, models, build_combiner(settings, models))
    if sample.index != SAMPLE:
        work.save("statistical", statistical)
    consensus = statistical.consensus.forecasts
    errors = fit_error_model(consensus, statistical.record.actuals, statistical.clues)
    high_impact = default_high_impact(consensus[:, -1], sample.prices)
    return Learned(chain, models, statistical.combiner, errors, high_impact, warnings)
