"""Running every model on a batch, so that no model and no series can stop the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, filled, group_mean
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import ClaimingModel, Model, UnavailableError

# Judgement: a forecast this many times the largest sale, after drivers and seasons, is a fault.
MAX_OVER_LARGEST_SALE = 100


@dataclass(frozen=True)
class ModelForecasts:
    """The models' forecasts of a batch.

    Attributes:
        values: Shape (series, origin, horizon, model). NaN where a model is left out.
        failed: Where a model had enough history and no usable forecast, shape (series, model).
        errors: The first error that each model raised, by name.
        claims: The share that each takes whatever its record, shape (series, origin, model).
    """

    values: Floats
    failed: Bools
    errors: dict[str, str]
    claims: Floats


def fit_models(models: dict[str, Model], sample: History) -> tuple[dict[str, Model], list[str]]:
    """The models that could be fitted, and a warning for each of the others."""
    fitted, warnings = {}, []
    for name, model in models.items():
        try:
            fitted[name] = model.fit(sample)
        except Exception as error:
            reason = str(error) if isinstance(error, UnavailableError) else repr(error)
            warnings.append(f"The model {name} is left out: {reason}.")
    return fitted, warnings


def run_models(models: dict[str, Model], history: History) -> ModelForecasts:
    """Forecast every series from every origin with every model."""
    seen = history.seen()
    largest = np.maximum.accumulate(filled(history.baseline), axis=1)[:, history.origins]
    limit = MAX_OVER_LARGEST_SALE * (largest[..., None] + 1) * history.factor.clip(1)
    # Stored model by model, which makes sums over the last axis several times faster.
    values = np.moveaxis(np.empty((len(models), *history.factor.shape)), 0, -1)
    failed = np.empty((len(seen), len(models)), dtype=bool)
    errors, claims = {}, np.zeros((*seen.shape, len(models)))
    for index, (name, model) in enumerate(models.items()):
        raised: list[str] = []
        forecasts = _isolating_failures(model, history, raised)
        sound = (np.isfinite(forecasts) & (forecasts <= limit)) | ~history.needed
        able = seen >= max(model.min_history, 1)
        able[:, :-1] &= ~history.revised
        usable = (able & sound.all(axis=2))[..., None] & history.needed
        values[..., index] = np.where(usable, forecasts.clip(0), np.nan)
        failed[:, index] = able[:, -1] & ~usable[:, -1, 0]
        if isinstance(model, ClaimingModel) and not raised:
            claims[..., index] = model.claim(history) * usable[..., 0]
        if raised:
            errors[name] = raised[0]
    return ModelForecasts(values, failed, errors, claims)


def borrow_for_new_series(values: Floats, history: History, new: Bools) -> Floats:
    """Give series with no history their SKU's mean baseline, with their own drivers."""
    factor = history.factor[:, -1, :, None]
    siblings = group_mean(values[:, -1] / factor, history.sku)[history.sku]
    values = values.copy(order="K")
    values[new, -1] = (siblings * factor)[new]
    return values


def _isolating_failures(model: Model, history: History, raised: list[str]) -> Floats:
    """Halve a batch on which a model raises, until only the series at fault are left out."""
    try:
        with np.errstate(all="ignore"):
            forecasts = np.asarray(model.forecast(history), dtype=np.float64)
        if forecasts.shape != history.factor.shape:
            raise ValueError("the forecasts' shape is not (series, origin, horizon)")
    except MemoryError:
        raise
    except Exception as error:
        raised.append(repr(error))
        if len(history.units) == 1:
            return np.full(history.factor.shape, np.nan)
        middle = len(history.units) // 2
        halves = [history.take(rows) for rows in (slice(middle), slice(middle, None))]
        return np.concatenate([_isolating_failures(model, half, raised) for half in halves])
    return forecasts
