"""A backtest's measures for each member and horizon."""

from __future__ import annotations

import polars as pl

from cpfr_batch.planning.evaluation.scores import scores
from cpfr_batch.publishing.tables.table import OutputTable, numbers


def build(sums: list[pl.DataFrame]) -> pl.DataFrame | None:
    return scores(sums) if sums else None


TABLE = OutputTable(
    {
        "member": pl.String,
        "horizon": pl.Int64,
        "rows": pl.Int64,
        **numbers("rmsse", "wape", "bias", "quantile_loss", "coverage", "above_p90"),
        **numbers("sse", "mse", "mape", "rmspe"),
    },
    [],
    build,
)
