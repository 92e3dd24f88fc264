"""Reading the products and the stores."""

import datetime as dt
from pathlib import Path

import polars as pl
import pytest

from cpfr_batch import InputError
from tests.brands import (
    PRODUCTS,
    STORES,
    night,
    nightly,
    rows,
    split_night,
    with_rows,
)


@pytest.mark.slow
def test_an_unlisted_series_is_forecast_and_counts_in_a_group_of_its_own():
    result = split_night(products=PRODUCTS[:2], levels=["brand"])
    assert "do not list 1 sku(s) (K2). Their 4 series are forecast" in result.warnings
    groups = result["levels"].filter(level="brand", horizon=1)
    assert groups["brand", "series"].rows() == [(None, 4), ("Fizz", 8)]


def test_two_different_rows_for_one_code_are_refused_by_name():
    with pytest.raises(InputError, match=r'row 2 and .* row 5 both list store "S1".* region'):
        night(stores=pl.concat([STORES, rows({"store": "S1", "region": "East"})]))


@pytest.mark.slow
def test_identical_rows_count_once():
    assert night(products=pl.concat([PRODUCTS, PRODUCTS]))["consensus"].height == 48


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"ends": "soon"}, 'sku "K1": ends "soon" is not a date'),
        ({"starts": 2, "ends": dt.date(2020, 1, 1)}, 'sku "K1" ends .* before it starts'),
        ({"like": "K1"}, 'circle: "K1" -> "K1"'),
    ],
)
def test_an_impossible_life_is_refused_by_name(given, message):
    with pytest.raises(InputError, match=message):
        night(products=with_rows(PRODUCTS, {"sku": "K1"} | given))


def test_a_circle_is_refused_with_all_its_codes():
    links = [
        {"sku": "K0", "replaces": "K1"},
        {"sku": "K1", "like": "K2"},
        {"sku": "K2", "replaces": "K0"},
    ]
    with pytest.raises(InputError, match="circle") as refusal:
        night(products=rows(*links))
    assert all(f'"{sku}"' in str(refusal.value) for sku in PRODUCTS["sku"])


@pytest.mark.slow
def test_a_name_that_both_have_or_that_is_ours_says_whose_it_is():
    products = PRODUCTS.with_columns(name="sku", price=pl.lit(2.5))
    result = night(
        products=products,
        stores=STORES.with_columns(name="store"),
        levels=["store_name,product_price"],
    )
    assert result["levels"]["store_name", "product_price"].row(0) == ("S0", "2.5")
    with pytest.raises(InputError, match='Did you mean "product_name" or "store_name"'):
        night(products=products, stores=STORES.with_columns(name="store"), levels=["name"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["group", "source", "share", "last", "type", "dc", "key", "note", "value"]
)
def test_an_attribute_may_have_any_name(name):
    products = with_rows(PRODUCTS, {"sku": "K9", "brand": "Oat", "starts": 1}).rename(
        {"brand": name}
    )
    decision = rows({name: "Oat", "date": 1, "units": 80})
    sums = split_night(products=products, levels=[name], overrides=decision)["levels"]
    assert sums.filter(pl.col(name) == "Oat", horizon=2)["forecast"].item() == pytest.approx(80)


@pytest.mark.slow
def test_a_spreadsheets_headers_and_empty_columns_are_read(cpfr):
    Path("list.csv").write_text(
        "Item No;Brand Name;Starts;Ends;Like\nK0;Fizz;;31.12.9999;-\nK1;Fizz;;;\nK2;NA;;;\n"
    )
    run = nightly(cpfr, 0, "--products", "list.csv", "--level", "Brand Name", products=None)
    assert run["levels"].filter(horizon=1)["brand_name"].to_list() == ["Fizz", "NA", None]
    assert not run.manifest["warnings"]


@pytest.mark.slow
def test_a_month_as_an_end_is_its_last_day():
    products = PRODUCTS.with_columns(ends=pl.lit("Feb 2025"), starts=pl.lit("1900-01-01"))
    assert night(products=products).path("K0") == pytest.approx([500 / 7, 0, 0, 0], rel=0.1)


def test_products_by_store_are_refused():
    with pytest.raises(InputError, match='has a column "store", but each row is for one sku'):
        night(products=PRODUCTS.with_columns(store=pl.lit("S0")))


def test_values_that_differ_only_in_case_are_named():
    products = with_rows(PRODUCTS, {"sku": "K1", "brand": "fizz"})
    assert 'brand has both "Fizz" and "fizz"' in night(products=products).warnings
