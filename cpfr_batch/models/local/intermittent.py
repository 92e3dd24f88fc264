"""Intermittent demand, after Teunter, Syntetos and Babai (2011)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.arrays import Floats, decayed_mean, filled
from cpfr_batch.decomposition.history import History
from cpfr_batch.models.base import Model
from cpfr_batch.models.local.selection import best_level

# Candidates for the memory of the chance of a sale, in units of the period's usual memory.
SPANS = (2, 1)


@dataclass(frozen=True)
class Intermittent(Model):
    """The chance of a sale times its size. The chance falls while nothing sells."""

    def forecast(self, history: History) -> Floats:
        baseline = history.baseline
        sold = np.where(np.isnan(baseline), np.nan, baseline > 0)
        size = filled(decayed_mean(np.where(baseline > 0, baseline, np.nan), 2 * history.memory))
        chances = [decayed_mean(sold, span * history.memory) for span in SPANS]
        return best_level(history, [chance * size for chance in chances])
