"""The models' part of a forecast, which Learn and Forecast both go through."""

from __future__ import annotations

import numpy as np

from cpfr_batch.arrays import Floats, filled, known_mean, lagged
from cpfr_batch.combination.consensus import Record
from cpfr_batch.combination.error_size import Clues, series_clues
from cpfr_batch.models import History
from cpfr_batch.models.ensemble import ModelForecasts, borrow_for_new_series
from cpfr_batch.pipeline.batch import Batch


def model_record(batch: Batch, history: History, forecasts: ModelForecasts) -> Record:
    """The models' forecasts beside the actuals, with every series given a forecast."""
    new = batch.grid.series["new"].to_numpy()
    values = (
        borrow_for_new_series(forecasts.values, history, new) if new.any() else forecasts.values
    )
    # What has never sold, and has no sister store to go by, is forecast at zero.
    unsold = (history.seen()[:, -1] == 0) & np.isnan(values[:, -1]).all(axis=(1, 2))
    values[unsold, -1] = 0.0
    values = values * ~batch.closed[:, history.targets, None]
    units = history.units
    level = filled(known_mean(units[:, -4 * history.memory :], axis=1))
    change = filled(np.sqrt(known_mean((units - lagged(units, 1)) ** 2, axis=1)))
    return Record(values, history.actuals(), level, np.maximum(change, 0.02 * level))


def clues_for(batch: Batch, history: History, record: Record, forecasts: Floats) -> Clues:
    return series_clues(
        forecasts, record.forecasts, history.baseline, history.origins, history.memory, batch.counts
    )
