"""The regression on drivers and seasons, about a level that is shared with the SKU's stores."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.arrays import Floats, decayed_mean, filled, group_sum, ratio
from cpfr_batch.decomposition.history import History
from cpfr_batch.models.base import Model


@dataclass(frozen=True)
class Regression(Model):
    """A series' long-run level, moved as its SKU has moved lately, times the fitted effects."""

    def forecast(self, history: History) -> Floats:
        slow, fast = (
            decayed_mean(history.baseline, span * history.memory)[:, history.origins]
            for span in (2.5, 0.8)
        )
        lately, usually = (group_sum(filled(level), history.sku) for level in (fast, slow))
        movement = ratio(lately, usually, 1.0)[history.sku]
        return history.restore(np.asarray(slow * (1 + movement) / 2))
