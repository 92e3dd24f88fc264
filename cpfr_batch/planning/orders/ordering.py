"""One batch's way from the agreed forecast to its orders, beside the partners' own."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.arrays import Floats
from cpfr_batch.core.findings import WithFindings
from cpfr_batch.core.groups import grouped
from cpfr_batch.core.settings import Settings
from cpfr_batch.forecasting.uncertainty.distributions import Distributions
from cpfr_batch.forecasting.uncertainty.error_size import SeriesNoise
from cpfr_batch.forecasting.uncertainty.quantiles import ErrorModel
from cpfr_batch.forecasting.uncertainty.sums import summands, together
from cpfr_batch.planning.batch import Batch
from cpfr_batch.planning.orders.partner_orders import OrderForecasts, beside_the_plan
from cpfr_batch.planning.orders.replenishment import Forecast, Replenishment, replenish
from cpfr_batch.reading.rows.points import with_centres


@dataclass(frozen=True)
class Ordering:
    """Without an inventory there is neither, and no `forecasts` unless a partner sends orders."""

    replenishment: Replenishment | None = None
    forecasts: OrderForecasts | None = None


def order(
    batch: Batch,
    distributions: Distributions,
    noise: SeriesNoise,
    errors: ErrorModel,
    settings: Settings,
) -> WithFindings[Ordering]:
    if "inventory" not in batch.tables:
        return WithFindings(Ordering(), [])
    forecast = Forecast(
        batch.grid, distributions.series, errors, _together(batch, distributions, noise)
    )
    planned, findings = replenish(
        forecast, batch.tables["inventory"], batch.tables.get("receipts"), settings.orders
    )
    if not (names := settings.partners_of("orders")):
        return WithFindings(Ordering(planned), findings)
    theirs, found = beside_the_plan({name: batch.partners[name] for name in names}, planned)
    return WithFindings(Ordering(planned, theirs), findings + found)


def _together(batch: Batch, distributions: Distributions, noise: SeriesNoise) -> Floats:
    series, key = with_centres(batch.grid.series), ["sku", "served by"]
    if not series["served by"].count():
        return np.zeros(series.height)
    groups = grouped(series, key, summands(distributions, noise))
    found = groups.keys.with_columns(together=together(groups.sums))
    rows = series.select(key).join(found, key, nulls_equal=True, maintain_order="left")
    return rows["together"].to_numpy()
