"""Forecast by the fitted drivers and seasons, about a level that partly follows the SKU's."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats, decayed_mean, filled, group_sum, ratio
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import BaselineModel

# Judgement: in memories. One store needs a long span, and a SKU's summed stores allow a short one.
LONG_RUN_SPAN = 2.5
RECENT_SPAN = 0.8
# Judgement: the share of its SKU's recent movement that a series follows, as some of it will pass.
MOVEMENT_SHARE = 0.5


@dataclass(frozen=True)
class Regression(BaselineModel):
    """A series' long-run level, moved as its SKU has moved lately, times the fitted effects.

    level = long-run level × (1 + MOVEMENT_SHARE × (SKU's recent / SKU's long-run level - 1))
    """

    def forecast(self, history: History) -> Floats:
        long_run, recent = (
            decayed_mean(history.baseline, span * history.memory)[:, history.origins]
            for span in (LONG_RUN_SPAN, RECENT_SPAN)
        )
        sku_recent, sku_long_run = (
            group_sum(filled(level), history.sku) for level in (recent, long_run)
        )
        movement = ratio(sku_recent, sku_long_run, 1.0)[history.sku]
        followed = 1 - MOVEMENT_SHARE + MOVEMENT_SHARE * movement
        return history.restore(np.asarray(long_run * followed))
