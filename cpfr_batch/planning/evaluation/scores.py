"""Scores of forecasts, as sums that add up over batches and origins."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, filled, known_mean, lagged, ratio

MIN_STEPS = 4


def naive_scale(history: Floats) -> Floats:
    """Return the RMSSE's denominator: the RMSE of forecasting each period by the one before.

    Args:
        history: Demand, shape (series, period).

    Returns:
        Shape (series,). NaN for a series that is flat, or has fewer than MIN_STEPS known changes.
    """
    squares = (history - lagged(history, 1)) ** 2
    scale = np.sqrt(known_mean(squares, axis=1))
    return np.where(((~np.isnan(squares)).sum(axis=1) >= MIN_STEPS) & (scale > 0), scale, np.nan)


def score_sums(
    name: str,
    forecasts: Floats,
    actuals: Floats,
    scale: Floats,
    quantiles: dict[float, Floats] | None = None,
) -> pl.DataFrame:
    """Return the sums of one forecast's errors, from which `scores` computes the measures.

    Args:
        name: The forecast's name, for the `member` column.
        forecasts: Shape (series, horizon). Only cells with a forecast and an actual are scored.
        actuals: The same shape.
        scale: From `naive_scale`, shape (series,).
        quantiles: Quantile forecasts in the shape of `forecasts`, by probability. 0.1 and 0.9 must
            be among them.

    Returns:
        One row for each horizon, after one with a null horizon for them all.
    """
    errors = forecasts - actuals
    actuals = np.where(np.isnan(errors), np.nan, actuals)
    relative = ratio(errors, actuals)
    scaled = np.abs(errors) / scale[:, None]
    terms = {
        "rows": (~np.isnan(errors)).astype(float),
        "actual": actuals,
        "error": errors,
        "absolute": np.abs(errors),
        "squared": errors**2,
        "sold": (~np.isnan(relative)).astype(float),
        "absolute_share": np.abs(relative),
        "squared_share": relative**2,
    }
    if quantiles:
        losses = [
            np.maximum(q * (actuals - v), (q - 1) * (actuals - v)) for q, v in quantiles.items()
        ]
        terms["pinball"] = 2 * np.mean(losses, axis=0)
        terms["covered"] = ((actuals >= quantiles[0.1]) & (actuals <= quantiles[0.9])).astype(float)
        terms["above"] = (actuals > quantiles[0.9]).astype(float)
    sums = {term: filled(values).sum(axis=0) for term, values in terms.items()}
    sums = {term: np.r_[values.sum(), values] for term, values in sums.items()}
    by_series = np.c_[np.sqrt(known_mean(scaled**2, axis=1)), scaled]
    sums |= {"scaled": filled(by_series).sum(axis=0), "series": (~np.isnan(by_series)).sum(axis=0)}
    horizon = [None, *range(1, errors.shape[1] + 1)]
    missing = dict.fromkeys({"pinball", "covered", "above"} - set(sums), pl.lit(None, pl.Float64))
    return pl.DataFrame({"member": name, "horizon": horizon, **sums}).with_columns(**missing)


def scores(sums: list[pl.DataFrame]) -> pl.DataFrame:
    """Add up `score_sums` into the measures of each member and horizon, null where undefined."""

    def over(top: str, bottom: str) -> pl.Expr:
        defined = (pl.sum(bottom) > 0) & pl.col(top).is_not_null().any()
        return pl.when(defined).then(pl.sum(top) / pl.sum(bottom))

    return (
        pl.concat(sums, how="diagonal")
        .group_by("member", "horizon", maintain_order=True)
        .agg(
            rows=pl.sum("rows").cast(pl.Int64),
            rmsse=over("scaled", "series"),
            wape=over("absolute", "actual"),
            bias=over("error", "actual"),
            quantile_loss=over("pinball", "actual"),
            coverage=over("covered", "rows"),
            above_p90=over("above", "rows"),
            sse=pl.sum("squared"),
            mse=over("squared", "rows"),
            mape=over("absolute_share", "sold"),
            rmspe=over("squared_share", "sold").sqrt(),
        )
    )
