"""Make a batch's statistical forecast: run every model, and combine their forecasts."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cpfr_batch.core.arrays import Bools, Floats, decayed_mean, filled, known_mean, lagged
from cpfr_batch.forecasting.combination.consensus import Combiner, Consensus, MemberForecasts
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.decomposition.promotions import without_planned_promotions
from cpfr_batch.forecasting.models.base import Model
from cpfr_batch.forecasting.models.ensemble import borrow_for_new_series, run_models, run_unpromoted

# Judgement: the memories over which usual demand is taken, enough that a lull does not zero it.
LEVEL_SPAN = 4
# Judgement: the least scale over the level, so that a constant series' errors can be scaled.
MIN_SCALE_SHARE = 0.02
# The member that stands in where no chosen model has a forecast.
FALLBACK = "fallback"


@dataclass(frozen=True)
class Statistical:
    """The models' forecasts of a batch, and their consensus.

    Attributes:
        failed: The series on which each model failed, by name, each of shape (series,).
        errors: The first exception that each model raised, by name.
        combiner: The combiner that was used, with what it has learned.
        fallback: The series that no model could forecast, shape (series,). If there are any, their
            recent mean is added as a last member, named FALLBACK.
        baseline: What `tonight` would be with no promotion planned, shape (series, horizon).
    """

    members: MemberForecasts
    consensus: Consensus
    failed: dict[str, Bools]
    errors: dict[str, str]
    combiner: Combiner
    fallback: Bools
    baseline: Floats

    @property
    def names(self) -> list[str]:
        """The members' names, in the order of the member axis."""
        return [*self.failed, FALLBACK] if self.fallback.any() else list(self.failed)

    @property
    def tonight(self) -> Floats:
        """The consensus from the run's origin, shape (series, horizon)."""
        return self.consensus.forecasts[:, -1]


def forecast_statistically(
    history: History, models: dict[str, Model], combiner: Combiner, *, new: Bools, trading: Floats
) -> Statistical:
    """Run the models on a batch, and combine their forecasts.

    Args:
        history: The batch.
        models: The fitted models, by name.
        combiner: Weighs the models. If it has not learned yet, it learns from this batch.
        new: The series that have no sales rows, shape (series,). They borrow the forecasts of their
            SKU's other stores.
        trading: The share of each period in which each series is on sale, shape (series, period +
            horizon).
    """
    forecasts = run_models(models, history)
    is_open = trading[:, history.targets]
    values = _on_sale(forecasts.values, history, new, is_open)
    units = history.units
    level = filled(known_mean(units[:, -LEVEL_SPAN * history.memory :], axis=1))
    change = filled(np.sqrt(known_mean((units - lagged(units, 1)) ** 2, axis=1)))
    scale = np.maximum(change, MIN_SCALE_SHARE * level)
    members = MemberForecasts(values, history.actuals(), level, scale, claims=forecasts.claims)
    errors = forecasts.errors
    if unpromoted := history.once(without_planned_promotions):
        again, raised = run_unpromoted(models, unpromoted, forecasts)
        members = replace(members, unpromoted=_on_sale(again, unpromoted, new, is_open[:, -1:]))
        errors = raised | errors
    if combiner.pooled is None:
        combiner = combiner.learn(members, history.targets)
    failed = dict(zip(models, forecasts.failed.T, strict=True))
    consensus = combiner.combine(members)
    baseline = combiner.baseline(members, consensus)
    fallback = np.asarray(np.isnan(values[:, -1]).all(axis=(1, 2)))
    if fallback.any():
        recent = history.restore(decayed_mean(history.baseline, history.memory)[:, history.origins])
        stand_in = np.where(fallback[:, None, None] & history.needed, recent * is_open, np.nan)
        members = replace(members, forecasts=np.concatenate([values, stand_in[..., None]], axis=-1))
        with_fallback = np.where(fallback[:, None, None], stand_in, consensus.forecasts)
        consensus = replace(
            consensus, forecasts=with_fallback, weights=np.c_[consensus.weights, fallback]
        )
        moved = stand_in[:, -1] * (unpromoted or history).change_of_plan
        baseline = np.where(fallback[:, None], moved, baseline)
    return Statistical(members, consensus, failed, errors, combiner, fallback, baseline)


def _on_sale(values: Floats, history: History, new: Bools, is_open: Floats) -> Floats:
    """Return the models' forecasts with the `new` series filled in, for the days on sale only."""
    is_unseen = history.seen()[:, -1] == 0
    if (new & is_unseen).any():
        values = borrow_for_new_series(values, history, new & is_unseen)
    values = np.multiply(values, is_open[..., None], out=np.empty_like(values))
    # A series that has never sold, and has no other store to borrow from, is forecast at zero.
    values[is_unseen & np.isnan(values[:, -1]).all(axis=(1, 2)), -1] = 0.0
    return values
