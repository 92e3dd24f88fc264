"""Forecast intermittent demand, after Teunter, Syntetos and Babai (2011)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats, decayed_mean, filled
from cpfr_batch.forecasting.decomposition.history import History
from cpfr_batch.forecasting.models.base import BaselineModel
from cpfr_batch.forecasting.models.local.selection import best_level

# Judgement: in memories, the candidates for the chance of a sale, and the one span for its size.
# They are long, because sales are rare.
CHANCE_SPANS = (2, 1)
SIZE_SPAN = 2


@dataclass(frozen=True)
class Intermittent(BaselineModel):
    """A flat forecast: the smoothed chance of a sale times the smoothed size of a sale.

    The chance is updated in every period, so it falls while nothing sells.
    """

    def forecast(self, history: History) -> Floats:
        baseline = history.baseline
        sold = np.where(np.isnan(baseline), np.nan, baseline > 0)
        sales = np.where(baseline > 0, baseline, np.nan)
        size = filled(decayed_mean(sales, SIZE_SPAN * history.memory))
        chances = [decayed_mean(sold, span * history.memory) for span in CHANCE_SPANS]
        return best_level(history, [chance * size for chance in chances])
