"""What the kinds of exception may look at."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cpfr_batch.core.arrays import Bools, Floats, Ints, filled
from cpfr_batch.forecasting.decomposition.odd_drivers import CheckedDriver
from cpfr_batch.forecasting.decomposition.panel import Panel
from cpfr_batch.planning.orders.partner_orders import OrderForecasts
from cpfr_batch.planning.orders.replenishment import Replenishment
from cpfr_batch.planning.partners.gaps import Grain, UsualGap

# A sentence for each cell, or None.
Words = NDArray[np.object_]


@dataclass(frozen=True)
class StandingOverrides:
    """Arrays are of shape (series, horizon), and NaN where there is no override.

    Attributes:
        tonight: The lowest and the highest of the members' numbers.
        then: The same, when the override was made.
    """

    units: Floats
    tonight: tuple[Floats, Floats]
    then: tuple[Floats, Floats]


@dataclass(frozen=True)
class PartnerEvidence:
    """Tonight's partners. Arrays are of shape (series, horizon), and dicts are by partner.

    Attributes:
        adjusted: As sent, less any bias.
        statistical: The models' opinion. NaN for what has never sold.
        forecast: The consensus with the partners, before any rule.
        expected: The series that each should forecast, shape (series,).
        settled: How a rule settled each period.
    """

    sent: dict[str, Floats]
    adjusted: dict[str, Floats]
    grains: dict[str, Grain]
    usual_gaps: dict[str, UsualGap]
    set_aside: dict[str, Bools]
    expected: dict[str, Bools]
    statistical: Floats
    forecast: Floats
    settled: Words | None = None


@dataclass(frozen=True)
class Revision:
    """Tonight against the last run. Arrays are of shape (series, horizon).

    Attributes:
        proposed: Tonight's forecast, before the frozen horizon and the overrides.
        published: The last run's. NaN where it had none.
        overrides: The units that stand tonight. NaN where there are none.
    """

    proposed: Floats
    published: Floats
    overrides: Floats
    frozen_horizon: int = 0


@dataclass(frozen=True)
class Evidence:
    """One batch, tonight.

    Attributes:
        panel: Its sales.
        forecasts: The models' consensus at every origin, shape (series, origin, horizon).
        failed: The series on which each model failed, by name.
        partners: None if the run has none.
        revision: None on the first night.
        drivers: Each of the panel's drivers, as the models used it.
        fallback: The series that no model could forecast, shape (series,).
        alive: Where a series has begun and not ended, shape (series, horizon). By default, all.
        published: Each past period's last published forecast, or NaN: shape (series, period).
    """

    panel: Panel
    forecasts: Floats
    failed: dict[str, Bools] = field(default_factory=dict)
    partners: PartnerEvidence | None = None
    revision: Revision | None = None
    drivers: dict[str, CheckedDriver] = field(default_factory=dict)
    fallback: Bools | None = None
    alive: Bools | None = None
    published: Floats | None = None
    overrides: StandingOverrides | None = None
    replenishment: Replenishment | None = None
    order_forecasts: OrderForecasts | None = None

    def as_published(self, forecasts: Floats, periods: Ints) -> Floats:
        """Past forecasts for those periods, or in their place the ones that were published."""
        return (
            forecasts if self.published is None else filled(self.published[:, periods], forecasts)
        )

    @property
    def ahead(self) -> Floats:
        """The models' forecast for the whole horizon, shape (series,)."""
        return np.asarray(self.forecasts[:, -1].sum(axis=1))
