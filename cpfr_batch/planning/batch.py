"""One batch as planning sees it: tonight's inputs, and what the models make of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Bools, Floats, filled, known_mean
from cpfr_batch.core.grid import SERIES, Grid
from cpfr_batch.forecasting.combination.statistical import Statistical
from cpfr_batch.forecasting.decomposition.decompose import Cleaning
from cpfr_batch.forecasting.decomposition.panel import Panel
from cpfr_batch.forecasting.decomposition.promotions import Promotions
from cpfr_batch.forecasting.uncertainty.noise import SeriesNoise
from cpfr_batch.planning.assortment.borrowing import Borrowed
from cpfr_batch.reading.demand.arrays import Sales
from cpfr_batch.reading.demand.drivers import planned_values


@dataclass(frozen=True)
class Batch:
    """What tonight's inputs say of some SKUs, in all their stores.

    Attributes:
        points: The stocking points: the grid's series, and each SKU at its centres.
        panel: With its own demand, and the drivers that it is modelled with.
        borrowed: The past that the models are given.
        links: Whom its young series borrow from.
        trading: The share of each period that is on sale, shape (series, period + horizon).
        tables: The rows of each of the INPUT_TABLES that the run has, as its record loads them.
        partners: Each partner's rows, in the order of their names.
        new_values: By text driver, the planned value that the sales never had, or None: shape
            (series, horizon).
        lengths: Each month's length over the mean month's, shape (period + horizon,), where weeks
            are summed to months. Otherwise None.
    """

    grid: Grid
    points: Grid
    panel: Panel
    borrowed: Borrowed
    links: pl.DataFrame
    trading: Floats
    sales: Sales
    tables: dict[str, pl.DataFrame]
    partners: dict[str, pl.DataFrame]
    new_values: dict[str, NDArray[np.object_]]
    lengths: Floats | None = None

    @property
    def new(self) -> Bools:
        """Which series have no sales rows, shape (series,)."""
        return self.grid.series["new"].to_numpy()

    @property
    def alive(self) -> Bools:
        """Where a series has begun and not ended, shape (series, horizon)."""
        return self.borrowed.past.alive[:, -self.panel.horizon :] > 0

    @property
    def prices(self) -> Floats:
        """The selling prices, shape (series, horizon), and NaN where there is none.

        The first that is known counts: the plan's, the inventory's, that of the prices table, the
        product's, or the series' mean.
        """
        grid, plan = self.grid, self.tables.get("plan", pl.DataFrame())
        if "price" in self.panel.drivers:
            prices = self.panel.drivers["price"][:, -self.panel.horizon :]
        else:
            prices, _ = planned_values("price", plan, grid)
        tables = [self.tables[name] for name in ("inventory", "prices") if name in self.tables]
        if "product_price" in grid.series:
            listed = pl.col("product_price").cast(pl.Float64, strict=False)
            tables.append(grid.series.select(*SERIES, price=listed))
        for rows in tables:
            prices = filled(prices, grid.by_series(rows, "price")[:, None])
        return filled(prices, known_mean(prices, axis=1)[:, None])


@dataclass(frozen=True)
class BatchForecast:
    """The models' forecast of a batch, before any partner or person has a say.

    Attributes:
        statistical: Each model's forecasts and their consensus, at every origin.
        noise: How large each series' errors have been.
        cleaning: What was changed in the sales and drivers before the models saw them.
        promotions: None if no series of the batch is ever promoted.
    """

    statistical: Statistical
    noise: SeriesNoise
    cleaning: Cleaning
    promotions: Promotions | None
