"""Score the forecasts of a level's groups against the sums of what was sold."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import filled
from cpfr_batch.core.groups import Groups, grouped
from cpfr_batch.planning.evaluation.past_run import PastRun
from cpfr_batch.planning.evaluation.scores import score_sums

# Judgement: a sum is scored if the series with known sales hold this share of its forecast.
MIN_KNOWN = 0.5


def sold_by_group(past: PastRun, columns: list[str]) -> Groups:
    """Sum a past run's actuals over the groups that `columns` define.

    Returns:
        Three sums, each of shape (group, horizon). "actual" is the demand, in which a series with
        unknown sales counts as its forecast. "known" is the forecast of the series with known
        sales, and "cells" is their number.
    """
    forecast, actuals = past.column("forecast"), past.actuals
    known = ~np.isnan(forecast + actuals)
    sums = {
        "actual": np.where(known, actuals, filled(forecast)),
        "known": np.where(known, forecast, 0.0),
        "cells": known.astype(float),
    }
    return grouped(past.grid.series, columns, sums)


def level_sums(
    level: str, published: pl.DataFrame, sold: Groups, quantiles: dict[str, float]
) -> pl.DataFrame:
    """Return the `score_sums` of one level of a past run.

    Args:
        level: The level's name.
        published: That run's rows of the `levels` table.
        sold: From `sold_by_group`, merged over all batches.
        quantiles: The probability of each quantile column, such as 0.1 for "p10".
    """
    columns = sold.keys.drop("row").columns
    actuals = sold.sums["actual"]
    keys = sold.keys.with_row_index("series").with_columns(level=pl.lit(level))
    rows = published.drop("series").join(keys, ["level", *columns], nulls_equal=True)
    values = {name: np.full(actuals.shape, np.nan) for name in ("forecast", *quantiles)}
    for name, array in values.items():
        array[rows["series"], rows["horizon"] - 1] = rows[name].to_numpy()
    scored = (sold.sums["cells"] > 0) & (sold.sums["known"] >= MIN_KNOWN * values["forecast"])
    return score_sums(
        level,
        values["forecast"],
        np.where(scored, actuals, np.nan),
        np.full(len(actuals), np.nan),
        {share: values[name] for name, share in quantiles.items()},
    )
