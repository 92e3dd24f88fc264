import datetime as dt

import numpy as np
import polars as pl
import pytest

from cpfr_batch.planning.evaluation.scores import score_sums, scores
from tests.support import noisy, saved, table, tables, week


def test_scores_stay_defined_on_a_zero_actual():
    actuals, forecasts = np.array([[10.0, 0, 10]]), np.array([[10.0, 2, 10]])
    overall = scores([score_sums("A", forecasts, actuals, np.ones(1))]).row(0, named=True)
    assert (overall["wape"], overall["bias"], overall["mape"], overall["sse"]) == (0.1, 0.1, 0, 4)


@pytest.mark.slow
def test_a_backtest_scores_what_real_runs_would_have_said(cpfr):
    sales = table(noisy(5))
    flags = "--origins", 2, "--horizon", 3, "--preset", "fast", "--batch-size", 2
    assert "Accuracy" in cpfr("backtest", saved(sales, "sales.parquet"), *flags).out
    runs = [tables(sales, 3, as_of=week(n) - dt.timedelta(1))["consensus"] for n in (34, 37)]
    rows = pl.concat(runs).join(sales, on=["sku", "store", "date"])
    errors = rows["forecast"] - rows["units"]
    result = pl.read_parquet("cpfr-out/backtest/scores.parquet")
    ours = result.filter(pl.col("horizon").is_null(), member="consensus").row(0, named=True)
    assert ours["wape"] == pytest.approx(errors.abs().sum() / rows["units"].sum())
    assert ours["coverage"] == pytest.approx(
        rows["units"].is_between(rows["p10"], rows["p90"]).mean()
    )
    scale = {
        (sku, as_of): sales.filter(pl.col("date") <= as_of, sku=sku)["units"].diff().pow(2).mean()
        for sku, as_of in rows.select("sku", "as_of").rows()
    }
    by_series = (
        rows.with_columns(error=errors).group_by("sku", "as_of").agg(pl.col("error").pow(2).mean())
    )
    rmsse = np.mean([(mse / scale[sku, as_of]) ** 0.5 for sku, as_of, mse in by_series.rows()])
    assert ours["rmsse"] == pytest.approx(rmsse)
    assert {"average", "naive", "theta"} <= set(result.filter(horizon=3)["member"])
