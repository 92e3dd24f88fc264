"""Forecast value added: did a partner, or the overrides, make the forecast better or worse?"""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats

_SUMS = ("rows", "actual", "own", "with", "without")


def value_sums(
    name: str, own: Floats, with_it: Floats, without: Floats, actuals: Floats
) -> pl.DataFrame:
    """Return one row of summed absolute errors, from which `value_added` computes WAPEs.

    All arrays have shape (series, horizon), and only cells that are known in all four count.

    Args:
        name: A partner's name, or "overrides".
        own: Its own numbers. NaN where it gave none.
        with_it: The forecast with those numbers.
        without: The forecast without them.
        actuals: Demand.
    """
    scored = ~np.isnan(own + with_it + without + actuals)
    errors = [np.abs(values - actuals)[scored].sum() for values in (own, with_it, without)]
    sums = [float(scored.sum()), actuals[scored].sum(), *errors]
    return pl.DataFrame({"member": name, **dict(zip(_SUMS, sums, strict=True))})


def value_added(sums: list[pl.DataFrame]) -> pl.DataFrame:
    """Add up `value_sums` into each member's own WAPE, and the WAPE with and without it.

    The column `value_added` is the WAPE that the member saved, so more is better.
    """
    empty = pl.DataFrame(schema={"member": pl.String, **dict.fromkeys(_SUMS, pl.Float64)})
    totals = pl.concat([empty, *sums]).group_by("member").sum().filter(pl.col("rows") > 0)
    actual = pl.when(pl.col("actual") > 0).then("actual")
    return totals.sort("member").select(
        "member",
        rows=pl.col("rows").cast(pl.Int64),
        own_wape=pl.col("own") / actual,
        wape_with=pl.col("with") / actual,
        wape_without=pl.col("without") / actual,
        value_added=(pl.col("without") - pl.col("with")) / actual,
    )
