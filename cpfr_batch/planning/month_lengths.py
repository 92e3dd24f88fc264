"""Putting the lengths of the months back into a forecast that was made for months of mean length.

Where weeks are summed to months, the models see each month's demand divided by its relative length.
They then need no season to know that February is short. Everything outside the models works in
calendar months.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cpfr_batch.core.arrays import Floats
from cpfr_batch.planning.batch import Batch, BatchForecast


def modelled_demand(batch: Batch) -> Floats:
    """Return the demand that the models are given, shape (series, period)."""
    units = batch.borrowed.past.units
    return units if batch.lengths is None else units / batch.lengths[: units.shape[1]]


def in_calendar_months(forecast: BatchForecast, batch: Batch) -> BatchForecast:
    """Return a forecast of `modelled_demand` with its forecasts, actuals and cleaning in units.

    Its noise stays that of a mean month, as error sizes follow the forecast over the level.
    """
    if batch.lengths is None:
        return forecast
    statistical, ahead = forecast.statistical, batch.lengths[batch.panel.targets]
    members = replace(
        statistical.members,
        forecasts=statistical.members.forecasts * ahead[..., None],
        actuals=statistical.members.actuals * ahead,
    )
    consensus = replace(statistical.consensus, forecasts=statistical.consensus.forecasts * ahead)
    units, seen = batch.borrowed.past.units, modelled_demand(batch)
    # A value that cleaning left alone must come back exactly, or it would be listed as changed.
    steps = {
        reason: np.where(after == seen, units, after * batch.lengths[: units.shape[1]])
        for reason, after in forecast.cleaning.units.items()
    }
    if promotions := forecast.promotions:
        past_baseline = promotions.past_baseline * batch.lengths[: units.shape[1]]
        promotions = replace(promotions, past_baseline=past_baseline)
    baseline = statistical.baseline * ahead[-1]
    return replace(
        forecast,
        promotions=promotions,
        statistical=replace(statistical, members=members, consensus=consensus, baseline=baseline),
        cleaning=replace(forecast.cleaning, units=steps),
    )
