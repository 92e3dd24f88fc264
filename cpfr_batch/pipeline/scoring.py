"""Scoring a backtest's runs, batch by batch."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import polars as pl

from cpfr_batch.arrays import Floats, forward_filled, known_mean
from cpfr_batch.evaluation.profit import Party, accuracies, error_sums, profit_sums, profits
from cpfr_batch.evaluation.scores import naive_scale, score_sums, scores
from cpfr_batch.evaluation.value_added import value_added
from cpfr_batch.pipeline.batch import Batch, load_batch
from cpfr_batch.pipeline.published import PastRun, past_run, rows_for
from cpfr_batch.pipeline.store import RunStore
from cpfr_batch.pipeline.work import Work
from cpfr_batch.tables.findings import Findings
from cpfr_batch.tables.repeats import latest, without_repeats
from cpfr_batch.tables.schemas import SERIES
from cpfr_batch.tables.stock import check_margins

PRICES = ["price", "wholesale", "cost"]
SUMMARIES = {"scores": scores, "value_added": value_added, "parties": accuracies, "profit": profits}


def score_runs(truth: Work, store: RunStore, findings: Findings) -> dict[str, pl.DataFrame]:
    """Every table that the inputs allow. `truth` holds batches of all the sales."""
    sums: dict[str, list[pl.DataFrame]] = defaultdict(list)
    for index in range(len(truth.job().batch_sizes)):
        batch = load_batch(truth, index)
        prices, skus = _prices(batch), batch.grid.series["sku"]
        for as_of in store.dates():
            past = past_run(store, as_of, batch)
            consensus, parties = _parties(past, rows_for(store.scan(as_of, "weights"), batch.grid))
            sums["scores"] += _accuracy(past, batch.job.settings.quantile_columns)
            sums["value_added"] += past.value_sums()
            sums["parties"] += error_sums(skus, parties, past.actuals)
            if prices is not None:
                sums["profit"] += profit_sums(skus, consensus, parties, past.actuals, prices)
        findings.add(batch.findings)
    return {name: SUMMARIES[name](parts) for name, parts in sums.items() if parts}


def _accuracy(past: PastRun, levels: dict[str, float]) -> list[pl.DataFrame]:
    scale, final = naive_scale(past.history), past.column("forecast")
    quantiles = {level: past.column(name) for name, level in levels.items()}
    members = past.by_member("forecast")
    last_sold = np.nan_to_num(forward_filled(past.history)[:, -1:])
    others = {
        "statistical": past.column("statistical"),
        "average": known_mean(np.array([np.full_like(final, np.nan), *members.values()]), axis=0),
        "naive": np.where(np.isnan(final), np.nan, last_sold),
        **members,
    }
    return [
        score_sums("consensus", final, past.actuals, scale, quantiles),
        *(score_sums(name, values, past.actuals, scale) for name, values in others.items()),
    ]


def _parties(past: PastRun, weights: pl.DataFrame) -> tuple[Party, dict[str, Party]]:
    """The consensus, and the models and each partner on their own."""
    grid = past.grid
    consensus = Party(past.column("forecast"), grid.by_series(weights, "consensus_error"))
    parties = {
        "statistical": Party(
            past.column("statistical"), grid.by_series(weights, "statistical_error")
        )
    }
    for name in past.partners:
        sent = grid.array(past.members.filter(member=name), "forecast")
        parties[name] = Party(sent, grid.by_series(weights.filter(member=name), "past_error"))
    return consensus, parties


def _prices(batch: Batch) -> Floats | None:
    """Retail, wholesale and cost, shape (3, series, 1), from the prices or else the inventory."""
    rows = batch.read("prices")
    if rows is None:
        rows = batch.stock.filter(basis="margins") if batch.stock is not None else pl.DataFrame()
    else:
        check_margins(rows)
        rows = latest(without_repeats(rows, SERIES, PRICES, "prices", batch.findings), SERIES)
        rows = batch.grid.matched(rows, "prices", batch.findings)
    if rows.is_empty():
        return None
    return np.array([batch.grid.by_series(rows, column) for column in PRICES])[..., None]
