"""Scoring the sums of a level against the sums of what was sold."""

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
    """Of the run's series. One whose sales are unknown counts as its forecast."""
    forecast, actuals = past.column("forecast"), past.actuals
    known = ~np.isnan(forecast + actuals)
    sums = {
        "actual": np.where(known, actuals, filled(forecast)),
        "known": np.where(known, forecast, 0.0),
        "cells": known * 1.0,
    }
    return grouped(past.grid.series, columns, sums)


def level_sums(
    level: str, published: pl.DataFrame, sold: Groups, quantiles: dict[str, float]
) -> pl.DataFrame:
    """`score_sums` of a level's published rows."""
    columns, actuals = sold.keys.drop("row").columns, sold.sums["actual"]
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
