"""Running every model on a batch, so that no model and no series can stop the others."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, filled, group_mean
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import ClaimingModel, Model, UnavailableError

# Judgement: a forecast this many times the largest sale, after drivers and seasons, is a fault.
MAX_OVER_LARGEST_SALE = 100
# Judgement: a model that raises on each of this many unlike series alone raises on all.
TRIAL_SERIES = 8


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
    """Fit each model on the sample. Return those that could be, and a warning for each other."""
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
        forecasts = _forecast_where_possible(model, history, raised)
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


def run_unpromoted(
    models: dict[str, Model], history: History, planned: ModelForecasts
) -> tuple[Floats, dict[str, str]]:
    """Forecast from the last origin with no promotion planned, which is `history`'s plan.

    Where a model fails, its `planned` forecast is moved as the fitted effects say.

    Returns:
        The forecasts, shape (series, 1, horizon, model), and each model's error, by name.
    """
    tonight = planned.values[:, -1]
    values, errors = tonight * history.change_of_plan[..., None], {}
    for index, (name, model) in enumerate(models.items()):
        try:
            with np.errstate(all="ignore"):
                again = np.asarray(model.forecast_unpromoted(history, tonight[..., index]), float)
            is_usable = np.isfinite(again + tonight[..., index])
            values[..., index] = np.where(is_usable, again.clip(0), values[..., index])
        except MemoryError:
            raise
        except Exception as error:
            errors[name] = f"{error!r} with no promotion planned"
    return values[:, None], errors


def borrow_for_new_series(values: Floats, history: History, new: Bools) -> Floats:
    """Give the `new` series their SKU's mean baseline, with their own drivers and seasons.

    Args:
        values: The models' forecasts, shape (series, origin, horizon, model).
        history: Of the batch.
        new: The series that have no history, shape (series,).
    """
    factor = history.factor[:, -1, :, None]
    siblings = group_mean(values[:, -1] / factor, history.sku)[history.sku]
    values = values.copy(order="K")
    values[new, -1] = (siblings * factor)[new]
    return values


def _forecast_where_possible(model: Model, history: History, raised: list[str]) -> Floats:
    """Return a model's forecasts, with NaN for the series on which it raises.

    Each error's text is added to `raised`.
    """
    if (forecasts := _attempt(model, history, raised)) is not None:
        return forecasts
    trials = (history.take(slice(row, row + 1)) for row in _trial_series(history))
    if all(_attempt(model, trial, raised) is None for trial in trials):
        return np.full(history.factor.shape, np.nan)
    return _by_halves(model, history, raised)


def _trial_series(history: History) -> list[int]:
    """Return a few series, evenly spread from the longest and largest to the shortest."""
    order = np.lexsort((filled(history.units).sum(axis=1), history.seen()[:, -1]))[::-1]
    places = np.linspace(0, len(order) - 1, min(TRIAL_SERIES, len(order)))
    return [int(order[round(place)]) for place in places]


def _by_halves(model: Model, history: History, raised: list[str]) -> Floats:
    """Halve a batch on which a model has raised, until only the series at fault are left out."""
    if len(history.units) == 1:
        return np.full(history.factor.shape, np.nan)
    middle, parts = len(history.units) // 2, []
    for rows in (slice(middle), slice(middle, None)):
        half = history.take(rows)
        forecasts = _attempt(model, half, raised)
        parts.append(_by_halves(model, half, raised) if forecasts is None else forecasts)
    return np.concatenate(parts)


def _attempt(model: Model, history: History, raised: list[str]) -> Floats | None:
    """Return a model's forecasts of all series, or None if it raises."""
    try:
        with np.errstate(all="ignore"):
            forecasts = np.asarray(model.forecast(history), dtype=np.float64)
        if forecasts.shape != history.factor.shape:
            raise ValueError("the forecasts' shape is not (series, origin, horizon)")
    except MemoryError:
        raise
    except Exception as error:
        raised.append(repr(error))
        return None
    return forecasts
