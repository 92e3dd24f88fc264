"""What a batch comes to, from which its tables are built."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats
from cpfr_batch.core.grid import Grid
from cpfr_batch.forecasting.combination.statistical import Statistical
from cpfr_batch.forecasting.decomposition.decompose import Cleaning
from cpfr_batch.forecasting.decomposition.panel import Panel
from cpfr_batch.forecasting.uncertainty.distributions import Distributions
from cpfr_batch.planning.assortment.borrowing import Borrowed
from cpfr_batch.planning.final_forecast import FinalForecast
from cpfr_batch.planning.orders.replenishment import Replenishment
from cpfr_batch.planning.partners.weighing import WeighedPartners
from cpfr_batch.reading.demand.arrays import Sales


@dataclass(frozen=True)
class BatchResults:
    """One batch, finished.

    Attributes:
        weighed: None if the run has no partners.
        snapshot: The partners' rows that were used, and `records` their word at every origin.
        grounds: What the members said when each override was made.
        quantile_levels: By column name.
        replenishment: None if the run has no inventory.
    """

    grid: Grid
    panel: Panel
    sales: Sales
    borrowed: Borrowed
    links: pl.DataFrame
    trading: Floats
    cleaning: Cleaning
    statistical: Statistical
    weighed: WeighedPartners | None
    snapshot: pl.DataFrame | None
    records: pl.DataFrame | None
    grounds: pl.DataFrame
    final: FinalForecast
    distributions: Distributions
    quantile_levels: dict[str, float]
    exceptions: pl.DataFrame
    decisions: pl.DataFrame
    replenishment: Replenishment | None

    @cached_property
    def quantiles(self) -> Floats:
        """Shape (series, horizon, level)."""
        return self.distributions.series.quantiles(list(self.quantile_levels.values()))

    @cached_property
    def member_names(self) -> list[str]:
        """The models, and then the partners."""
        return [*self.statistical.names, *(self.weighed.sent if self.weighed else ())]

    @cached_property
    def member_forecasts(self) -> Floats:
        """Shape (series, horizon, member)."""
        models = self.statistical.members.forecasts[:, -1]
        if not self.weighed:
            return models
        return np.concatenate([models, np.stack([*self.weighed.sent.values()], -1)], -1)

    @cached_property
    def member_weights(self) -> Floats:
        """Shape (series, horizon, member). The models share what the partners leave."""
        own = self.statistical.consensus.weights[:, None]
        models = np.broadcast_to(own, (*self.grid.shape, own.shape[-1]))
        if not self.weighed:
            return models
        partners = self.weighed.corrected.weights[..., 1:]
        return np.concatenate(
            [models * (1 - partners.sum(-1, keepdims=True)).clip(0), partners], -1
        )
