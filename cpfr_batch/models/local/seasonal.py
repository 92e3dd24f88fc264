"""Last year's path, scaled by the growth since."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.arrays import Floats, decayed_mean, filled, group_sum, lagged, ratio
from cpfr_batch.decomposition.history import History
from cpfr_batch.models.base import Model


@dataclass(frozen=True)
class Seasonal(Model):
    """Trusts last year's pattern in full, where the decomposition shrinks it.

    A noisy series follows the summed path of its SKU's stores, and a steady one its own. With
    less than a year of history this is a plain level.
    """

    prior_weight = 0.5

    def forecast(self, history: History) -> Floats:
        demand, origins, effects = history.undriven, history.origins, history.driver_effects
        levels = decayed_mean(demand, history.memory)
        source = history.year_earlier(origins[:, None], np.arange(1, history.horizon + 1))
        then = np.where(source >= 0, demand[:, source.clip(0)], np.nan)
        level_then = lagged(levels, history.year_lag)[:, origins, None]
        known = ~np.isnan(then + level_then)
        then, level_then = np.where(known, then, 0.0), np.where(known, level_then, 0.0)
        level = levels[:, origins, None]
        steps = decayed_mean(np.abs(demand - lagged(demand, 1)), 4 * history.memory)
        # Noise counts as extra sales that followed the path of the level above.
        doubt = filled(10 * ratio(steps[:, origins, None] ** 2, level))
        sku_then, sku_level, sku_doubt = (
            group_sum(part, history.sku) for part in (then, level_then, doubt)
        )
        sku_doubt /= np.bincount(history.sku)[:, None, None]
        by_sku = ratio(sku_then + sku_doubt, sku_level + sku_doubt, 1.0)[history.sku]
        path = ratio(then + doubt * by_sku, level_then + doubt, by_sku)
        series, known_at = np.arange(len(demand))[:, None, None], np.arange(len(origins))[:, None]
        lift = np.exp(effects.log_lift(series, known_at, history.targets))
        return np.asarray(level * path.clip(0, 20) * lift)
