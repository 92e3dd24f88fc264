"""Score past runs on one batch, as sums that add up over batches."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import polars as pl

from cpfr_batch.core.arrays import Floats, forward_filled, known_mean
from cpfr_batch.core.grid import Grid
from cpfr_batch.planning.evaluation.past_run import PastRun
from cpfr_batch.planning.evaluation.profit import PartyForecast, error_sums, profit_sums
from cpfr_batch.planning.evaluation.scores import naive_scale, score_sums
from cpfr_batch.planning.evaluation.value_added import value_sums

# Partial sums, by the name of the output table that they are added up into.
Sums = dict[str, list[pl.DataFrame]]


def collaboration_sums(runs: list[PastRun], prices: Floats | None) -> Sums:
    """Return the sums that show what partners and overrides did to accuracy and profit.

    Args:
        runs: The past runs to score.
        prices: From `margin_prices`. Without them, profit is left out.

    Returns:
        The sums for the tables `value_added`, `parties` and `profit`.
    """
    sums: Sums = defaultdict(list)
    for past in runs:
        skus, actuals = past.grid.series["sku"], past.actuals
        final, before = past.column("forecast"), past.column("before_override")
        overridden = past.grid.array(past.consensus.filter(source="override"), "forecast")
        sums["value_added"].append(value_sums("overrides", overridden, final, before, actuals))
        parties = {
            "statistical": PartyForecast(
                past.column("statistical"), past.error("statistical_error")
            )
        }
        for name in past.partners:
            rows = past.members.filter(member=name)
            sent, without = (past.grid.array(rows, column) for column in ("forecast", "without"))
            sums["value_added"].append(
                value_sums(name, sent, past.with_partners(), without, actuals)
            )
            parties[name] = PartyForecast(sent, past.error("past_error", member=name))
        sums["parties"] += error_sums(skus, parties, actuals)
        if prices is not None:
            consensus = PartyForecast(final, past.error("consensus_error"))
            sums["profit"] += profit_sums(skus, consensus, parties, actuals, prices)
    return sums


def accuracy_sums(past: PastRun, levels: dict[str, float]) -> list[pl.DataFrame]:
    """Return the `score_sums` of a past run's consensus, its members and three benchmarks.

    The benchmarks are the statistical forecast, the plain average of the members, and the naive
    forecast, which repeats the last known demand.

    Args:
        past: The run to score.
        levels: The probability of each quantile column, such as 0.1 for "p10".
    """
    history, actuals = past.history, past.actuals
    scale = naive_scale(history)
    final = past.column("forecast")
    quantiles = {level: past.column(name) for name, level in levels.items()}
    members = past.by_member("forecast")
    last_sold = np.nan_to_num(forward_filled(history)[:, -1:])
    others = {
        "statistical": past.column("statistical"),
        "average": known_mean(np.array([np.full_like(final, np.nan), *members.values()]), axis=0),
        "naive": np.where(np.isnan(final), np.nan, last_sold),
        **members,
    }
    return [
        score_sums("consensus", final, actuals, scale, quantiles),
        *(score_sums(name, values, actuals, scale) for name, values in others.items()),
    ]


def margin_prices(
    prices: pl.DataFrame | None, stock: pl.DataFrame | None, grid: Grid
) -> Floats | None:
    """Return the retail price, wholesale price and cost, shape (3, series, 1).

    They come from the prices table or, if that has no rows, from the inventory rows that give
    margins. The result is None if neither has any.
    """
    if stock is not None and (prices is None or prices.is_empty()):
        prices = stock.filter(basis="margins")
    if prices is None or prices.is_empty():
        return None
    return np.array([grid.by_series(prices, c) for c in ("price", "wholesale", "cost")])[..., None]
