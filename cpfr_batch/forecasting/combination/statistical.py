"""The statistical forecast: every model's forecast of a batch, and their consensus."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, decayed_mean, filled, known_mean, lagged
from cpfr_batch.forecasting.combination.consensus import Combiner, Consensus, MemberForecasts
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import Model
from cpfr_batch.forecasting.models.ensemble import borrow_for_new_series, run_models

# Judgement: the memories over which usual demand is taken, enough that a lull does not zero it.
LEVEL_SPAN = 4
# Judgement: the least scale over the level, so that a constant series' errors can be scaled.
MIN_SCALE_SHARE = 0.02
# The member that stands in where no chosen model has a forecast.
FALLBACK = "fallback"


@dataclass(frozen=True)
class Statistical:
    """What the models make of a batch.

    Attributes:
        failed: The series on which each model failed, by name.
        errors: The first error that each model raised, by name.
        fallback: The series that it stands in for, shape (series,). If any, it is the last member.
        combiner: The one that was used, with what it has learned.
    """

    members: MemberForecasts
    consensus: Consensus
    failed: dict[str, Bools]
    errors: dict[str, str]
    combiner: Combiner
    fallback: Bools

    @property
    def names(self) -> list[str]:
        return [*self.failed, *[FALLBACK] * bool(self.fallback.any())]

    @property
    def tonight(self) -> Floats:
        """The consensus from the run's origin, shape (series, horizon)."""
        return self.consensus.forecasts[:, -1]


def forecast_statistically(
    history: History, models: dict[str, Model], combiner: Combiner, *, new: Bools, trading: Floats
) -> Statistical:
    """Run the models and combine them. A combiner that has not learned yet learns here.

    Args:
        history: The batch.
        models: Fitted, by name.
        combiner: Weighs them.
        new: The series that have no sales rows, shape (series,).
        trading: The share of each period in which it is on sale, shape (series, period + horizon).
    """
    forecasts = run_models(models, history)
    values = forecasts.values
    if (new := new & (history.seen()[:, -1] == 0)).any():
        values = borrow_for_new_series(values, history, new)
    # What has never sold, and has no sister store to go by, is forecast at zero.
    values[(history.seen()[:, -1] == 0) & np.isnan(values[:, -1]).all(axis=(1, 2)), -1] = 0.0
    is_open = trading[:, history.targets]
    values *= is_open[..., None]
    units = history.units
    level = filled(known_mean(units[:, -LEVEL_SPAN * history.memory :], axis=1))
    change = filled(np.sqrt(known_mean((units - lagged(units, 1)) ** 2, axis=1)))
    scale = np.maximum(change, MIN_SCALE_SHARE * level)
    members = MemberForecasts(values, history.actuals(), level, scale, claims=forecasts.claims)
    if combiner.pooled is None:
        combiner = combiner.learn(members, history.targets)
    failed = dict(zip(models, forecasts.failed.T, strict=True))
    consensus, fallback = (
        combiner.combine(members),
        np.asarray(np.isnan(values[:, -1]).all(axis=(1, 2))),
    )
    if fallback.any():
        recent = history.restore(decayed_mean(history.baseline, history.memory)[:, history.origins])
        stand_in = np.where(fallback[:, None, None] & history.needed, recent * is_open, np.nan)
        members = replace(members, forecasts=np.concatenate([values, stand_in[..., None]], axis=-1))
        forecasts_with = np.where(fallback[:, None, None], stand_in, consensus.forecasts)
        consensus = replace(
            consensus, forecasts=forecasts_with, weights=np.c_[consensus.weights, fallback]
        )
    return Statistical(members, consensus, failed, forecasts.errors, combiner, fallback)
