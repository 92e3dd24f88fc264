"""Take the promotions out of a history: out of its plan, and out of its past."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cpfr_batch.core.arrays import (
    ROUNDING,
    Bools,
    Floats,
    decayed_sum,
    filled,
    lagged,
    ratio,
    window_sum,
)
from cpfr_batch.forecasting.decomposition.drivers import share_promoted
from cpfr_batch.forecasting.decomposition.factor import LogFactor
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.decomposition.regular import regular_trading
from cpfr_batch.forecasting.decomposition.terms import PANTRY_PERIODS, all_terms, own_terms

# Judgement: in memories, the span on each side of a promotion from which its baseline is taken.
BASELINE_SPAN = 0.5
# Judgement: a period in a dip counts this much, so that it serves only where there is no other.
DIP_WEIGHT = 0.01


@dataclass(frozen=True)
class Promotions:
    """When each series is promoted, and what it would otherwise have sold.

    Attributes:
        promoted: Shape (series, period + horizon).
        after: The periods just after a promotion in which sales may dip, of the same shape.
        past_baseline: Demand with no promotion, shape (series, period). NaN where it is unknown.
    """

    promoted: Bools
    after: Bools
    past_baseline: Floats


def without_planned_promotions(history: History) -> History | None:
    """Return the history with regular drivers in the last origin's horizon, if that is a change.

    The rivals are not promoted either. The dip after a promotion that is already past stays.
    """
    if not history.drivers:
        return None
    regular, chain = history.once(regular_trading), history.chain_drivers
    is_past = np.arange(regular.promoted.shape[1]) < history.units.shape[1]
    drivers = {n: np.where(is_past, x, regular.drivers[n]) for n, x in history.drivers.items()}
    means = {n: np.where(is_past, x, chain.regular_means[n]) for n, x in chain.means.items()}
    own = own_terms(history, drivers, regular, chain.scales)
    promoted = share_promoted(history, regular, chain.scales) * is_past
    planned, ahead = history.driver_effects, history.targets[-1]
    effects = replace(planned, terms=[*all_terms(history, own, means, promoted).values()])
    new, old = ([term[:, None, ahead] for term in each.terms] for each in (effects, planned))
    if all(np.abs(a - b).max() <= ROUNDING for a, b in zip(new, old, strict=True)):
        return None
    tonight = replace(planned, coefficients=planned.coefficients[:, -1:])
    change = np.zeros(history.factor.shape)
    change[:, -1:] = tonight.log_lift_ahead(new) - tonight.log_lift_ahead(old)
    return replace(
        history,
        drivers=drivers,
        driver_effects=effects,
        by_drivers=LogFactor(history.by_drivers.past, history.by_drivers.ahead + change),
        factor=history.factor * np.exp(change),
        original=history,
    )


def find_promotions(history: History) -> Promotions | None:
    """Return a batch's promotions, or None if it has none.

    The past baseline comes from the regular periods on both sides of each:

        baseline(t) = factor(t) × Σ w × demand / Σ w × factor

    The factor is that of seasons, events and regular drivers. The weights w fall with the distance
    from t. The fitted effect of promotions plays no part, so a flop shows as one.
    """
    if not history.drivers or not (regular := history.once(regular_trading)).promoted.any():
        return None
    promoted, periods, chain = regular.promoted, history.units.shape[1], history.chain_drivers
    after = ~promoted & (lagged(window_sum(promoted, PANTRY_PERIODS[history.period]), 1, 0.0) > 0)
    own = own_terms(history, regular.drivers, regular, chain.scales)
    terms = all_terms(history, own, chain.regular_means, np.zeros(promoted.shape))
    by_drivers = replace(history.driver_effects, terms=[*terms.values()]).past_log_lift
    factor = np.exp(by_drivers(history.origins) + (history.by_events + history.by_season).past)
    weight = np.where(after, DIP_WEIGHT, ~promoted)[:, :periods] * ~np.isnan(history.units)
    decay = 1 - 1 / (BASELINE_SPAN * history.memory)

    def around(values: Floats) -> Floats:
        values = values * weight
        later = decayed_sum(values[:, ::-1], decay)[:, ::-1]
        return np.asarray(decayed_sum(values, decay) + later - values)

    level = ratio(around(filled(history.units)), around(factor))
    return Promotions(promoted, after, level * factor)
