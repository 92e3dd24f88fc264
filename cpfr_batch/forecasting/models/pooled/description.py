"""How a forecast is described to a model that learns across series."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from cpfr_batch.core.arrays import (
    Floats,
    Ints,
    decayed_mean,
    filled,
    forward_filled,
    lagged,
    ratio,
    sums_before,
)
from cpfr_batch.forecasting.decomposition.history import History

# Judgement: keep logarithms finite at zero sales.
RATIO_OFFSET = 0.1
LEVEL_OFFSET = 1e-3
# Judgement: last bits must never decide a tree's split.
DECIMALS = 4
# Judgement: spans in memories, each two or three times the last, for a model to choose among.
LEVEL_SPANS = {"fastest": 0.2, "fast": 0.45, "medium": 1, "slow": 3, "slowest": 10}
# Judgement: the plain forecast's level is the medium one, steadied by this share of the slow one.
SLOW_SHARE = 0.2
# Judgement: in memories. Noise and the chance of a sale change slowly.
NOISE_SPAN = 3
SALE_CHANCE_SPAN = 3


class Description(ABC):
    """Running summaries of a batch's `demand`, from which any origin's features are read off.

    Features are ratios, so that every size of series is alike.
    """

    def __init__(self, history: History, demand: Floats) -> None:
        self.history, memory = history, history.memory
        levels = {name: decayed_mean(demand, span * memory) for name, span in LEVEL_SPANS.items()}
        self.level = (1 - SLOW_SHARE) * levels.pop("medium") + SLOW_SHARE * levels["slow"]
        self.in_units = {
            "last": forward_filled(demand),
            **{f"{name}_mean": mean for name, mean in levels.items()},
            "noise": decayed_mean(np.abs(demand - lagged(self.level, 1)), NOISE_SPAN * memory),
        }
        known, sold = ~np.isnan(demand), demand > 0
        periods = np.arange(demand.shape[1], dtype=np.float64)
        last_sale = forward_filled(np.where(sold, periods, np.nan))
        self.unitless = {
            "sale_chance": decayed_mean(np.where(known, sold, np.nan), SALE_CHANCE_SPAN * memory),
            "periods_since_sale": np.log1p(periods - last_sale),
            "periods_known": np.log1p(sums_before(known)[:, 1:]),
        }

    def names(self) -> list[str]:
        """The features' names, in the order of the last axis of `describe`."""
        first = np.zeros((1, 1), dtype=np.int64)
        return list(self._by_name(first, first, first + 1)[0])

    def describe(self, series: Ints, origin: Ints, steps: Ints) -> tuple[Floats, Floats]:
        """Features of forecasts, and a plain forecast for a model to scale.

        Args:
            series: Shape (pair, 1).
            origin: The last period seen, shape (pair, 1) or (1, 1).
            steps: How far ahead each pair looks, shape (pair, step) or (1, step).

        Returns:
            Features of shape (pair, step, feature), and the forecast of shape (pair, step).
        """
        features, plain = self._by_name(series, origin, steps)
        table = np.empty((len(features), *plain.shape), dtype=np.float32)
        for index, values in enumerate(features.values()):
            table[index] = np.round(filled(values), DECIMALS)
        return np.ascontiguousarray(np.moveaxis(table, 0, -1)), plain

    def _by_name(self, series: Ints, origin: Ints, steps: Ints) -> tuple[dict[str, Floats], Floats]:
        level = self.level[series, origin]
        features = {
            f"{name}_over_level": log_ratio(values[series, origin], level)
            for name, values in self.in_units.items()
        }
        features |= {name: values[series, origin] for name, values in self.unitless.items()}
        features |= {"level": np.log(level + LEVEL_OFFSET), "steps_ahead": np.log(steps)}
        of_targets, plain = self.of_targets(series, origin, steps, level)
        return features | of_targets, plain

    @abstractmethod
    def of_targets(
        self, series: Ints, origin: Ints, steps: Ints, level: Floats
    ) -> tuple[dict[str, Floats], Floats]:
        """What is known of the periods ahead, and their plain forecast from that level."""


def log_ratio(values: Floats, scale: Floats) -> Floats:
    return np.log((ratio(values, scale, 1.0) + RATIO_OFFSET) / (1 + RATIO_OFFSET))
