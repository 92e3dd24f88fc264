"""Compute the features that every pooled model has, and define how a model adds its own."""

from __future__ import annotations

from abc import ABC, abstractmethod
from copy import copy
from typing import Self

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
# Judgement: features are rounded, so that floating-point noise never decides a tree's split.
DECIMALS = 4
# Judgement: spans in memories, each two or three times the last, for a model to choose among.
LEVEL_SPANS = {"fastest": 0.2, "fast": 0.45, "medium": 1, "slow": 3, "slowest": 10}
# Judgement: the plain forecast's level is the medium one, steadied by this share of the slow one.
SLOW_SHARE = 0.2
# Judgement: in memories. Noise and the chance of a sale change slowly.
NOISE_SPAN = 3
SALE_CHANCE_SPAN = 3


class Description(ABC):
    """Running summaries of a batch's demand, from which the features of any origin are read off.

    Features are mostly ratios to the level, so that large and small series look alike. All the
    summaries have shape (series, period), and a subclass may add to them.

    Attributes:
        level: The level on which the plain forecast is built.
        in_units: Summaries in units of demand, by name. Each gives a log ratio to the level.
        unitless: Summaries that are features as they stand, by name.
    """

    def __init__(self, history: History, demand: Floats) -> None:
        self.history = history
        memory = history.memory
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

    @classmethod
    def of(cls, history: History) -> Self:
        """Return a history's description, which all the models that use it share."""
        return history.once(cls._build)

    @classmethod
    def _build(cls, history: History) -> Self:
        if history.original is None:
            return cls(history)  # type: ignore[call-arg]
        # The summaries of past demand hold under any plan.
        described = copy(cls.of(history.original))
        described.take_plan(history)
        return described

    def take_plan(self, history: History) -> None:
        """Describe the targets by the plan of `history`, whose past is the same."""
        self.history = history

    def names(self) -> list[str]:
        """Return the features' names, in the order of the last axis of `describe`."""
        first = np.zeros((1, 1), dtype=np.int64)
        return list(self._by_name(first, first, first + 1)[0])

    def describe(self, series: Ints, origin: Ints, steps: Ints) -> tuple[Floats, Floats]:
        """Return the features of some forecasts, and the plain forecast for a model to correct.

        Args:
            series: The series of each pair of a series and an origin, shape (pair, 1).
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
        """Return the features by name, not yet broadcast or rounded, and the plain forecast."""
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
        """Return the features of the target periods by name, and their plain forecast.

        `level` is the level at each origin, shape (pair, 1). The other arguments are those of
        `describe`. The features must broadcast to the forecast's shape, (pair, step).
        """


def log_ratio(values: Floats, scale: Floats) -> Floats:
    """Return log(values / scale), offset to be finite at zero. It is 0 where there is no scale."""
    return np.log((ratio(values, scale, 1.0) + RATIO_OFFSET) / (1 + RATIO_OFFSET))
