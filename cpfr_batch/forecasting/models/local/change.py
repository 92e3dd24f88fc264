"""Forecast a lasting change that stands out from noise: a step, a slope, or a stop."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats, decayed_mean, filled, group_sum, known_mean, ratio
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import BaselineModel, ClaimingModel, Model
from cpfr_batch.forecasting.models.local.shifts import Shift, find_shift
from cpfr_batch.forecasting.models.local.stops import forecast_stops, learn_return_shares

# Judgement: in memories, the window in which a step or a slope is sought.
WINDOW = 4
# Judgement: the log odds that a store follows its SKU's change, if that fits it as well as its own.
# They also allow for the own shape's two further parameters.
SHARED_LOG_ODDS = 5
# Judgement: the forecast is half a plain level's where the belief in a change is about this.
PLAIN_BELIEF = 0.1


@dataclass(frozen=True)
class Change(ClaimingModel, BaselineModel):
    """A model for series that have stepped, are on a slope, or have stopped selling.

    Where it finds none of those, it forecasts a plain level. It claims a share of the consensus
    that grows smoothly with its belief in the change.
    """

    # Judgement: small, as it mostly repeats the plain levels.
    prior_weight = 0.1

    def fit(self, sample: History) -> Model:
        return _FittedChange(learn_return_shares(sample))

    def forecast(self, history: History) -> Floats:
        return self.fit(history).forecast(history)

    def claim(self, history: History) -> Floats:
        return _FittedChange(learn_return_shares(history)).claim(history)


@dataclass(frozen=True, eq=False)
class _FittedChange(ClaimingModel, BaselineModel):
    """The model with what it has learned of stops, as `learn_return_shares` gives it."""

    return_shares: Floats
    prior_weight = Change.prior_weight

    def forecast(self, history: History) -> Floats:
        return history.restore(history.once(self._changes)[0])

    def claim(self, history: History) -> Floats:
        return history.once(self._changes)[1]

    def _changes(self, history: History) -> tuple[Floats, Floats]:
        """Return the baseline, (series, origin, horizon), and the belief, (series, origin).

        A stop comes first. The belief that is left goes to a step or a slope.
        """
        paths, in_shift = _shifts(history)
        after_stop, in_stop = forecast_stops(history, self.return_shares)
        in_shift = in_shift * (1 - in_stop)
        belief = in_stop + in_shift
        changed = (in_stop * after_stop)[..., None] + in_shift[..., None] * paths
        level = decayed_mean(history.baseline, history.memory)[:, history.origins, None]
        plain = (PLAIN_BELIEF * (1 - belief) ** 2)[..., None]
        return (changed + plain * level) / (belief[..., None] + plain), belief


def _shifts(history: History) -> tuple[Floats, Floats]:
    """Find each series' step or slope at each origin, in its own sales or in its SKU's total.

    A smaller change can be seen in the total. A store follows it as far as it fits that store.

    Returns:
        The baseline ahead, shape (series, origin, horizon), and the belief, (series, origin).
    """
    paths, beliefs = np.zeros(history.factor.shape), np.zeros(history.factor.shape[:2])
    sku, memory = history.sku, history.memory
    has_siblings = np.bincount(sku)[sku] > 1
    for index, origin in enumerate(history.origins):
        window = history.baseline[:, : origin + 1][:, -WINDOW * memory :]
        own = find_shift(window, memory, history.horizon)
        path, belief = own.path, own.belief
        if has_siblings.any():
            shared_path, in_shared = _following_the_sku(window, own, history)
            in_shared *= has_siblings
            belief = in_shared + (1 - in_shared) * belief
            share = ratio(in_shared, belief, 0.0)[:, None]
            path = path + share * (shared_path - path)
        paths[:, index], beliefs[:, index] = path, belief
    return paths, beliefs


def _following_the_sku(window: Floats, own: Shift, history: History) -> tuple[Floats, Floats]:
    """Return each series' path if it follows its SKU's change, and the belief that it does."""
    sku, known = history.sku, ~np.isnan(window)
    usual = filled(known_mean(window, axis=1))[:, None] * known
    total = ratio(group_sum(filled(window), sku), group_sum(usual, sku))
    shared = find_shift(total, history.memory, history.horizon)
    scale = ratio(usual.sum(axis=1), filled(shared.fitted[sku] * known).sum(axis=1), 0.0)[:, None]
    with_sku, alone = (
        (filled(window - fitted) ** 2).sum(axis=1)
        for fitted in (scale * shared.fitted[sku], own.fitted)
    )
    log_odds = SHARED_LOG_ODDS - ratio(with_sku - alone, 2 * own.noise, 0.0)
    follows = (scale[:, 0] > 0) / (1 + np.exp(-log_odds.clip(-30, 30)))
    return scale * shared.path[sku], shared.belief[sku] * follows
