"""Forecast value added: did a partner, or the overrides, make the forecast better or worse?"""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats

_SUMS = ("rows", "actual", "own", "with", "without")


def value_sums(
    name: str, own: Floats, with_it: Floats, without: Floats, actuals: Floats
) -> pl.DataFrame:
    """Absolute errors summed over the periods for which the member gave a number."""
    scored = ~np.isnan(own + with_it + without + actuals)
    errors = [np.abs(values - actuals)[scored].sum() for values in (own, with_it, without)]
    sums = [float(scored.sum()), actuals[scored].sum(), *errors]
    return pl.DataFrame({"member": name, **dict(zip(_SUMS, sums, strict=True))})


def value_added(sums: list[pl.DataFrame]) -> pl.DataFrame:
    """WAPEs by member. `value_added` is the WAPE that it saved, so more is better."""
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
