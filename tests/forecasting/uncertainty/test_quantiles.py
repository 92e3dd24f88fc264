import datetime as dt

import polars as pl
import pytest

from cpfr_batch.synthetic import simulate
from tests.support import tables


def test_quantiles_are_calibrated_whole_and_wider_further_out():
    sales = simulate(stores=20).sales().filter("in_stock").drop("in_stock")
    cut = sales["date"].max() - dt.timedelta(weeks=8)
    future = sales.filter(pl.col("date") > cut)
    history = simulate(stores=20).sales().filter(pl.col("date") <= cut)
    rows = tables(history, 8, plan=future.drop("units"), quantiles=[0.975])["consensus"]
    rows = rows.join(future, on=["sku", "store", "date"]).filter(pl.col("forecast") > 10)
    quantiles, units = pl.col("p10", "p50", "p90", "p97.5"), pl.col("units")
    # Demand is in whole units, so a tie counts half.
    shares = rows.select((quantiles > units) + (quantiles == units) / 2).mean().row(0)
    allowed = {0.1: 0.04, 0.5: 0.04, 0.9: 0.03, 0.975: 0.015}
    assert list(shares) == [pytest.approx(level, abs=most) for level, most in allowed.items()]
    assert (rows["p90"] % 1 == 0).all()
    assert (rows["p50"] > rows["forecast"] / 3).all()
    width = rows.group_by("horizon").agg(((pl.col("p90") - pl.col("p10")) / pl.col("p50")).mean())
    assert width.sort("horizon")["p90"][-1] > width.sort("horizon")["p90"][0]
