"""List the built-in models by name, and build any model from its settings."""

from __future__ import annotations

import dataclasses
import pkgutil
from collections.abc import Mapping
from typing import Any

from pydantic import TypeAdapter, ValidationError

from cpfr_batch.core.errors import InputError, nearest
from cpfr_batch.forecasting.models.base import Model
from cpfr_batch.forecasting.models.local.arima import Arima
from cpfr_batch.forecasting.models.local.change import Change
from cpfr_batch.forecasting.models.local.damped_trend import DampedTrend
from cpfr_batch.forecasting.models.local.exponential_smoothing import ExponentialSmoothing
from cpfr_batch.forecasting.models.local.intermittent import Intermittent
from cpfr_batch.forecasting.models.local.moving_average import MovingAverage
from cpfr_batch.forecasting.models.local.polynomial_trend import PolynomialTrend
from cpfr_batch.forecasting.models.local.regression import Regression
from cpfr_batch.forecasting.models.local.seasonal import Seasonal
from cpfr_batch.forecasting.models.local.statsmodels_members import StatsmodelsArima, StatsmodelsEts
from cpfr_batch.forecasting.models.local.theta import Theta
from cpfr_batch.forecasting.models.pooled.gradient_boosting import GradientBoosting
from cpfr_batch.forecasting.models.pooled.neural_network import NeuralNetwork
from cpfr_batch.forecasting.models.pooled.raw_sales import RawSales

LOCAL: dict[str, type[Model]] = {
    "moving_average": MovingAverage,
    "exponential_smoothing": ExponentialSmoothing,
    "damped_trend": DampedTrend,
    "intermittent": Intermittent,
    "seasonal": Seasonal,
    "theta": Theta,
    "change": Change,
}
POOLED: dict[str, type[Model]] = {
    "neural_network": NeuralNetwork,
    "lightgbm": GradientBoosting,
    "raw_sales": RawSales,
}
OPTIONAL: dict[str, type[Model]] = {
    "polynomial_trend": PolynomialTrend,
    "arima": Arima,
    "regression": Regression,
    "statsmodels_arima": StatsmodelsArima,
    "statsmodels_ets": StatsmodelsEts,
}
BUILT_IN = LOCAL | POOLED | OPTIONAL
PRESETS = {"best": [*LOCAL, *POOLED], "fast": [*LOCAL]}
# These are in no preset, but join one if the settings give them parameters or a prior weight.
RETIRED = ["polynomial_trend", "arima", "regression"]


def build_model(name: str, parameters: Mapping[str, Any]) -> Model:
    """Build a model with the given parameters.

    Args:
        name: A built-in model's name, or the path of a user's class, "package.module:Class".
        parameters: Its section of the settings. A dataclass's fields are validated by type.

    Raises:
        InputError: If there is no such model, or a parameter is unknown or invalid.
    """
    kind = BUILT_IN.get(name) or _import_model_class(name)
    where = f"[models.parameters.{name}]"
    if not dataclasses.is_dataclass(kind):
        try:
            return kind(**parameters)
        except TypeError as error:
            raise InputError(f"{where}: the model cannot be built: {error}.") from error
    known = [field.name for field in dataclasses.fields(kind)]
    if unknown := parameters.keys() - known:
        key = min(unknown)
        raise InputError(f'{where} has no parameter "{key}". {nearest(key, known)}')
    try:
        return TypeAdapter(kind).validate_python(parameters) if parameters else kind()
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{where} {fault['loc'][0]} = {fault['input']}: {fault['msg']}."
        ) from error


def _import_model_class(path: str) -> type[Model]:
    if ":" not in path and "." not in path:
        raise InputError(f'There is no model named "{path}". {nearest(path, BUILT_IN)}')
    try:
        kind = pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f'The model "{path}" cannot be imported: {error}. Install it, or add it to PYTHONPATH.'
        ) from error
    if not (isinstance(kind, type) and issubclass(kind, Model)):
        raise InputError(f'The model "{path}" must be a subclass of cpfr_batch.models.Model.')
    return kind
