"""The history table: each series' recent past as the models saw it, for reports and `explain`."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.arrays import Floats, filled
from cpfr_batch.pipeline.batch import Batch

SHOWN = {"day": 182, "week": 110, "month": 48}


def history_table(batch: Batch, past_forecasts: Floats) -> pl.DataFrame:
    """One row a series, with lists that end at the origin. `promo` goes on through the horizon.

    Args:
        batch: The series.
        past_forecasts: The consensus at every origin, shape (series, origin, horizon).
    """
    panel = batch.panel
    shown = min(SHOWN[panel.period], panel.units.shape[1])
    promo = panel.drivers.get("promo", np.zeros(batch.closed.shape))
    lists = {
        "units": pl.Series(np.ascontiguousarray(panel.units[:, -shown:], np.float32)),
        "out_of_stock": pl.Series(np.ascontiguousarray(batch.out_of_stock[:, -shown:])),
        "promo": pl.Series(np.ascontiguousarray(promo[:, -shown - panel.horizon :] > 0)),
    }
    actuals = panel.actuals()
    errors = past_forecasts - actuals
    sums = {
        "actual": np.where(np.isnan(errors), 0.0, actuals),
        "error": errors,
        "miss": np.abs(errors),
    }
    return batch.grid.rows(
        np.arange(len(errors)),
        **{f"past_{name}": filled(part).sum(axis=(1, 2)) for name, part in sums.items()},
    ).with_columns(**{name: values.arr.to_list() for name, values in lists.items()})
