import polars as pl
import pytest

from tests.support import noisy, table, tables


def test_totals_add_the_forecasts_but_not_the_quantiles():
    result = tables(table(noisy(10, stores=9)))
    sums = (
        result["consensus"]
        .group_by("sku", "date", maintain_order=True)
        .agg(pl.sum("forecast", "p10", "p90"))
    )
    totals = result["totals"]
    assert totals["forecast"].to_numpy() == pytest.approx(sums["forecast"].to_numpy())
    narrowing = (totals["p90"] - totals["p10"]) / (sums["p90"] - sums["p10"])
    assert narrowing.mean() == pytest.approx(1 / 3, abs=0.08)
