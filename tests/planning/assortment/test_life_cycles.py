"""Launches, replacements and ends, of products and of stores."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from tests.brands import (
    NOW,
    PRODUCTS,
    STORES,
    at,
    rows,
    sales,
    split_night,
    split_nightly,
    with_rows,
)
from tests.chains import Night, chain, changed, days
from tests.support import sunday, table, week

WEEK, DATE = np.arange(200), pl.col("date")
SUCCESSOR = {"sku": "K9", "brand": "Fizz", "replaces": "K0", "starts": 2}


def launched(*products, sold=None, **settings):
    return split_night(sold, products=with_rows(PRODUCTS, *products), **settings)


def near(*means):
    return pytest.approx(means, rel=0.12)


def since(sold, sku, step):
    return sold.filter((pl.col("sku") != sku) | (week(NOW + step) <= DATE))


def test_a_successor_takes_over_the_demand_and_the_stores():
    sold = sales().filter((pl.col("sku") != "K0") | (pl.col("store") != "S3"))
    result = launched(SUCCESSOR, sold=sold)
    assert result.path("K0") == near(100, 100, 0, 0)
    assert result.path("K9") == near(0, 0, 100, 100)
    assert result["borrowed"]["store", "from_sku"].rows() == [(f"S{n}", "K0") for n in range(3)]
    assert result.path("K0", "p90")[-1] == 0


@pytest.mark.slow
def test_a_change_within_a_period_shares_it_by_days():
    products = with_rows(PRODUCTS, SUCCESSOR).with_columns(pl.col("starts") + dt.timedelta(2))
    result = split_night(products=products)
    assert result.path("K0") == near(100, 100, 200 / 7, 0)
    assert result.path("K9") == near(0, 0, 500 / 7, 100)


@pytest.mark.slow
def test_a_chain_of_replacements_keeps_the_first_ones_season():
    season = 100 + 80 * np.cos(2 * np.pi * (WEEK - 112) / 52.18)
    sold = sales(110, K0=season * (WEEK < 100), K8=season * (WEEK >= 100))
    chained = SUCCESSOR | {"sku": "K8", "starts": 40}, SUCCESSOR | {"replaces": "K8", "starts": 52}
    result = launched(*chained, sold=sold, horizon=26)
    assert result.path("K9")[[2, 25]] == pytest.approx(season[[112, 135]], abs=22)
    assert (result.path("K0").max(), result.path("K8")[2:].max()) == (0, 0)
    assert result["exceptions"].filter(kind="stopped_selling").is_empty()


@pytest.mark.slow
def test_a_chain_that_is_all_ahead():
    result = launched(SUCCESSOR | {"starts": 1}, SUCCESSOR | {"sku": "A1", "replaces": "K9"})
    assert result.path("K9") == near(0, 100, 0, 0)
    assert result.path("A1") == near(0, 0, 100, 100)


@pytest.mark.slow
def test_two_successors_share_the_demand():
    result = launched(SUCCESSOR, SUCCESSOR | {"sku": "K8"})
    assert result.path("K8") == near(0, 0, 50, 50)


@pytest.mark.slow
def test_a_predecessor_that_ran_out_early_does_not_lower_its_successor():
    result = launched(SUCCESSOR, sold=sales(K0=100 * (WEEK < NOW - 4)))
    assert result.path("K9") == near(0, 0, 100, 100)
    assert result["exceptions"].filter(kind="stopped_selling").is_empty()


@pytest.mark.slow
def test_a_successor_at_another_price_keeps_the_promotion_effect():
    cut = WEEK % 6 == 2
    sold = sales(K0=100 + 100 * cut)
    on_offer = DATE.is_in([week(number) for number in np.flatnonzero(cut)]) & (
        pl.col("sku") == "K0"
    )
    prices = [{"sku": "K9", "date": n, "price": 4.0 - (n == 4)} for n in range(2, 8)]
    result = launched(
        SUCCESSOR, sold=sold.with_columns(price=2 - on_offer / 2), plan=rows(*prices), horizon=8
    )
    assert result.path("K9")[2:5] == pytest.approx([100, 100, 200], rel=0.15)
    assert result["exceptions"].filter(kind="unusual_input").is_empty()


@pytest.mark.slow
def test_like_borrows_a_history_with_a_wider_band_and_ends_nothing():
    result = launched({"sku": "K9", "like": "K1"}, sold=sales(K1=300))
    assert result.path("K9") == near(300, 300, 300, 300)
    assert result.path("K1") == near(300, 300, 300, 300)
    assert (result.path("K9", "p90") > 1.2 * result.path("K1", "p90")).all()
    assert result["history"].filter(sku="K9")["units"].explode(empty_as_null=True).is_nan().all()


@pytest.mark.slow
@pytest.mark.parametrize("weeks", [3, 12])
def test_its_own_sales_soon_set_the_level(weeks):
    result = launched({"sku": "K9", "like": "K1"}, sold=since(sales(K9=40), "K9", -weeks))
    assert result.path("K9") == pytest.approx(40, rel=0.3)


def test_a_new_item_starts_from_its_group():
    result = launched({"sku": "K9", "brand": "Fizz", "starts": 1}, sold=sales(K0=20, K1=40))
    assert result.path("K9") == near(0, 30, 30, 30)
    assert (
        at(result, sku="K9").height == result["exceptions"].filter(kind="short_history").height == 4
    )


@pytest.mark.slow
def test_an_unknown_like_is_reported_and_the_group_stands_in():
    result = launched({"sku": "K9", "brand": "Oat", "like": "K22"}, sold=sales(K2=30))
    assert result.path("K9") == near(30, 30, 30, 30)
    assert 'neither listed nor sold, and so is not used. The nearest is "K2"' in result.warnings


@pytest.mark.slow
def test_a_listed_item_with_no_sign_of_life_is_not_forecast():
    result = launched({"sku": "K8", "brand": "Oat"}, {"sku": "K9", "like": "K0", "starts": -40})
    assert set(result["consensus"]["sku"]) == set(PRODUCTS["sku"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scope", "stores"), [({"store": "S1"}, 1), ({"region": "South"}, 2), ({}, 4)]
)
def test_a_listed_item_that_only_a_partner_forecasts(scope, stores):
    maker = rows(*({"sku": sku, "date": 0, "units": 28} | scope for sku in ("K9", "K8")))
    result = launched({"sku": "K9", "brand": "Oat"}, partners={"maker": maker})
    assert (at(result, sku="K9").height, at(result, sku="K9")["forecast"].sum()) == (
        stores,
        pytest.approx(28),
    )
    assert 'sku "K8" matches no series' in result["rejected"]["reason"].item()


@pytest.mark.slow
def test_an_ended_item_is_not_ordered_whatever_partners_and_planners_say():
    ended = {"sku": "K0", "ends": sunday(NOW + 1)}
    stock = rows(
        {"sku": "K0", "store": "S0", "lead_time": 1}, {"sku": "K0", "store": "S1", "lead_time": 0}
    )
    result = launched(
        ended,
        inventory=stock.with_columns(on_hand=0, review_period=3, min_order=10),
        partners={"maker": rows({"sku": "K0", "date": 1, "units": 400})},
        overrides=rows({"sku": "K0", "store": "S0", "date": 2, "units": 50}),
    )
    assert result.path("K0") == near(100, 0, 0, 0)
    assert result["orders"]["quantity"].to_list() == [0, pytest.approx(117, abs=12)]
    assert "after its end are not used" in result.warnings


@pytest.mark.slow
def test_sales_after_the_end_draw_a_warning():
    result = launched({"sku": "K0", "ends": sunday(NOW - 9)})
    assert result.path("K0").max() == 0
    assert "Check `starts`, `ends` and `replaces`" in result.warnings


@pytest.mark.slow
def test_a_store_closes_and_one_like_it_opens():
    stores = with_rows(
        STORES, {"store": "S0", "ends": sunday(NOW + 1)}, {"store": "S9", "like": "S0", "starts": 3}
    )
    result = launched(SUCCESSOR, sold=sales(K1=30), stores=stores)
    assert result.path("K1", store="S0") == pytest.approx([30, 0, 0, 0], rel=0.2)
    assert result.path("K1", store="S9") == pytest.approx([0, 0, 0, 30], rel=0.2)
    assert result.path("K9", store="S9") == near(0, 0, 0, 100)


@pytest.mark.slow
def test_a_new_store_starts_from_its_region():
    sold = sales().with_columns(pl.col("units") * (1 + pl.col("store").is_in(["S2", "S3"])))
    result = split_night(
        sold, stores=with_rows(STORES, {"store": "S9", "region": "South", "starts": 1})
    )
    assert result.path("K2", store="S9") == near(0, 200, 200, 200)


@pytest.mark.slow
def test_a_new_store_keeps_the_closing_day_of_the_one_that_it_is_like():
    dates = days((2024, 1, 1), (2024, 6, 30))
    sold = chain(dates, x=30).filter(DATE.dt.weekday() != 7)
    stores = pl.DataFrame({"store": ["S9"], "like": ["S0"]})
    path = Night(sold, 7, stores=stores, preset="fast").path(store="S9")
    assert path == pytest.approx([0, *[30] * 6], rel=0.2)


@pytest.mark.slow
def test_a_new_items_group_leaves_out_what_is_like_it():
    new, follower = (
        {"sku": "K9", "brand": "Oat", "starts": 0},
        {"sku": "K0", "brand": "Oat", "like": "K9"},
    )
    assert set(launched(new, follower)["borrowed"].filter(sku="K9")["from_sku"]) == {"K2"}


@pytest.mark.slow
def test_an_item_in_its_first_year_takes_the_season_of_its_group():
    summer = 100 + 80 * np.cos(2 * np.pi * (WEEK - 130) / 52.18)
    sold = since(sales(116, K0=summer, K1=2 * summer, K9=summer / 2), "K9", 40)
    grouped, alone = (
        launched({"sku": "K9", "brand": brand}, sold=sold, horizon=15).path("K9")[-1]
        for brand in ("Fizz", "Other")
    )
    assert grouped == pytest.approx(90, rel=0.2)
    assert alone < 60


@pytest.mark.slow
@pytest.mark.parametrize("given", [{"like": "K0"}, {"brand": "Fizz"}])
def test_a_store_with_only_zeros_of_a_young_item_borrows_nothing(given):
    sold = since(sales(K9=40), "K9", -20)
    sold = changed(sold, (pl.col("sku") == "K9") & (pl.col("store") == "S0"), units=0)
    assert launched({"sku": "K9"} | given, sold=sold).path("K9", store="S0").max() == 0


@pytest.mark.slow
@pytest.mark.parametrize("given", [{"like": "K0"}, {"brand": "Fizz"}])
@pytest.mark.parametrize("ago", [4, 20])
def test_a_trial_before_the_start_does_not_set_the_level(given, ago):
    sold = pl.concat([sales(), table({("K9", "S1"): [1]}, NOW - ago)])
    result = launched({"sku": "K9", "starts": 1} | given, sold=sold)
    assert at(result, 2, sku="K9")["forecast"].to_list() == near(100, 100, 100, 100)


@pytest.mark.slow
def test_many_rows_on_one_date_are_still_a_trial():
    sold = pl.concat([sales(), *[table({("K9", "S1"): [1]}, NOW - 4)] * 5])
    result = launched({"sku": "K9", "starts": 1, "brand": "Fizz"}, sold=sold)
    assert at(result, 2, sku="K9")["forecast"].to_list() == near(100, 100, 100, 100)


@pytest.mark.slow
def test_a_relaunch_takes_up_its_earlier_level():
    result = launched({"sku": "K0", "starts": 1}, sold=sales(K0=100 * (WEEK < 31)))
    assert result.path("K0") == near(0, 100, 100, 100)
    assert result["exceptions"].filter(kind="stopped_selling").is_empty()


@pytest.mark.slow
def test_a_successor_that_is_far_off_takes_no_share_yet():
    assert launched(SUCCESSOR, SUCCESSOR | {"sku": "K8", "starts": 50}).path("K9") == near(
        0, 0, 100, 100
    )


@pytest.mark.slow
def test_a_launch_that_is_brought_forward_is_not_frozen_at_zero(cpfr):
    config = "corrections.frozen_horizon = 3"
    for later, start in [(0, 3), (1, 2)]:
        products = with_rows(PRODUCTS, SUCCESSOR | {"starts": start})
        run = split_nightly(cpfr, later, config=config, products=products)
    assert at(run, 2, sku="K9")["forecast"].to_list() == near(100, 100, 100, 100)


@pytest.mark.slow
def test_a_launch_in_few_stores_and_a_successor_that_never_came_draw_warnings():
    result = launched(
        {"sku": "K8", "like": "K1"},
        SUCCESSOR | {"starts": -12},
        plan=rows({"sku": "K8", "store": "S0", "date": 0}),
    )
    assert "(K8) have fewer series than what they are like" in result.warnings
    assert "(K9) started long ago and has never sold" in result.warnings
    assert "(K0) in 4 store(s)" in result.warnings
