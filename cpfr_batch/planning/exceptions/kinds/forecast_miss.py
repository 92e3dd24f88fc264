"""Recent sales that were far from their forecast."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount
from cpfr_batch.planning.thresholds import Thresholds


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag series whose last period, or last week of days, missed its forecast.

    That is the published forecast, or else the models' from the latest past origin.
    """
    panel, forecasts = evidence.panel, evidence.forecasts
    if len(panel.origins) < 2:
        return
    steps = panel.origins[-1] - panel.origins[-2]
    recent = slice(max(steps - 7, 0) if panel.period == "day" else steps - 1, steps)
    actual, forecast = panel.actuals()[:, -2, recent], forecasts[:, -2, recent]
    forecast = evidence.as_published(forecast, panel.targets[-2, recent])
    both = ~np.isnan(actual + forecast)
    actual, forecast = (np.where(both, part, 0.0).sum(axis=1) for part in (actual, forecast))
    span = f"{both.shape[1]} days" if both.shape[1] > 1 else panel.period
    message = pl.format(
        f"Sold {{}} in the last {span}, against a forecast of {{}}.",
        amount("value"),
        amount("reference"),
    )
    at_stake = np.abs(actual - forecast) / both.shape[1]
    yield Flagged(thresholds.exceeded(actual, forecast), message, actual, forecast, at_stake)


KIND = Kind(
    find,
    title="Sales missed the forecast",
    handling="The models have seen those sales, and discount them if they look like a one-off.",
    percent=50,
    units=10,
    explained_by=("stopped_selling",),
    recurs=True,
)
