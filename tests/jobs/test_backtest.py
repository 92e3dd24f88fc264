import polars as pl

from tests.support import noisy, saved, table


def test_realised_promotions_stand_in_for_a_plan_and_it_says_so(cpfr):
    sales = table({"A": [40, 40, 160] * 12}).with_columns(promo=pl.col("units") > 100)
    out = cpfr("backtest", saved(sales, "sales.parquet"), "--horizon", 3, "--preset", "fast").out
    assert "realised prices and promotions" in out
    assert pl.read_parquet("cpfr-out/backtest/scores.parquet")["wape"][0] < 0.1


def test_too_many_origins_are_refused(cpfr):
    error = cpfr("backtest", saved(table(noisy()), "sales.parquet"), "--origins", 9, code=2).err
    assert "room for 4 origins" in error
