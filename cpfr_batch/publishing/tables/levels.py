"""The `levels` table: the forecasts summed by attributes, each sum with its own quantiles."""

from __future__ import annotations

import numpy as np
import polars as pl

from cpfr_batch.core.groups import Groups
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.forecasting.uncertainty.sums import demand_of_sums

# The columns that each level splits by, under its name. The total comes last.
Levels = dict[str, list[str]]


def level_rows(
    level: str, groups: Groups, timeline: Timeline, quantiles: dict[str, float]
) -> pl.DataFrame:
    """The rows of whole groups."""
    demand = demand_of_sums(groups.sums)
    # A group of one series has that series' quantiles.
    alone = (groups.sums["series"] == 1)[:, None, None]
    values = np.where(alone, groups.sums["quantiles"], demand.quantiles([*quantiles.values()]))
    group, step = np.indices(demand.mean.shape).reshape(2, -1)
    return (
        groups.keys[group]
        .with_columns(
            level=pl.lit(level),
            date=timeline.dates[step],
            horizon=step + 1,
            forecast=demand.mean.ravel(),
            **{name: values[..., index].ravel() for index, name in enumerate(quantiles)},
            series=groups.sums["series"][group].astype(np.int64),
        )
        .drop("row")
    )


def levels_table(
    parts: list[pl.LazyFrame], levels: Levels, timeline: Timeline, quantiles: list[str]
) -> pl.LazyFrame:
    """From each level's rows in order, with a column for every attribute that any uses."""
    attributes = dict.fromkeys(name for columns in levels.values() for name in columns)
    columns = "level", *attributes, "date", "horizon", "forecast", *quantiles, "series"
    return pl.concat(parts, how="diagonal").select(pl.lit(timeline.as_of).alias("as_of"), *columns)


def summed_again(
    consensus: pl.LazyFrame,
    known: pl.LazyFrame,
    level: str,
    columns: list[str],
    quantiles: list[str],
) -> pl.LazyFrame:
    """A level of a date that was run in part. Its quantiles keep the ratios of the `known` rows."""
    key = [*columns, "date", "horizon"]
    sums = consensus.group_by(key).agg(pl.sum("forecast"), series=pl.len().cast(pl.Int64))
    ratios = known.filter(pl.col("forecast") > 0, level=level).unique(key, keep="first")
    ratios = ratios.select(*key, pl.col(quantiles) / pl.col("forecast"))
    rows = sums.join(ratios, key, "left", nulls_equal=True).sort(key)
    scaled = [
        pl.when(pl.col("forecast") > 0)
        .then(pl.col(name) * pl.col("forecast"))
        .otherwise(0.0)
        .alias(name)
        for name in quantiles
    ]
    return rows.with_columns(*scaled, level=pl.lit(level))
