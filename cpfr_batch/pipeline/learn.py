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
from cpfr_batch.models.ensemble import fit_models, run_models
from cpfr_batch.models.history import ChainPatterns, decompose
from cpfr_batch.pipeline.batch import load_batch
from cpfr_batch.pipeline.members import build_combiner, build_models
from cpfr_batch.pipeline.statistical import clues_for, model_record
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
    sample = load_batch(work, SAMPLE)
    settings = sample.job.settings
    history, chain = decompose(sample.panel)
    models, warnings = fit_models(build_models(settings), history)
    if not models:
        raise InputError(f"{' '.join(warnings)} No other is left. Add to [models] members.")
    forecasts = run_models(models, history)
    if sample.job.sample_is_whole and len(sample.job.batch_sizes) == 1:
        work.save("model forecasts", forecasts)
    record = model_record(sample, history, forecasts)
    combiner = build_combiner(settings, models).learn(record)
    consensus = combiner.combine(record).forecasts
    errors = fit_error_model(
        consensus, record.actuals, clues_for(sample, history, record, consensus)
    )
    high_impact = default_high_impact(consensus[:, -1], sample.prices)
    return Learned(chain, models, combiner, errors, high_impact, warnings)
