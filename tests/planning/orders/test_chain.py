"""Whole runs of four stores behind a centre. Demand is 100 a week in each."""

import datetime as dt

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cpfr_batch import InputError
from tests.brands import (
    NOW,
    PRODUCTS,
    STORES,
    night,
    rows,
    sales,
    split_nightly,
)
from tests.support import raised, week

pytestmark = pytest.mark.slow
SERVED = STORES.with_columns(dc=pl.lit("DC"))
ONE = {"sku": "K0", "store": "S0"}


def stock(*changed, centre=1300):
    stores = STORES.select("store", on_hand=235, lead_time=1)
    places = pl.concat(
        [stores, stores.head(1).select(store=pl.lit("DC"), on_hand=centre, lead_time=2)]
    )
    every = PRODUCTS.select("sku").join(places, how="cross")
    return every.update(pl.DataFrame(changed), ["sku", "store"]) if changed else every


def run(inventory=None, horizon=8, **settings):
    inventory = stock() if inventory is None else inventory
    return night(horizon=horizon, inventory=inventory, **{"stores": SERVED} | settings)


def buyer(*given, **options):
    return {"buyer": {"path": rows(*given), "forecasts": "orders", "period": "week"} | options}


@pytest.fixture(scope="module")
def plain():
    return run()


def test_a_well_stocked_chain_raises_nothing_about_stock(plain):
    assert not {"stockout_risk", "overstock"} & set(plain["exceptions"]["kind"])
    assert not plain.warnings and plain["no_inventory"].is_empty()


def test_the_plans_first_order_is_todays(plain):
    first = plain["order_plan"].filter(date=week(NOW)).select("sku", "store", quantity="order")
    assert first.height == 15 and first.equals(plain["orders"].select(first.columns))


def test_batches_change_no_order(plain):
    assert_frame_equal(plain["order_plan"], run(batch_size=4)["order_plan"])


def test_an_empty_shelf_is_raised_with_its_lost_sales_and_no_override_settles_it():
    result = run(
        stock(ONE | {"on_hand": 20, "lead_time": 3}),
        overrides=rows(ONE | {"date": 0, "units": 100}),
    )
    row = raised(result, "stockout_risk").filter(**ONE).row(0, named=True)
    lost = result["order_plan"].filter(**ONE)["lost_sales"].head(3).sum()
    assert row["value"] == pytest.approx(lost, abs=0.1) == pytest.approx(280, abs=15)
    assert row["status"] == "open"


def test_a_centre_that_is_a_little_short_is_raised(plain):
    needed = plain["order_plan"].filter(sku="K1", store="DC")["demand"].head(2).sum()
    result = run(stock({"sku": "K1", "store": "DC", "on_hand": int(needed) - 15}))
    assert raised(result, "stockout_risk")["sku", "store"].rows() == [("K1", "DC")]
    assert result["topics"].filter(kind="stockout_risk")["store"].item() == "DC"


@pytest.mark.parametrize(("standard", "count"), [({}, 1), ({"overstock": {"percent": 2000}}, 0)])
def test_overstock_follows_the_standard(standard, count):
    result = run(stock(ONE | {"on_hand": 3000}), exceptions=standard)
    assert (
        raised(result, "overstock")["sku", "store", "value"].rows() == [("K0", "S0", 3000)] * count
    )


def test_what_will_be_left_at_its_end_is_overstock():
    products = PRODUCTS.with_columns(ends=pl.when(sku="K0").then(week(NOW + 3)))
    found = raised(run(stock(ONE | {"on_hand": 550}), products=products), "overstock").filter(**ONE)
    assert found["reference"].item() == pytest.approx(314, abs=20)


def test_a_partners_orders_are_compared_with_the_plan_and_stay_out_of_the_consensus(plain):
    given = [
        {"sku": "K0", "dc": "DC", "date": d, "units": u} for d, u in [(2, 400), (3, 900), (7, 5)]
    ]
    result = run(partners=buyer(*given))
    gap = raised(result, "order_gap")
    planned = plain["order_plan"].filter(sku="K0", store="DC", date=week(NOW + 3))["order"].item()
    assert gap["store", "date", "member", "value", "reference"].rows() == [
        ("DC", week(NOW + 3), "buyer", 900, planned)
    ]
    assert result["consensus"].equals(plain["consensus"])


@pytest.mark.parametrize(("stores", "store"), [(SERVED, "DC"), (STORES, None)])
def test_orders_with_no_store_are_all_that_the_chain_buys(stores, store):
    given = [{"sku": "K0", "date": 2, "units": 400}, {"sku": "K1", "date": 2, "units": 100}]
    result = run(stores=stores, partners=buyer(*given))
    assert raised(result, "order_gap")["sku", "store"].rows() == [("K1", store)]
    assert result["topics"].filter(kind="order_gap")["message"].item().startswith("buyer expects")


def test_a_right_monthly_total_of_orders_raises_no_gap():
    # March 2025 has five Mondays, and begins in the horizon's first week.
    month = pl.DataFrame({"sku": ["K0", "K1"], "store": "S0", "date": dt.date(2025, 3, 1)})
    partner = {"path": month.with_columns(units=pl.Series([500, 200])), "period": "month"}
    result = run(partners={"buyer": partner | {"forecasts": "orders"}})
    assert raised(result, "order_gap")["sku"].to_list() == ["K1"]


def test_orders_with_nothing_to_compare_them_to_are_told_of():
    result = night(partners=buyer({"sku": "K0", "date": 2, "units": 400}))
    assert "not compared, as there is no --inventory" in result.warnings


@pytest.mark.parametrize(
    ("inventory", "warning"),
    [
        (stock().filter(pl.col("store") != "DC"), "3 SKU(s) at 1 centre(s) (DC) have no stock row"),
        (stock().filter(pl.col("store") != "S1"), "expects them to order what they sell"),
        (
            stock().with_columns(pl.col("store").replace("DC", "West")),
            "(West) have no sales and serve",
        ),
    ],
)
def test_what_a_centre_lacks_is_told_of(inventory, warning):
    assert warning in run(inventory, batch_size=4).warnings


def test_a_second_tier_is_refused():
    with pytest.raises(InputError, match='"S0" is a centre, and is itself served by "DC"'):
        run(stores=STORES.with_columns(dc=pl.Series(["DC", "S0", "S0", "DC"])))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"lead_time_days": 2.5}, "lead_time_days is 2.5"),
        ({"lead_time_days": 1e12}, "lead_time_days is 1e"),
        ({"lead_time_days": 3, "review_days": 0}, "review_days is 0"),
        ({"lead_time_days": 3, "lead_time": 3}, "the same as lead_time_days"),
        ({"lead_time_days": 60}, "within the horizon of 8"),
        ({}, 'no column "lead_time" or "lead_time_days"'),
    ],
)
def test_impossible_times_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        run(stock().drop("lead_time").with_columns(**columns))


def test_a_header_in_days_and_the_default_lead_time_are_days():
    given = stock().with_columns(pl.when(store="DC").then(4).alias("Lead time (days)"))
    orders = run(given.drop("lead_time"), orders={"lead_time_days": 2})["orders"].filter(sku="K0")
    assert (orders["arrival_date"] - orders["order_date"]).dt.total_days().to_list() == [
        4,
        2,
        2,
        2,
        2,
    ]


def test_a_stray_fraction_leaves_orders_whole_and_weighed_goods_do_not():
    stray = (pl.col("sku") == "K0") & (pl.col("date") == week(3))
    sold = sales().with_columns(pl.col("units") + 0.37 * (stray | (pl.col("sku") == "K1")))
    orders = night(sold, inventory=stock(), stores=SERVED, horizon=8)["orders"]
    assert set(orders.filter(pl.col("quantity") % 1 > 0)["sku"]) == {"K1"}


def test_a_centres_shortfall_is_explained_and_accepted_but_takes_no_number(cpfr):
    given = {"stores": SERVED, "inventory": stock().with_columns(lead_time=1, on_hand=100)}
    first = split_nightly(cpfr, 0, report=True, **given)
    shown = cpfr("explain", "cpfr-out", "--sku", "K0", "--store", "DC").out
    assert "short of its stores' orders" in shown and "Order plan" in shown
    topic = first["topics"].filter(kind="stockout_risk", sku="K1")["id"].item()
    decisions = rows(
        {"sku": "K0", "store": "DC", "date": 0, "action": "accept"},
        {"sku": "K2", "store": "DC", "date": 0, "units": 5},
        {"id": topic, "units": 500},
    )
    second = split_nightly(cpfr, 0, overrides=decisions, **given)
    topics = second["topics"].filter(kind="stockout_risk").sort("sku")
    assert topics["store", "status"].rows() == [("DC", "resolved"), ("DC", "open"), ("DC", "open")]
    assert second["rejected"].height == 2 and second["consensus"].equals(first["consensus"])


def test_what_stores_order_from_a_centre_is_not_counted_as_bought_twice(cpfr):
    run = split_nightly(
        cpfr, stores=SERVED, inventory=stock().with_columns(lead_time=1, on_hand=100)
    )
    bought = run["orders"].filter(store="DC")["quantity"].sum()
    assert run.manifest["counts"]["units_ordered"] == bought < run["orders"]["quantity"].sum()


def test_a_receipt_that_came_after_an_old_count_is_told_of():
    came = rows({"sku": "K0", "store": "DC", "date": -1, "units": 500, "issued": -3})
    result = run(stock().with_columns(issued=week(NOW - 2)), receipts=came)
    assert "due after their stock was counted" in result.warnings
