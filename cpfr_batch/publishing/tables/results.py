"""A finished batch's results, from which its tables are built."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpfr_batch.core.arrays import Floats
from cpfr_batch.core.grid import Grid
from cpfr_batch.forecasting.combination.statistical import Statistical
from cpfr_batch.forecasting.uncertainty.distributions import Distributions
from cpfr_batch.planning.batch import Batch
from cpfr_batch.planning.final_forecast import FinalForecast
from cpfr_batch.planning.orders.result import Replenishment
from cpfr_batch.planning.partners.weighing import WeighedPartners
from cpfr_batch.planning.review import BatchPlan, Review


@dataclass(frozen=True)
class BatchResults:
    """Everything that was worked out for one batch.

    Attributes:
        plan: Its inputs, forecasts and orders.
        review: Its exceptions, and the decisions to carry to the next run.
        distributions: The distributions of demand about the final forecast.
        quantile_levels: The probability of each quantile to publish, by its column's name.
    """

    plan: BatchPlan
    review: Review
    distributions: Distributions
    quantile_levels: dict[str, float]

    @property
    def batch(self) -> Batch:
        return self.plan.batch

    @property
    def grid(self) -> Grid:
        return self.plan.batch.grid

    @property
    def statistical(self) -> Statistical:
        return self.plan.forecast.statistical

    @property
    def final(self) -> FinalForecast:
        return self.plan.agreement.final

    @property
    def weighed(self) -> WeighedPartners | None:
        """The partners' numbers and weights, or None if no partner forecasts sales."""
        partners = self.plan.agreement.partners
        return partners.weighed if partners else None

    @property
    def replenishment(self) -> Replenishment | None:
        """The orders and their plan, or None if the run has no inventory."""
        return self.plan.ordering.replenishment

    @cached_property
    def quantiles(self) -> Floats:
        """The quantiles to publish, shape (series, horizon, level)."""
        return self.distributions.series.quantiles(list(self.quantile_levels.values()))

    @cached_property
    def member_names(self) -> list[str]:
        """The names of the models, and then of the partners."""
        return [*self.statistical.names, *(self.weighed.sent if self.weighed else ())]

    @cached_property
    def member_forecasts(self) -> Floats:
        """Each member's forecast, shape (series, horizon, member)."""
        models = self.statistical.members.forecasts[:, -1]
        if not self.weighed:
            return models
        return np.concatenate([models, np.stack([*self.weighed.sent.values()], -1)], -1)

    @cached_property
    def member_weights(self) -> Floats:
        """Each member's weight, shape (series, horizon, member).

        The models share whatever weight the partners leave.
        """
        own = self.statistical.consensus.weights[:, None]
        models = np.broadcast_to(own, (*self.grid.shape, own.shape[-1]))
        if not self.weighed:
            return models
        partners = self.weighed.consensus.weights[..., 1:]
        return np.concatenate(
            [models * (1 - partners.sum(-1, keepdims=True)).clip(0), partners], -1
        )
