"""Recent forecasts that nearly all erred the same way."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import filled, ratio
from cpfr_batch.planning.exceptions.evidence import Evidence
from cpfr_batch.planning.exceptions.kind import Flagged, Kind, amount
from cpfr_batch.planning.thresholds import Thresholds

# Judgement: at least this many periods must be scored, and this share must err the same way.
MIN_PERIODS, AGREEING = 6, 0.8


def find(evidence: Evidence, thresholds: Thresholds) -> Iterator[Flagged]:
    """Flag series whose forecasts since the first past origin were mostly too high, or too low.

    A period's forecast is the published one, or else the mean of the past origins' forecasts for
    it. The thresholds apply to the totals of forecasts and sales.
    """
    panel, forecasts = evidence.panel, evidence.forecasts
    if len(panel.origins) < 2:
        return
    periods = np.arange(panel.origins[0] + 1, panel.origins[-1] + 1)
    past = forecasts[:, :-1].reshape(len(forecasts), -1)
    is_for_period = (panel.targets[:-1].reshape(-1, 1) == periods).astype(float)
    by_period = ratio(filled(past) @ is_for_period, ~np.isnan(past) @ is_for_period)
    errors = evidence.as_published(by_period, periods) - panel.units[:, periods]
    count = (~np.isnan(errors)).sum(axis=1)
    actual = np.where(np.isnan(errors), 0.0, panel.units[:, periods]).sum(axis=1)
    forecast = actual + filled(errors).sum(axis=1)
    agreeing = (errors * (forecast - actual)[:, None] > 0).sum(axis=1)
    where = (count >= MIN_PERIODS) & (agreeing >= AGREEING * count)
    message = pl.format(
        f"Forecasts ran {{}} in {{}} of the last {{}} {panel.period}s: {{}} against sales of {{}}.",
        pl.when(pl.col("value") > pl.col("reference"))
        .then(pl.lit("high"))
        .otherwise(pl.lit("low")),
        "agreeing",
        "count",
        amount("value"),
        amount("reference"),
    )
    yield Flagged(
        where & thresholds.exceeded(forecast, actual),
        message,
        value=forecast,
        reference=actual,
        at_stake=np.abs(forecast - actual) / count.clip(1),
        details={"agreeing": agreeing, "count": count},
    )


KIND = Kind(
    find,
    title="Forecasts keep erring one way",
    handling="Nothing, beyond what the models learn from each new period.",
    percent=25,
    units=20,
    explained_by=("stopped_selling",),
)
