"""What a forecast is made of, and what promotions are worth."""

import numpy as np
import polars as pl
import pytest

from cpfr_batch.forecasting.models.base import Model
from tests.promoting import DEALS, WEEKS, dealt, on, per_store, plan, sales
from tests.support import SALES, table, tables, week

KEY = ["sku", "store", "date"]
PRICED = dealt(price=2 - 0.5 * on(DEALS))


class Doubling(Model):
    """A user's model that reads the plan for itself."""

    def forecast(self, history):
        return 40 * (1 + history.drivers["promo"][:, history.targets])


def test_the_components_add_up_and_each_has_its_own_cause():
    said = table({("x", "1"): [50, 90, 150, 50]}, WEEKS)
    override = plan(0, store="1", units=80.0)
    result = tables(dealt(), plan=plan(2, promo=1), overrides=override, partners={"maker": said})
    rows = result["components"].join(result["consensus"], KEY)
    total = rows.select(pl.sum_horizontal("baseline", "promotion", "partners", "decisions"))
    np.testing.assert_allclose(total.to_series(), rows["forecast"], rtol=1e-12)
    own = rows.filter(sku="x", store="1").sort("date")
    assert own["baseline"].to_list() == pytest.approx([50] * 4, rel=0.12)
    assert own["promotion"][2] == pytest.approx(100, rel=0.12) and own["partners"][1] > 3
    assert own["decisions"].to_list() == pytest.approx([30, 0, 0, 0], abs=6)


def test_with_no_drivers_all_is_baseline():
    result = tables(SALES)
    assert result["components"]["baseline"].equals(result["consensus"]["forecast"])
    assert result["promotions"].is_empty() and result["selling_prices"].is_empty()


@pytest.mark.parametrize(
    "options",
    [
        {"preset": "best"},
        {"batch_size": 3},
        {"combination": {"power": 0, "lognormal_correction": True}},
        {"models": {"members": ["theta", f"{__name__}:Doubling"]}},
        {"period": "month"},
    ],
)
def test_the_baseline_is_the_forecast_of_a_plan_with_no_promotion(options):
    with_it, without = (
        tables(PRICED, plan=plan(0, 1, 3, promo=promo, price=price), **options)
        for promo, price in ((1, 1.5), (0, 2.0))
    )
    baseline = with_it["components"]["baseline"]
    np.testing.assert_allclose(baseline, without["consensus"]["forecast"], rtol=1e-6)
    assert with_it["components"]["promotion"].sum() > 200


def test_a_dip_and_a_rivals_loss_are_negative():
    after = on([number + 1 for number in DEALS])
    history = sales(50 + 100 * on(DEALS) - 20 * after, 30 - 9 * on(DEALS), promo=on(DEALS))
    result = tables(history, plan=plan(1, promo=1))
    assert per_store(result, "promotion", "components")[2] == pytest.approx(-20, rel=0.25)
    assert per_store(result, "promotion", "components", "r0")[1] == pytest.approx(-9, rel=0.35)
    dips = dict(result["promotions"].group_by("status").agg(pl.mean("dip")).rows())
    assert dips == pytest.approx({"past": 60, "planned": 60}, rel=0.25)


def test_each_promotion_has_what_it_sold_and_a_flop_shows_as_one():
    history = sales(50 + 100 * on(DEALS[:-1]), promo=on(DEALS))
    events = tables(history, plan=plan(2, 3, promo=1))["promotions"]
    past, planned = events.filter(status="past"), events.filter(status="planned").row(0, named=True)
    sold = history.filter(promo=1).group_by("date").agg(pl.sum("units")).sort("date")
    assert (
        past["first", "last", "units"].rows()
        == sold.select("date", pl.col("date").alias("last"), "units").rows()
    )
    assert past["uplift"][:-1].mean() == pytest.approx(300, rel=0.05)
    assert abs(past["uplift"][-1]) < 40 and set(events["stores"]) == {3}
    assert (planned["first"], planned["last"]) == (week(WEEKS + 2), week(WEEKS + 3))
    assert planned["baseline"] == pytest.approx(300, rel=0.1) and planned["dip"] is None


def test_a_promotion_under_way_has_a_past_and_a_planned_row_and_counts_only_its_stores():
    flags = on([*DEALS, WEEKS - 1])
    history = sales(50 + 100 * flags, promo=flags)
    rows = tables(history, plan=plan(0, store="1", promo=1))["promotions"].tail(2)
    assert rows["first", "status", "stores", "dip"].rows()[0] == (week(WEEKS - 1), "past", 3, None)
    assert rows["first", "status", "stores"].rows()[1] == (week(WEEKS), "planned", 1)


def test_a_shelf_that_was_empty_half_the_time_has_half_the_baseline():
    share = pl.when(date=week(DEALS[3]), sku="x").then(0.5).otherwise(1.0)
    history = dealt().with_columns((pl.col("units") * share).round(), in_stock=share)
    assert tables(history)["promotions"]["baseline"][3] == pytest.approx(75, rel=0.15)


def test_an_empty_shelf_is_left_out_of_a_promotion():
    is_out = (pl.col("date") == week(DEALS[3])) & (pl.col("store") == "1") & (pl.col("sku") == "x")
    history = dealt().with_columns(pl.col("units") * ~is_out, in_stock=~is_out)
    event = tables(history)["promotions"].row(3, named=True)
    assert event["stores"] == 2 and event["uplift"] == pytest.approx(200, rel=0.2)
