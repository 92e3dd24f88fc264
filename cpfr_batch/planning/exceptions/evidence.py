"""The data about one batch from which every kind of exception is found."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled
from cpfr_batch.forecasting.decomposition.odd_drivers import CheckedDriver
from cpfr_batch.forecasting.decomposition.panel import Panel
from cpfr_batch.planning.orders.partner_orders import OrderForecasts
from cpfr_batch.planning.orders.result import Replenishment
from cpfr_batch.planning.partners.gaps import Grain, UsualGap

# A sentence for each cell, or None.
Sentences = NDArray[np.object_]


@dataclass(frozen=True)
class StandingOverrides:
    """The overrides in force, and the range of the members' forecasts then and now.

    Arrays have shape (series, horizon), and are NaN where there is no override.

    Attributes:
        units: The forecast that the override sets.
        tonight: The lowest and the highest of the members' forecasts tonight.
        then: The same when the override was made.
    """

    units: Floats
    tonight: tuple[Floats, Floats]
    then: tuple[Floats, Floats]


@dataclass(frozen=True)
class PartnerEvidence:
    """Tonight's partners. Dicts are by partner, and arrays have shape (series, horizon).

    Attributes:
        sent: The forecasts as sent. A partner whose file was kept out is absent.
        adjusted: The forecasts after their bias is corrected.
        grains: How finely each partner forecasts.
        usual_gaps: How far from the models each usually is.
        set_aside: Where a forecast was bounded or left out.
        expected: The series that each should forecast, shape (series,).
        statistical: The models' consensus. NaN for what has never sold.
        forecast: The consensus with the partners, before any rule.
        settled: A sentence for each period that a rule settled, or else None.
    """

    sent: dict[str, Floats]
    adjusted: dict[str, Floats]
    grains: dict[str, Grain]
    usual_gaps: dict[str, UsualGap]
    set_aside: dict[str, Bools]
    expected: dict[str, Bools]
    statistical: Floats
    forecast: Floats
    settled: Sentences | None = None


@dataclass(frozen=True)
class Revision:
    """Tonight's forecast beside the last run's. Arrays have shape (series, horizon).

    Attributes:
        proposed: Tonight's forecast, before the frozen horizon and the overrides.
        published: The last run's forecast. NaN where it had none.
        held: Tonight's forecast after the frozen horizon, and before the overrides.
        overrides: The units of the overrides in force tonight. NaN where there are none.
        frozen_horizon: How many of the first periods are held at the last run's values.
        moves: By name, how far each component but the decisions has moved.
    """

    proposed: Floats
    published: Floats
    overrides: Floats
    frozen_horizon: int = 0
    held: Floats | float = np.nan
    moves: dict[str, Floats] = field(default_factory=dict)


@dataclass(frozen=True)
class Evidence:
    """All that a kind of exception may look at, for one batch tonight.

    Attributes:
        panel: Its sales.
        forecasts: The models' consensus at every origin, shape (series, origin, horizon).
        failed: The series on which each model failed, by name.
        partners: None if the run has none.
        revision: None on the first night.
        drivers: Each of the panel's drivers, as the models used it.
        new_values: By text driver, the planned value that the sales never had, or None.
        fallback: The series that no model could forecast, shape (series,).
        alive: Where a series has begun and not ended, shape (series, horizon). By default, all.
        published: Each past period's last published forecast, or NaN: shape (series, period).
        overrides: The overrides in force.
        replenishment: The orders and the order plan. None if the run has no inventory.
        absurd: The numbers that are far beyond what their series can sell.
        order_forecasts: None unless a partner forecasts orders.
    """

    panel: Panel
    forecasts: Floats
    failed: dict[str, Bools] = field(default_factory=dict)
    partners: PartnerEvidence | None = None
    revision: Revision | None = None
    drivers: dict[str, CheckedDriver] = field(default_factory=dict)
    new_values: dict[str, Sentences] = field(default_factory=dict)
    fallback: Bools | None = None
    alive: Bools | None = None
    published: Floats | None = None
    overrides: StandingOverrides | None = None
    replenishment: Replenishment | None = None
    order_forecasts: OrderForecasts | None = None
    absurd: pl.DataFrame | None = None

    def as_published(self, forecasts: Floats, periods: Ints) -> Floats:
        """Return the published forecasts for past `periods`, or `forecasts` where there is none.

        `forecasts` and the result have shape (series, len(periods)).
        """
        return (
            forecasts if self.published is None else filled(self.published[:, periods], forecasts)
        )

    @property
    def ahead(self) -> Floats:
        """The models' forecast tonight, summed over the horizon, shape (series,)."""
        return np.asarray(self.forecasts[:, -1].sum(axis=1))
