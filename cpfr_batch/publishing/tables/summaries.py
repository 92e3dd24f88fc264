"""The tables that are made from sums over all batches."""

from __future__ import annotations

import polars as pl

from cpfr_batch.planning.evaluation.profit import accuracies, profits
from cpfr_batch.planning.evaluation.scores import scores
from cpfr_batch.planning.evaluation.value_added import value_added
from cpfr_batch.publishing.tables.table import OutputTable, numbers, texts


def _scores(sums: list[pl.DataFrame]) -> pl.DataFrame | None:
    """Build a backtest's measures for each member and horizon."""
    return scores(sums) if sums else None


SCORES = OutputTable(
    "scores",
    {
        "member": pl.String,
        "horizon": pl.Int64,
        "rows": pl.Int64,
        **numbers("rmsse", "wape", "bias", "quantile_loss", "coverage", "above_p90"),
        **numbers("sse", "mse", "mape", "rmspe"),
    },
    [],
    _scores,
)


def _level_scores(sums: list[pl.DataFrame]) -> pl.DataFrame | None:
    """Build a backtest's measures for each level and horizon."""
    return scores(sums).rename({"member": "level"}) if sums else None


LEVEL_SCORES = OutputTable(
    "level_scores",
    {
        "level": pl.String,
        **dict.fromkeys(("horizon", "rows"), pl.Int64),
        **numbers("wape", "bias", "quantile_loss", "coverage", "above_p90"),
    },
    [],
    _level_scores,
)


def _value_added(sums: list[pl.DataFrame]) -> pl.DataFrame:
    """Build how much each partner, and the overrides, reduced the error of earlier runs."""
    return value_added(sums)


VALUE_ADDED = OutputTable(
    "value_added",
    {
        "member": pl.String,
        "rows": pl.Int64,
        **numbers("own_wape", "wape_with", "wape_without", "value_added"),
    },
    ["member"],
    _value_added,
)


def _parties(sums: list[pl.DataFrame]) -> pl.DataFrame | None:
    """Build each party's accuracy, and the correlation of its errors with each other party's."""
    return accuracies(sums) if sums else None


PARTIES = OutputTable(
    "parties",
    {
        **texts("sku", "party", "other"),
        "rows": pl.Int64,
        **numbers("accuracy", "correlation"),
    },
    ["sku", "party", "other"],
    _parties,
)


def _profit(sums: list[pl.DataFrame]) -> pl.DataFrame | None:
    """Build the profit of ordering on each party's forecast alone, and on the consensus."""
    return profits(sums) if sums else None


PROFIT = OutputTable(
    "profit",
    {
        **texts("sku", "party", "fractile"),
        "rows": pl.Int64,
        **numbers("retailer_alone", "supplier_alone", "chain_alone"),
        **numbers("retailer_consensus", "supplier_consensus", "chain_consensus"),
    },
    ["sku", "party", "fractile"],
    _profit,
)


TABLES = [SCORES, LEVEL_SCORES, VALUE_ADDED, PARTIES, PROFIT]
