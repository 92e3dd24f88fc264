"""Orders for a demand that is written out by hand, with normal errors, from week 10."""

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import ratio
from cpfr_batch.core.grid import Grid
from cpfr_batch.core.settings.model import Orders
from cpfr_batch.forecasting.uncertainty.correlation import Correlation
from cpfr_batch.forecasting.uncertainty.demand import with_deviation
from cpfr_batch.forecasting.uncertainty.shapes import shapes
from cpfr_batch.planning.orders.fixed import Commitments
from cpfr_batch.planning.orders.network import Forecast
from cpfr_batch.planning.orders.replenishment import replenish
from cpfr_batch.reading.rows.points import SHUT_DAYS, points_of
from cpfr_batch.reading.tables.inventory import current_stock
from cpfr_batch.reading.tables.receipts import receipts_due
from tests.support import as_read, grid_of

NORMAL = shapes(power=1, tail=0)


def grid_with(stores=1, dc=None, ends=None, **timing):
    grid = grid_of([("A", str(number + 1)) for number in range(stores)], **timing)
    lives = {"starts": pl.lit(None, pl.Date), "ends": pl.lit(ends, pl.Date), "new": False}
    series = grid.series.with_columns(dc=pl.lit(dc, pl.String), **lives)
    return Grid(series.sort("store"), grid.timeline)


def stock(**columns):
    lead_time = {} if "lead_time_days" in columns else {"lead_time": 0}
    return pl.DataFrame({"sku": "A", "store": "1", "on_hand": 0.0} | lead_time | columns)


def replenished(*arguments, **options):
    return with_findings(*arguments, **options).value


def with_findings(
    grid,
    rows,
    receipts=None,
    mean=70,
    deviation=0.0,
    counts=True,
    together=0.0,
    shut=(),
    given=None,
    **options,
):
    closed = pl.DataFrame({"store": "1", SHUT_DAYS: ",".join(map(str, shut))})
    points, count = points_of(grid, closed), grid.shape[0]
    due = None if receipts is None else receipts_due(as_read(receipts), points)[0]
    mean, size = (np.broadcast_to(x, grid.shape) * 1.0 for x in (mean, deviation))
    # Zeros are as common as in a Poisson count with that much noise.
    chance = -np.expm1(-ratio(mean**2, size**2, np.inf))
    demand = with_deviation(mean, chance, size, np.full(count, counts), NORMAL)
    forecast = Forecast(grid, points, demand, Correlation(0.0, 0.0), 0.0, np.full(count, together))
    return replenish(
        forecast,
        current_stock(as_read(rows), points)[0],
        due,
        Orders(**options),
        given or Commitments(),
    )
