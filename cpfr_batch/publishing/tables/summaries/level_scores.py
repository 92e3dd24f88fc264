"""A backtest's measures for each level and horizon."""

from __future__ import annotations

import polars as pl

from cpfr_batch.planning.evaluation.scores import scores
from cpfr_batch.publishing.tables.table import OutputTable, numbers


def build(sums: list[pl.DataFrame]) -> pl.DataFrame | None:
    return scores(sums).rename({"member": "level"}) if sums else None


TABLE = OutputTable(
    {
        "level": pl.String,
        **dict.fromkeys(("horizon", "rows"), pl.Int64),
        **numbers("wape", "bias", "quantile_loss", "coverage", "above_p90"),
    },
    [],
    build,
)
