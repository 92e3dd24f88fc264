"""The models' part of a forecast, which Learn and Forecast both go through."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.arrays import Bools, filled, known_mean, lagged
from cpfr_batch.combination.consensus import Combiner, Consensus, Record
from cpfr_batch.combination.error_size import Noise, measure_noise
from cpfr_batch.models import History, Model
from cpfr_batch.models.ensemble import borrow_for_new_series, run_models
from cpfr_batch.pipeline.batch import Batch


@dataclass(frozen=True)
class Statistical:
    """What the models make of a batch.

    Attributes:
        failed: The series on which each model failed, by name.
        combiner: The one that was used, with what it has learned.
    """

    record: Record
    consensus: Consensus
    noise: Noise
    failed: dict[str, Bools]
    warnings: list[str]
    combiner: Combiner


def forecast_statistically(
    batch: Batch, history: History, models: dict[str, Model], combiner: Combiner
) -> Statistical:
    """Run the models and combine them. A combiner that has not learned yet learns here."""
    forecasts = run_models(models, history)
    values = forecasts.values
    if (new := batch.grid.series["new"].to_numpy()).any():
        values = borrow_for_new_series(values, history, new)
    # What has never sold, and has no sister store to go by, is forecast at zero.
    values[(history.seen()[:, -1] == 0) & np.isnan(values[:, -1]).all(axis=(1, 2)), -1] = 0.0
    values[batch.closed[:, history.targets]] *= 0.0
    units = history.units
    level = filled(known_mean(units[:, -4 * history.memory :], axis=1))
    change = filled(np.sqrt(known_mean((units - lagged(units, 1)) ** 2, axis=1)))
    record = Record(values, history.actuals(), level, np.maximum(change, 0.02 * level))
    if combiner.pooled is None:
        combiner = combiner.learn(record)
    consensus = combiner.combine(record)
    noise = measure_noise(
        consensus.forecasts, values, history.baseline, history.origins, history.memory, batch.counts
    )
    failed = dict(zip(models, forecasts.failed.T, strict=True))
    warnings = [f"The model {name} raised {error}." for name, error in forecasts.errors.items()]
    return Statistical(record, consensus, noise, failed, warnings, combiner)
