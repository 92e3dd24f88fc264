import datetime as dt

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cpfr_batch.synthetic import simulate
from tests.support import raised, table, tables, week

pytestmark = pytest.mark.slow


def test_a_series_that_is_only_planned_follows_its_skus_other_stores():
    sales = table({("A", "1"): [10] * 20, ("A", "2"): [30] * 20})
    plan = pl.DataFrame({"sku": ["A", "B"], "store": "3", "date": week(20)})
    result = tables(sales, plan=plan)
    assert result["consensus"].filter(store="3", horizon=1)["forecast"].to_list() == pytest.approx(
        [20, 0]
    )
    assert raised(result, "short_history")["store"].to_list() == ["3", "3"]


def test_nothing_after_the_runs_date_reaches_a_model_prior_or_weight():
    chain = simulate(stores=3)
    sales, as_of = chain.sales(), dt.date(2025, 3, 2)
    later = sales.filter(pl.col("date") > as_of).with_columns(pl.col("units") * 9.5, promo=1.0)
    # The same lump would be demand if it were seen to recur.
    lump = (pl.col("date") == dt.date(2025, 2, 10)) & (pl.col("store") == sales["store"][0])
    earlier = sales.filter(pl.col("date") <= as_of).with_columns(
        units=pl.when(lump & (pl.col("sku") == sales["sku"][0])).then(9e4).otherwise("units")
    )
    mixed = pl.concat([later, later.with_columns(sku=pl.lit("later")), earlier])
    clean, tempted = tables(earlier, preset="best"), tables(mixed, preset="best", as_of=as_of)
    assert "bulk sale" in clean["cleaned"]["reason"]
    for name in ("consensus", "members", "weights", "exceptions", "cleaned"):
        assert_frame_equal(tempted[name], clean[name], rel_tol=1e-9)
