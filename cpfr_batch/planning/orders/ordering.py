"""Turn one batch's agreed forecast into orders, and compare them with the partners' forecasts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats
from cpfr_batch.core.findings import WithFindings
from cpfr_batch.core.groups import grouped
from cpfr_batch.core.settings import Settings
from cpfr_batch.forecasting.uncertainty.distributions import Distributions, ErrorModels
from cpfr_batch.forecasting.uncertainty.noise import SeriesNoise
from cpfr_batch.forecasting.uncertainty.sums import summands, together
from cpfr_batch.planning.batch import Batch
from cpfr_batch.planning.orders.fixed import Commitments
from cpfr_batch.planning.orders.network import Forecast
from cpfr_batch.planning.orders.partner_orders import OrderForecasts, compare_with_plan
from cpfr_batch.planning.orders.replenishment import replenish
from cpfr_batch.planning.orders.result import Replenishment
from cpfr_batch.reading.rows.points import with_centres


@dataclass(frozen=True)
class Ordering:
    """A batch's orders, and the partners' forecasts of them.

    Attributes:
        replenishment: None if the run has no inventory.
        forecasts: None if it has no inventory, or no partner forecasts orders.
    """

    replenishment: Replenishment | None = None
    forecasts: OrderForecasts | None = None


def order(
    batch: Batch,
    distributions: Distributions,
    noise: SeriesNoise,
    errors: ErrorModels,
    commitments: Commitments,
    settings: Settings,
) -> WithFindings[Ordering]:
    """Plan a batch's orders, if the run has an inventory, and set the partners' beside them.

    Args:
        batch: With its rows of the inventory, the receipts and the partners.
        distributions: The distribution of demand about the agreed forecast.
        noise: How large each series' errors have been.
        errors: How errors grow and correlate over the horizon.
        commitments: The firm orders, and the plan to freeze.
        settings: The run's settings.
    """
    if "inventory" not in batch.tables:
        return WithFindings(Ordering(), [])
    forecast = Forecast(
        batch.grid,
        batch.points,
        distributions.series,
        errors.correlation,
        errors.series.growth,
        _correlation_within_centres(batch, distributions, noise),
    )
    planned, findings = replenish(
        forecast,
        batch.tables["inventory"],
        batch.tables.get("receipts"),
        settings.orders,
        commitments,
    )
    if not (names := settings.partners_of("orders")):
        return WithFindings(Ordering(planned), findings)
    theirs, found = compare_with_plan({name: batch.partners[name] for name in names}, planned)
    return WithFindings(Ordering(planned, theirs), findings + found)


def _correlation_within_centres(
    batch: Batch, distributions: Distributions, noise: SeriesNoise
) -> Floats:
    """Return each series' error correlation with its SKU's other stores under the same centre."""
    series = with_centres(batch.grid.series)
    key = ["sku", "served by"]
    if not series["served by"].count():
        return np.zeros(series.height)
    groups = grouped(series, key, summands(distributions, noise))
    found = groups.keys.with_columns(together=together(groups.sums))
    rows = series.select(key).join(found, key, nulls_equal=True, maintain_order="left")
    return rows["together"].to_numpy()
