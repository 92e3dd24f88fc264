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
    """Return a level's rows: each group's forecast and quantiles in each period of the horizon.

    Args:
        level: Its name.
        groups: The level's sums. Each group must be complete, with all its series added in.
        timeline: The run's.
        quantiles: The probability of each quantile, by its column's name.
    """
    demand = demand_of_sums(groups.sums)
    # A group of one series keeps that series' own quantiles.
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
    """Join the levels' rows into one table, in the order of the `parts`.

    It has a column for every attribute that any level uses, which is null for the other levels.
    """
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
    """Return a level's rows summed afresh from the consensus, after a run on only some SKUs.

    Quantiles cannot be summed, so each keeps the ratio to the forecast that it has in `known`.

    Args:
        consensus: That of all SKUs, with the series' attributes.
        known: Rows of the levels that have quantiles. The first for a group and period with a
            positive forecast is used.
        level: Its name.
        columns: The columns that it splits by.
        quantiles: The names of the quantile columns.
    """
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
