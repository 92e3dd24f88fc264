"""Partners, plans and thresholds that are given for scopes."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from cpfr_batch import InputError
from tests.brands import (
    NOW,
    PRODUCTS,
    STORES,
    at,
    night,
    rows,
    sales,
    split_night,
    split_nightly,
)
from tests.chains import SEED, cell, changed
from tests.support import table, week

pytestmark = pytest.mark.slow


def sent(result, step=0):
    said = result["members"].filter(member="maker", date=week(NOW + step))
    return said.join(PRODUCTS, "sku").join(STORES, "store").sort("sku", "store")


def test_a_partners_number_for_a_scope_is_shared_by_the_forecasts():
    maker = rows({"brand": "Fizz", "region": "North", "date": 0, "units": 800})
    said = sent(split_night(sales(K1=300), partners={"maker": maker}))
    assert said["forecast"].sum() == pytest.approx(800)
    assert said["forecast"].to_list() == pytest.approx([100, 100, 300, 300], rel=0.1)


@pytest.mark.parametrize("wide", [[], [{"brand": "Fizz", "date": 0, "units": 1000}]])
def test_one_file_may_mix_scopes(wide):
    given = [
        {"sku": "K0", "store": "S0", "date": 0, "units": 130},
        {"sku": "K0", "date": 0, "units": 490},
    ]
    said = sent(split_night(partners={"maker": rows(*given, *wide)}))
    assert said["forecast"][0] == pytest.approx(130, rel=1e-12)
    sums = dict(said.group_by("sku").agg(pl.sum("forecast")).rows())
    assert sums == pytest.approx({"K0": 490, "K1": 510} if wide else {"K0": 490})


def test_months_for_a_brand_in_a_wide_table():
    maker = pl.DataFrame({"Brand": ["Oat"], "2025-03-01": [3100], "2025-04-01": [3000]})
    assert sent(night(partners={"maker": maker}), 1)["forecast"].sum() == pytest.approx(
        700, rel=0.05
    )


def test_a_scopes_past_issues_earn_the_partner_its_weight():
    shocks = np.random.default_rng(SEED).lognormal(0, 0.4, 200)
    issues = [
        {
            "brand": "Fizz",
            "issued": issue,
            "date": issue + step,
            "units": 800 * shocks[NOW + issue + step],
        }
        for issue in range(-20, 1)
        for step in range(4)
    ]
    result = split_night(sales(K0=100 * shocks, K1=100 * shocks), partners={"maker": rows(*issues)})
    assert result.path("K0") == pytest.approx(100 * shocks[NOW : NOW + 4], rel=0.1)


def test_an_undated_scope_builds_its_record_night_by_night(cpfr):
    for later in range(3):
        maker = rows(*({"region": "North", "date": later + n, "units": 660} for n in range(4)))
        run = split_nightly(cpfr, later, maker=maker)
    assert run.manifest["partners"]["maker"]["record"] > 0
    assert run["value_added"].filter(member="maker")["rows"].item() > 0


def test_a_plan_for_scopes_of_which_the_narrowest_stands_for_each_driver():
    promo = np.arange(200) % 7 == 3
    sold = sales(K0=100 + 100 * promo, K1=100 + 100 * promo, K2=100 + 100 * promo)
    promoted = [week(number) for number in np.flatnonzero(promo)]
    sold = sold.with_columns(promo=pl.col("date").is_in(promoted), price=2.0)
    plan = rows(
        {"brand": "Fizz", "date": 1, "promo": 1},
        {"sku": "K1", "date": 1, "price": 2.0},
        {"sku": "K1", "region": "South", "date": 1, "promo": 0},
        {"sku": "K0", "store": "S0", "date": 1, "promo": 0},
    )
    lifted = (at(split_night(sold, plan=plan), 1).sort("sku", "store")["forecast"] > 150).to_list()
    assert lifted == [0, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0]


def test_a_plan_shuts_a_region_but_for_one_store():
    first = dt.date(2024, 1, 1)
    sold = table(
        {("K0", s): [20] * 60 for s in STORES["store"]}, date=lambda n: first + dt.timedelta(n)
    )
    plan = pl.DataFrame({"region": ["North", None], "store": [None, "S1"], "open": [False, True]})
    result = night(sold, 1, plan=plan.with_columns(date=first + dt.timedelta(60)))
    assert result["consensus"]["forecast"].to_list() == pytest.approx([0, 20, 20, 20])


def test_a_threshold_for_a_brand_in_a_region():
    rule = {"where": {"Brand": "Fizz", "region": ["South", "Suoth"]}, "partner_gap": {"percent": 5}}
    result = split_night(
        partners={"maker": rows({"date": 0, "units": 1440})}, exceptions={"rules": [rule]}
    )
    gaps = result["exceptions"].filter(kind="partner_gap")
    assert set(gaps["sku", "store"].rows()) == {(k, s) for k in ("K0", "K1") for s in ("S2", "S3")}
    assert 'region "Suoth" matches no series. The nearest is "South"' in result.warnings
    with pytest.raises(InputError, match='Did you mean "brand"'):
        split_night(exceptions={"rules": [{"where": {"brnd": "Fizz"}}]})


def test_check_counts_the_series_that_scopes_cover(cpfr):
    split_nightly(
        cpfr,
        maker=rows({"region": "North", "date": 0, "units": 600}),
        overrides=rows({"sku": "K2", "date": 0, "percent": 5}),
    )
    flags = "--products products.csv --stores stores.csv --overrides overrides.csv --level brand"
    out = cpfr(
        "check", "sales.parquet", *flags.split(), "--partner=m=maker.csv", "--as-of=2025-02-23"
    ).out
    assert "brand (2), region (2)" in out
    assert "Covers 6 of 12" in out
    assert "Covers 4 of 12" in out


def test_a_plan_may_give_a_range_and_is_told_that_open_is_about_stores():
    result = split_night(
        plan=rows({"brand": "Oat", "store": "S0", "date": -2, "until": 1, "open": False})
    )
    assert result.path("K0", store="S0") == pytest.approx([0, 0, 100, 100], rel=0.1)
    assert "`open` shuts whole stores" in result.warnings


def test_a_partner_sells_nothing_in_a_shut_store():
    result = split_night(
        plan=rows({"store": "S0", "date": 0, "open": False}),
        partners={"maker": rows({"sku": "K0", "store": "S0", "date": 0, "units": 150})},
    )
    assert result.path("K0", store="S0")[0] == 0


def test_a_partners_percentage_is_no_number_of_units():
    maker = rows(
        {"sku": "K0", "date": 0, "units": "+20%"}, {"sku": "K1", "date": 0, "units": "400"}
    )
    assert (
        night(partners={"maker": maker})["rejected"]["reason"].item()
        == 'units "+20%" is not a number'
    )


def test_a_one_off_in_one_store_spoils_no_record_of_exact_totals():
    shocks = np.random.default_rng(SEED).lognormal(0, 0.2, 200)
    sold = sales(NOW + 4, K0=100 * shocks)
    sold = changed(sold, cell(week(NOW - 6), "K0", "S0"), units=3000)
    totals = sold.group_by("sku", "date").agg(pl.sum("units"))
    maker = pl.concat(totals.with_columns(issued=week(NOW - back)) for back in (0, 30))
    result = split_night(sold.filter(pl.col("date") < week(NOW)), partners={"maker": maker})
    assert result.path("K0") == pytest.approx(100 * shocks[NOW : NOW + 4], rel=0.15)
