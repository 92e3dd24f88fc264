"""Forecast by last year's path, scaled by the growth since."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import ROUNDING, Floats, decayed_mean, filled, group_sum, lagged, ratio
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import BaselineModel

# Judgement: the memories over which noise is judged. It changes more slowly than the level.
NOISE_SPAN = 4
# Judgement: a path is shrunk toward its SKU's by a cushion of extra sales that followed that path.
# The cushion is this many times (mean absolute change)² / level, so it equals the level where
# demand changes by about a third each period.
CUSHION_PER_NOISE = 10
# Judgement: a higher peak last year is more likely a fault than a season.
MAX_OVER_LEVEL = 20
# Judgement: growth over the year starts to count as a step at the first ratio, and fully at the
# second.
STEP_RATIOS = 1.3, 2.0
# Judgement: likewise for the share of that growth, on a log scale, that came in the path.
STEP_SHARES = 0.55, 0.85


@dataclass(frozen=True)
class Seasonal(BaselineModel):
    """A model that repeats last year's pattern in full, where the decomposition shrinks it.

        forecast = level now × path × effect of drivers and events
        path = demand a year before the target / level a year before the origin

    A noisy series' path is shrunk toward that of its SKU's stores together. With less than a year
    of history the path is 1, which leaves a plain level.
    """

    # Judgement: half a plain level's, as it repeats last year's noise too.
    prior_weight = 0.5

    def forecast(self, history: History) -> Floats:
        demand, origins = history.undriven, history.origins
        levels = decayed_mean(demand, history.memory)
        source = history.year_earlier(origins[:, None], np.arange(1, history.horizon + 1))
        then = np.where(source >= 0, demand[:, source.clip(0)], np.nan)
        level_then = lagged(levels, history.year_lag)[:, origins, None]
        known = ~np.isnan(then + level_then)
        then, level_then = np.where(known, then, 0.0), np.where(known, level_then, 0.0)
        level = levels[:, origins, None]
        changes = decayed_mean(np.abs(demand - lagged(demand, 1)), NOISE_SPAN * history.memory)
        cushion = filled(CUSHION_PER_NOISE * ratio(changes[:, origins, None] ** 2, level))
        sku_then, sku_level, sku_cushion = (
            group_sum(part, history.sku) for part in (then, level_then, cushion)
        )
        sku_cushion /= np.bincount(history.sku)[:, None, None]
        by_sku = ratio(sku_then + sku_cushion, sku_level + sku_cushion, 1.0)[history.sku]
        path = ratio(then + cushion * by_sku, level_then + cushion, by_sku)
        path = _without_lasting_step(path, ratio(level, level_then, 1.0))
        lift = np.exp(history.by_drivers.ahead)
        # Out of season there is no level to scale last year by.
        rise = history.by_season.ahead - history.by_season.past[:, origins, None]
        plain = history.restore(decayed_mean(history.baseline, history.memory)[:, origins])
        return np.where(
            rise > np.log(MAX_OVER_LEVEL), plain, level * path.clip(0, MAX_OVER_LEVEL) * lift
        )


def _without_lasting_step(path: Floats, growth: Floats) -> Floats:
    """Take out of last year's path the part of a large rise or fall that has lasted until now.

    If sales tripled just after this time last year and are still there, the path is 3 and so is the
    growth. That was a step, and the path becomes 1.
    """
    lasting = np.clip(path, np.minimum(growth, 1), np.maximum(growth, 1)).clip(ROUNDING)
    share = np.interp(np.abs(np.log(growth.clip(ROUNDING))), np.log(STEP_RATIOS), [0, 1])
    explained = ratio(np.abs(np.log(lasting)), np.abs(np.log(growth.clip(ROUNDING))), 0.0)
    return np.asarray(path / lasting ** (share * np.interp(explained, STEP_SHARES, [0, 1])))
