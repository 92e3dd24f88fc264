"""Learn: fit what all series share, on the sample. Later passes forecast each batch with it."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.findings import Caution, Finding
from cpfr_batch.forecasting.combination.consensus import Combiner
from cpfr_batch.forecasting.combination.statistical import forecast_statistically
from cpfr_batch.forecasting.decomposition.decompose import ChainPatterns, Cleaning, decompose
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.decomposition.promotions import find_promotions
from cpfr_batch.forecasting.from_settings import build_combiner, build_models
from cpfr_batch.forecasting.models.base import Model
from cpfr_batch.forecasting.models.ensemble import fit_models
from cpfr_batch.forecasting.uncertainty.noise import measure_noise
from cpfr_batch.planning.batch import Batch, BatchForecast
from cpfr_batch.planning.month_lengths import in_calendar_months, modelled_demand
from cpfr_batch.stages.job import JOB, seconds_of
from cpfr_batch.stages.loading import load_batch
from cpfr_batch.stages.work import Slot, Work


@dataclass(frozen=True)
class SharedModels:
    """What the models have learned from the sample.

    Attributes:
        chain: The seasons and the effects of drivers and events that series have in common.
        models: Those that could be fitted, by name.
        combiner: How their forecasts are weighed.
        findings: A warning for each model that could not be fitted.
    """

    chain: ChainPatterns
    models: dict[str, Model]
    combiner: Combiner
    findings: list[Finding]


SHARED_MODELS = Slot[SharedModels]("shared models")


def saved_forecast(index: int) -> Slot[BatchForecast]:
    """Return the slot in which a batch's forecast waits for a later pass."""
    return Slot(f"modelled/{index}")


def learn(path: str) -> None:
    """Fit the shared models, unless the work folder has them. No earlier run bears on this."""
    work, started = Work(path), time.perf_counter()
    if work.has(SHARED_MODELS):
        return
    job = work.load(JOB)
    with threadpool_limits(1):
        sample, _ = load_batch(work, job, job.sample)
        history, cleaning, chain = _decomposed(sample, None)
        models, warnings = fit_models(build_models(job.settings), history)
        if not models:
            raise InputError(f"{' '.join(warnings)} No other is left. Add to [models] members.")
        combiner = build_combiner(job.settings, models)
        forecast = _forecast(sample, history, cleaning, models, combiner)
    # If the sample is the only batch, the models need not run again.
    work.save(saved_forecast(job.sample), forecast)
    work.save(seconds_of("learn"), time.perf_counter() - started)
    findings: list[Finding] = [Caution(warning) for warning in warnings]
    work.save(SHARED_MODELS, SharedModels(chain, models, forecast.statistical.combiner, findings))


def batch_forecast(work: Work, index: int, batch: Batch, *, save: bool = False) -> BatchForecast:
    """Return the models' forecast of a batch, which an earlier pass may have saved.

    Args:
        work: The run's work folder.
        index: The batch's number.
        batch: Its inputs.
        save: Whether a later pass will ask for it again.
    """
    if work.has(saved_forecast(index)):
        return work.load(saved_forecast(index))
    shared = work.load(SHARED_MODELS)
    history, cleaning, _ = _decomposed(batch, shared.chain)
    forecast = _forecast(batch, history, cleaning, shared.models, shared.combiner)
    if save:
        work.save(saved_forecast(index), forecast)
    return forecast


def _decomposed(
    batch: Batch, chain: ChainPatterns | None
) -> tuple[History, Cleaning, ChainPatterns]:
    """Clean and decompose a batch's demand. With no `chain`, learn that from the batch."""
    panel = replace(batch.panel, units=modelled_demand(batch))
    history, cleaning, chain = decompose(panel, chain, np.isnan(batch.panel.units).argmin(axis=1))
    rescaled_since = history.origins[:-1] < batch.borrowed.settled_from[:, None]
    return replace(history, revised=history.revised | rescaled_since), cleaning, chain


def _forecast(
    batch: Batch, history: History, cleaning: Cleaning, models: dict[str, Model], combiner: Combiner
) -> BatchForecast:
    statistical = forecast_statistically(
        history, models, combiner, new=batch.new, trading=batch.trading
    )
    noise = measure_noise(history, statistical, batch.sales.counts, batch.borrowed.doubt)
    promotions = find_promotions(history)
    history.forget()
    return in_calendar_months(BatchForecast(statistical, noise, cleaning, promotions), batch)
