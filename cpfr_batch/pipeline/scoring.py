"""Scoring published runs against a later batch's sales, as sums that add up over batches."""

from __future__ import annotations

from collections import defaultdict

import numpy as np
import polars as pl

from cpfr_batch.arrays import Floats, forward_filled, known_mean
from cpfr_batch.evaluation.profit import PartyForecast, accuracies, error_sums, profit_sums, profits
from cpfr_batch.evaluation.scores import naive_scale, score_sums, scores
from cpfr_batch.evaluation.value_added import value_added, value_sums
from cpfr_batch.pipeline.batch import Batch
from cpfr_batch.pipeline.published import PastRun, past_run
from cpfr_batch.store.runs import RunStore
from cpfr_batch.tables.repeats import latest, without_repeats
from cpfr_batch.tables.schemas import SERIES
from cpfr_batch.tables.stock import check_margins

PRICES = ["price", "wholesale", "cost"]
SUMMARIES = {"scores": scores, "value_added": value_added, "parties": accuracies, "profit": profits}
Sums = dict[str, list[pl.DataFrame]]


def backtest_sums(store: RunStore, batch: Batch) -> Sums:
    """Everything, for every run of a store."""
    runs = [past_run(store, as_of, batch) for as_of in store.dates()]
    levels = batch.job.settings.quantile_columns
    return _collaboration(runs, batch) | {
        "scores": [s for run in runs for s in _accuracy(run, levels)]
    }


def nightly_sums(batch: Batch) -> Sums:
    """What collaborating did in the earlier runs that had partners or overrides."""
    store, runs = RunStore(batch.job.settings.out), []
    for as_of in batch.job.earlier_runs:
        manifest = store.manifest(as_of)
        if manifest["partners"] or manifest["counts"]["overrides"]:
            runs.append(past_run(store, as_of, batch, with_models=False))
    return _collaboration(runs, batch)


def summarise(batches: list[Sums]) -> dict[str, pl.DataFrame]:
    """The tables that there are sums for, and always `value_added`."""
    merged = {name: [part for sums in batches for part in sums.get(name, [])] for name in SUMMARIES}
    return {
        name: SUMMARIES[name](parts)
        for name, parts in merged.items()
        if parts or name == "value_added"
    }


def _collaboration(runs: list[PastRun], batch: Batch) -> Sums:
    sums: Sums = defaultdict(list)
    prices, skus = _prices(batch), batch.grid.series["sku"]
    for past in runs:
        final, before = past.column("forecast"), past.column("before_override")
        overridden = past.grid.array(past.consensus.filter(source="override"), "forecast")
        sums["value_added"].append(value_sums("overrides", overridden, final, before, past.actuals))
        parties = {
            "statistical": PartyForecast(
                past.column("statistical"), past.error("statistical_error")
            )
        }
        for name in past.partners:
            rows = past.members.filter(member=name)
            sent, without = (past.grid.array(rows, column) for column in ("forecast", "without"))
            sums["value_added"].append(value_sums(name, sent, before, without, past.actuals))
            parties[name] = PartyForecast(sent, past.error("past_error", member=name))
        sums["parties"] += error_sums(skus, parties, past.actuals)
        if prices is not None:
            consensus = PartyForecast(final, past.error("consensus_error"))
            sums["profit"] += profit_sums(skus, consensus, parties, past.actuals, prices)
    return sums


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
