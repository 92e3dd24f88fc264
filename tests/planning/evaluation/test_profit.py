import numpy as np
import polars as pl
import pytest

from tests.support import noisy, saved, table, week


@pytest.mark.slow
def test_a_backtest_measures_accuracy_correlation_and_profit(cpfr):
    truth = table(noisy(40, 40, level=400))
    random = np.random.default_rng(1)
    shared, own = random.normal(size=(2, truth.height))
    for name, errors in [("retailer", 10 * shared), ("maker", 40 * (0.6 * shared + 0.8 * own))]:
        saved(truth.with_columns(pl.col("units") + errors, issued=week(0)), f"{name}.parquet")
    saved(truth.select("sku", price=10, wholesale=7, cost=3).unique(), "prices.parquet")
    partners = "--partner", "retailer=retailer.parquet", "--partner", "maker=maker.parquet"
    flags = "--prices", "prices.parquet", "--horizon", 4, "--preset", "fast"
    assert "Profit" in cpfr("backtest", saved(truth, "sales.parquet"), *partners, *flags).out
    parties, profit = (
        pl.read_parquet(f"cpfr-out/backtest/{n}.parquet") for n in ("parties", "profit")
    )
    pair = parties.filter(pl.col("sku").is_null(), party="retailer", other="maker").row(
        0, named=True
    )
    assert (pair["accuracy"], pair["correlation"]) == pytest.approx((0.01, 0.6), rel=0.15)
    maker = profit.filter(party="maker", fractile="chain")
    total = maker.row(0, named=True)
    assert total["chain_alone"] < total["chain_consensus"] < 7 * 400 * 40 * 12
    assert total["chain_alone"] == pytest.approx(total["retailer_alone"] + total["supplier_alone"])
    assert total["chain_alone"] == pytest.approx(maker["chain_alone"][1:].sum())
