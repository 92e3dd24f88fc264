"""Overrides with a scope, a percentage or a range."""

import polars as pl
import pytest
import xlsxwriter

from cpfr_batch import InputError
from tests.brands import (
    NOW,
    PRODUCTS,
    at,
    night,
    nightly,
    rows,
    sales,
    split_night,
    split_nightly,
    with_rows,
)
from tests.support import sunday, week

pytestmark = pytest.mark.slow
RATIO = (pl.col("forecast") / pl.col("before_override")).round(9)
FIZZ_UP = {"brand": "Fizz", "date": 1, "until": 9, "percent": 20}


def ratios(result, step=1, **where):
    return set(at(result, step, **where).select(RATIO).to_series())


def test_a_percentage_scales_a_brand_in_a_region_over_a_range():
    result = split_night(overrides=rows(FIZZ_UP | {"region": "South", "until": 2}))
    changed = result["consensus"].filter(source="override")
    assert (changed.height, set(changed.select(RATIO).to_series())) == (8, {1.2})
    assert (changed["p50"] > 1.1 * changed["before_override"]).all()
    assert result["decisions"].is_empty()
    assert result["scoped_decisions"]["scope"].item() == '{"brand": "Fizz", "region": "South"}'


@pytest.mark.parametrize("scope", [{"brand": "Fizz"}, {"sku": "K1"}, {"store": "S2"}, {}])
def test_units_are_shared_by_the_forecasts(scope):
    result = split_night(sales(K1=300), overrides=rows(scope | {"date": 1, "units": 999}))
    assert at(result, 1, source="override")["forecast"].sum() == pytest.approx(999)
    assert len(ratios(result, source="override")) == 1


def test_the_narrower_decision_stands_and_wider_units_still_add_up():
    result = split_night(
        overrides=rows(
            {"sku": "K0", "store": "S0", "date": 1, "units": 7},
            {"date": 1, "percent": -50},
            {"brand": "Fizz", "date": 1, "units": 2000},
            {"sku": "K1", "region": "South", "date": 1, "percent": 10},
        )
    )
    assert at(result, 1, sku="K0", store="S0")["forecast"].item() == 7
    assert ratios(result, sku="K1", region="South") == {1.1}
    assert at(result, 1, brand="Fizz")["forecast"].sum() == pytest.approx(2000)
    assert ratios(result, brand="Oat") == {0.5}
    assert "so it is for everything" in result.warnings


def test_units_that_narrower_decisions_exceed_draw_a_warning():
    given = rows({"sku": "K0", "date": 0, "units": 500}, {"brand": "Fizz", "date": 0, "units": 100})
    assert (
        'units for brand "Fizz" on 2025-02-24 cannot be met'
        in split_night(overrides=given).warnings
    )


def test_units_go_evenly_where_nothing_is_forecast_and_never_to_what_has_ended():
    products = with_rows(PRODUCTS, {"sku": "K1", "brand": "Fizz", "ends": sunday(NOW)})
    given = rows({"brand": "Fizz", "date": 0, "units": 40})
    result = split_night(sales(K0=0), products=products, overrides=given)
    assert at(result, brand="Fizz")["forecast"].to_list() == pytest.approx([10] * 4 + [0] * 4)


def test_a_scope_that_matches_nothing_is_reported_with_the_nearest_value():
    result = split_night(overrides=rows(FIZZ_UP | {"brand": "fiz"}, FIZZ_UP | {"sku": "K2"}))
    assert result["rejected"]["reason"].to_list() == [
        'brand "fiz" matches no series. The nearest is "Fizz"',
        'sku "K2" with brand "Fizz" matches no series',
    ]
    assert 'The nearest is "Fizz"' in result.warnings
    assert ratios(result) == {1}


def test_an_unknown_column_never_widens_a_scope():
    with pytest.raises(InputError, match='"category" is not one of the products or stores'):
        night(overrides=rows({"category": "Drinks", "region": "North", "date": 0, "percent": 20}))
    result = night(overrides=rows({"sku": "K0", "store": None, "area": "N", "date": 0, "units": 1}))
    assert result["rejected"]["reason"].item().startswith('no store, and the column "area"')


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ({"units": 5}, "both units and percent"),
        ({"percent": -101}, "percent is below -100"),
        ({"until": 0}, "is before the date"),
        ({"percent": None, "action": "accept"}, "or one sku, store and date"),
    ],
)
def test_a_decision_that_makes_no_sense_is_rejected(given, reason):
    assert reason in night(overrides=rows(FIZZ_UP | given))["rejected"]["reason"].item()


@pytest.mark.parametrize(
    ("column", "cell"), [("units", "+20%"), ("percent", "20 %"), ("units", 0.2), ("percent", 0.2)]
)
def test_a_percentage_as_a_spreadsheet_holds_it(tmp_path, column, cell):
    with xlsxwriter.Workbook(tmp_path / "decided.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["Brand", "Date", column])
        sheet.write_row(1, 0, ["Oat", str(week(NOW + 1))])
        sheet.write(1, 2, cell, book.add_format({"num_format": "0%"}))
    assert ratios(night(overrides=tmp_path / "decided.xlsx"), brand="Oat") == {1.2}


@pytest.mark.parametrize("scope", [{}, {"sku": "K0", "store": "S0"}])
@pytest.mark.parametrize("frozen", [0, 3])
def test_a_percentage_carries_over_and_never_compounds(cpfr, scope, frozen):
    config = f"corrections.frozen_horizon = {frozen}"
    given = rows(FIZZ_UP | scope)
    for later, overrides in [(0, given), (1, None), (2, given), (2, None)]:
        run = split_nightly(cpfr, later, config=config, overrides=overrides)
        assert at(run, 2, sku="K0", store="S0")["forecast"].item() == pytest.approx(120, rel=0.08)
        assert run["scoped_decisions"].height == run.manifest["counts"]["overrides"] == 1
        assert run["exceptions"].filter(kind="forecast_change").is_empty()


@pytest.mark.parametrize("scope", [{"brand": "Fizz"}, {"sku": "K0", "store": "S0"}])
def test_a_later_decision_on_the_same_scope_replaces_or_withdraws_its_periods(cpfr, scope):
    split_nightly(cpfr, 0, overrides=rows(scope | {"date": 0, "until": 9, "percent": 20}))
    later = rows(scope | {"date": 2, "action": "withdraw"}, scope | {"date": 3, "units": 0})
    split_nightly(cpfr, 1, overrides=later)
    run = split_nightly(cpfr, 1)
    found = [ratios(run, step, sku="K0", store="S0") for step in range(1, 5)]
    assert found == [{1.2}, {1}, {0}, {1.2}]
    run = split_nightly(
        cpfr, 1, overrides=rows(scope | {"date": 0, "until": 9, "action": "withdraw"})
    )
    assert run["consensus"].filter(source="override").is_empty()


def test_a_stored_scope_whose_column_is_gone_changes_nothing_and_is_kept(cpfr):
    split_nightly(cpfr, 0, overrides=rows(FIZZ_UP))
    run = split_nightly(cpfr, 1, products=None)
    assert ratios(run) == {1}
    assert 'no table has the column "brand"' in run.manifest["warnings"][0]
    assert ratios(split_nightly(cpfr, 2), 2, brand="Fizz") == {1.2}


def test_an_override_of_a_scope_settles_the_gaps_in_it():
    maker = rows({"sku": "K0", "date": 1, "units": 900}, {"sku": "K2", "date": 1, "units": 900})
    result = split_night(partners={"maker": maker}, overrides=rows(FIZZ_UP))
    gaps = result["exceptions"].filter(kind="partner_gap")
    assert set(gaps["sku", "resolution"].rows()) == {
        ("K0", "For its scope: Changed 20%"),
        ("K2", None),
    }


def test_explain_shows_the_attributes_and_the_decisions_that_reach_a_series(cpfr):
    nightly(cpfr, 0, overrides=rows(FIZZ_UP, FIZZ_UP | {"brand": "Oat"}))
    out = cpfr("explain", "cpfr-out", "--sku", "K0", "--store", "S3").out
    assert "Store: region South" in out
    assert 'brand "Fizz"' in out
    assert "Oat" not in out


def test_of_two_scopes_as_wide_the_later_stands(cpfr):
    split_nightly(cpfr, 0, overrides=rows({"sku": "K2", "date": 2, "percent": 100}))
    run = split_nightly(cpfr, 1, overrides=rows({"brand": "Oat", "date": 2, "percent": -50}))
    assert ratios(run, 2, sku="K2") == {0.5}


def test_a_range_with_no_end():
    given = rows(FIZZ_UP).with_columns(until=pl.lit("9999-12-31"))
    assert ratios(night(overrides=given), 3, brand="Fizz") == {1.2}
