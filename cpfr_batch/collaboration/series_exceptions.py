"""The exceptions that need no partner."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import polars as pl

from cpfr_batch.arrays import Bools, Floats, filled, known_mean, ratio
from cpfr_batch.collaboration.exceptions import Raiser, amount
from cpfr_batch.decomposition.panel import Panel

SHORT_HISTORY = {"day": 28, "week": 8, "month": 6}
# A run of zeros less likely than this is a stop.
STOP_CHANCE = 0.005
MIN_BIAS_PERIODS = 6


def series_exceptions(
    raiser: Raiser, panel: Panel, forecasts: Floats, failed: dict[str, Bools]
) -> Iterator[pl.DataFrame]:
    """Raise each kind, given the consensus at every origin and where each model failed."""
    ahead = forecasts[:, -1].sum(axis=1)
    stops, stopped = _stopped_selling(raiser, panel)
    yield stops
    yield _short_history(raiser, panel, ahead)
    for name, where in failed.items():
        yield raiser.raised(
            "model_failed",
            where & raiser.is_large("model_failed", ahead),
            pl.lit(f"The model {name} gave no usable forecast, and was left out of this series."),
            member=name,
            value=np.full_like(ahead, np.nan),
            reference=ahead,
            # The other models carry on, so little is at stake unless none is left.
            at_stake=np.where(np.all(list(failed.values()), axis=0), _usual(panel), 0.0),
        )
    if len(panel.origins) > 1:
        # A series that has stopped is also missed and biased, and one exception is enough.
        yield _forecast_miss(raiser, panel, forecasts, ~stopped)
        yield _bias(raiser, panel, forecasts, ~stopped)


def _usual(panel: Panel) -> Floats:
    return filled(known_mean(panel.units, axis=1))


def _short_history(raiser: Raiser, panel: Panel, ahead: Floats) -> pl.DataFrame:
    seen, enough = panel.seen()[:, -1].astype(float), SHORT_HISTORY[panel.period]
    message = (
        pl.when(pl.col("value") > 0)
        .then(
            pl.format(
                f"The forecast rests on only {{}} {panel.period}(s) of sales.", amount("value")
            )
        )
        .when(pl.col("at_stake") > 0)
        .then(pl.lit("It has not sold here yet, so the forecast rests on other sources."))
        .otherwise(pl.lit("It has never sold, so the forecast is zero."))
    )
    return raiser.raised(
        "short_history",
        (seen < enough) & raiser.is_large("short_history", ahead),
        message,
        value=seen,
        reference=np.full_like(seen, enough),
        at_stake=ahead / panel.horizon,
    )


def _stopped_selling(raiser: Raiser, panel: Panel) -> tuple[pl.DataFrame, Bools]:
    units = panel.units
    idle = (units[:, ::-1] > 0).argmax(axis=1)
    age = np.arange(units.shape[1])[::-1] - idle[:, None]
    before = np.where((age >= 0) & (age < 4 * panel.memory), units, np.nan)
    seen = (~np.isnan(before)).sum(axis=1)
    selling = (before > 0).sum(axis=1) / (seen + 1)
    usual = filled(known_mean(before, axis=1))
    zeros = ((age < 0) & (units == 0)).sum(axis=1)
    # Periods that are unknown count too, once they have gone on for long.
    length = np.where(idle >= panel.memory, idle, zeros)
    stopped = (length >= 3) & ((1 - selling) ** length < STOP_CHANCE) & (idle <= panel.year)
    stopped &= raiser.exceeds("stopped_selling", np.zeros_like(usual), usual * length)
    message = pl.format(
        f"No sales for {{}} {panel.period}s, after about {{}} a {panel.period}. "
        "Is it delisted, out of stock or unreported?",
        "idle",
        amount("reference"),
    )
    rows = raiser.raised(
        "stopped_selling", stopped, message, value=np.zeros_like(usual), reference=usual, idle=idle
    )
    return rows, stopped


def _forecast_miss(raiser: Raiser, panel: Panel, forecasts: Floats, able: Bools) -> pl.DataFrame:
    """The last period, or a daily series' last week, against the latest forecast of it."""
    steps = panel.origins[-1] - panel.origins[-2]
    recent = slice(max(steps - 7, 0) if panel.period == "day" else steps - 1, steps)
    actual, forecast = panel.actuals()[:, -2, recent], forecasts[:, -2, recent]
    both = ~np.isnan(actual + forecast)
    actual, forecast = (np.where(both, part, 0.0).sum(axis=1) for part in (actual, forecast))
    span = f"{both.shape[1]} days" if both.shape[1] > 1 else panel.period
    message = pl.format(
        f"Sold {{}} in the last {span}, against a forecast of {{}}.",
        amount("value"),
        amount("reference"),
    )
    where = able & raiser.exceeds("forecast_miss", actual, forecast)
    return raiser.raised(
        "forecast_miss",
        where,
        message,
        value=actual,
        reference=forecast,
        at_stake=np.abs(actual - forecast) / both.shape[1],
    )


def _bias(raiser: Raiser, panel: Panel, forecasts: Floats, able: Bools) -> pl.DataFrame:
    """Recent periods against the mean of their forecasts, if nearly all erred the same way."""
    periods = np.arange(panel.origins[0] + 1, panel.origins[-1] + 1)
    past = forecasts[:, :-1].reshape(len(forecasts), -1)
    belongs = (panel.targets[:-1].reshape(-1, 1) == periods).astype(float)
    errors = ratio(filled(past) @ belongs, ~np.isnan(past) @ belongs) - panel.units[:, periods]
    count = (~np.isnan(errors)).sum(axis=1)
    actual = np.where(np.isnan(errors), 0.0, panel.units[:, periods]).sum(axis=1)
    forecast = actual + filled(errors).sum(axis=1)
    agreeing = (errors * (forecast - actual)[:, None] > 0).sum(axis=1)
    where = able & (count >= MIN_BIAS_PERIODS) & (agreeing >= 0.8 * count)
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
    return raiser.raised(
        "bias",
        where & raiser.exceeds("bias", forecast, actual),
        message,
        value=forecast,
        reference=actual,
        at_stake=np.abs(forecast - actual) / count.clip(1),
        agreeing=agreeing,
        count=count,
    )
