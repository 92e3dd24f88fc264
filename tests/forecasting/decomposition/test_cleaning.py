"""Whole runs in which one cell, or one episode, must not decide."""

import numpy as np
import polars as pl
import pytest

from tests.chains import DATE, SEED, Night, cell, chain, changed, days, months, planned, weeks

pytestmark = pytest.mark.slow
DAYS, WEEKS = days((2023, 1, 2), (2024, 2, 4)), weeks(110)


@pytest.mark.parametrize("dates", [DAYS, WEEKS, months(40)], ids=["day", "week", "month"])
@pytest.mark.parametrize(
    ("ago", "level", "bulk", "preset"),
    [(1, 20, 900, "best"), (4, 3, 200, "fast"), (7, 200, 3000, "fast")],
)
def test_a_bulk_sale_is_listed_and_does_not_become_the_level(dates, ago, level, bulk, preset):
    night = Night(changed(chain(dates, x=level), cell(dates[-ago]), units=bulk), 4, preset=preset)
    assert night.path(store="S0").mean() == pytest.approx(level, rel=0.2, abs=1.5)
    listed = night["cleaned"].select("sku", "store", "date", "column", "value", "reason")
    assert listed.rows() == [("x", "S0", dates[-ago], "units", bulk, "bulk sale")]


@pytest.mark.parametrize("stores", [["S0"], ["S0", "S1", "S2"]], ids=["one store", "all stores"])
@pytest.mark.parametrize("dates", [WEEKS, weeks(70)], ids=["two years", "one year"])
def test_last_years_bulk_sale_does_not_become_the_season(dates, stores):
    bulk = (pl.col("sku") == "x") & pl.col("store").is_in(stores) & (dates[-50] == DATE)
    night = Night(changed(chain(dates, x=20), bulk, units=2000), 4)
    assert night.path(store="S0").max() < 30


def test_lumps_that_recur_are_demand():
    means = np.where(np.arange(110) % 9 == 4, 300, 10)
    night = Night(chain(WEEKS, 1, x=means), 9)
    assert night.path().mean() == pytest.approx(means.mean(), rel=0.3)
    assert night["cleaned"].is_empty()


@pytest.mark.parametrize("sale", [140, 2000])
def test_a_sale_that_is_later_credited(sale):
    sales = changed(chain(WEEKS, x=40), cell(WEEKS[-4]), units=40 + sale)
    night = Night(changed(sales, cell(WEEKS[-2]), units=40 - sale), 4)
    assert night.path(store="S0") == pytest.approx(40, rel=0.15)
    assert night["cleaned"]["reason"].to_list() == ["credited"] * 2


@pytest.mark.parametrize(("length", "weeks_of_panic", "lift"), [(182, 6, 3), (130, 3, 4)])
def test_last_years_panic_does_not_return(length, weeks_of_panic, lift):
    means = np.full(length, 50)
    means[-50 : weeks_of_panic - 50] *= lift
    night = Night(chain(weeks(length), x=means, y=means), 10)
    assert night.path().max() < 65
    assert "one-off peak" in night["cleaned"]["reason"]


def driven(name, usual, values, lift):
    """Five SKUs whose driver takes the values at random, and is at the usual one in the plan."""
    drawn = np.random.default_rng(SEED).choice(values, (5, 110))
    drawn[:, -5:] = usual
    rows = chain(
        WEEKS, 3, 0, **{sku: 50 * lift(row) for sku, row in zip("xabcd", drawn, strict=True)}
    )
    return rows.with_columns(pl.Series(name, np.repeat(drawn, 3, axis=0).ravel()))


DRIVERS = {
    "price": (4.0, [4.0, 4.0, 3.6, 3.2], lambda price: (price / 4) ** -2),
    "heat": (20.0, np.linspace(10, 30, 21), lambda heat: np.exp((heat - 20) / 20)),
}
X = pl.col("sku") == "x"


@pytest.mark.parametrize(("name", "slip"), [("price", 0.04), ("price", 400), ("heat", 2000)])
def test_a_slip_in_the_plan_is_raised_and_bounded(name, slip):
    rows = changed(driven(name, *DRIVERS[name]), X & (WEEKS[-2] == DATE), **{name: slip})
    night = planned(rows, 4)
    assert 10 < night.path()[2] < 250
    unusual = night["exceptions"].filter(kind="unusual_input")
    assert unusual.select("sku", "date", "value").unique().rows() == [("x", WEEKS[-2], slip)]
    assert night["cleaned"].filter(column=name).height == 3


@pytest.mark.parametrize(
    ("name", "slip", "value"), [("price", 0.04, 3.2), ("price", 400, 3.2), ("heat", 2000, 29)]
)
def test_a_slip_in_the_history_leaves_the_effect(name, slip, value):
    rows = changed(driven(name, *DRIVERS[name]), X & (WEEKS[-7] == DATE), **{name: slip})
    night = planned(changed(rows, X & (WEEKS[-2] == DATE), **{name: value}), 4)
    assert night.path() == pytest.approx([50, 50, 78, 50], rel=0.15)
    assert set(night["cleaned"].filter(column=name)["reason"]) == {"mistyped"}


def test_a_driver_with_no_history_is_raised():
    rows = chain(weeks(60), x=50).with_columns(promo=X & (weeks(60)[-1] == DATE))
    night = planned(rows, 2)
    assert night.path() == pytest.approx(50, rel=0.1)
    assert "never moved" in night["exceptions"].filter(kind="unusual_input")["message"][0]


@pytest.mark.parametrize(("skus", "price"), [(1, 40), (4, 31), (4, 20)])
def test_thin_evidence_never_gives_a_price_the_wrong_sign(skus, price):
    poor = np.isin(np.arange(44), [8, 19, 31])
    rows = chain(weeks(44), 1, 0, **{sku: np.where(poor, 20, 50) for sku in "xabc"[:skus]})
    prices = np.r_[30 - 0.1 * poor[:40], 30, price, 30, 30]
    ahead = planned(rows.with_columns(price=np.tile(prices, skus)), 4).path()
    assert (ahead[1] / ahead[0] - 1) * np.sign(price - 30) < 0.02


def test_the_dip_after_a_promotion():
    promos = np.random.default_rng(SEED).random((6, 110)) < 0.15
    promos[:, -5:] = 0, 0, 1, 0, 0
    means = np.where(promos, 250, np.where(np.roll(promos, 1, axis=1), 60, 100))
    rows = chain(WEEKS, 2, 0, **dict(zip("xabcde", means, strict=True)))
    night = planned(rows.with_columns(promo=np.repeat(promos, 2, axis=0).ravel()), 4)
    assert night.path() == pytest.approx([100, 250, 60, 100], rel=0.12)


def test_with_no_plan_the_bands_allow_for_promotions():
    promos = np.random.default_rng(SEED).random((40, 110)) < 0.25
    rows = chain(
        WEEKS, 1, 0, **{f"x{number}": 100 + 200 * row for number, row in enumerate(promos)}
    )
    rows = rows.with_columns(promo=promos.ravel())
    night = Night(rows.filter(WEEKS[-8] > DATE), 8)
    both = night["consensus"].join(rows, on=["sku", "store", "date"])
    assert (both["units"] > both["p90"]).mean() < 0.17
    assert "no plan for promo" in night.warnings


@pytest.mark.parametrize("dates", [WEEKS, months(40)], ids=["week", "month"])
def test_the_start_of_a_large_step_is_no_bulk_sale(dates):
    night = Night(chain(dates, x=np.r_[[50] * (len(dates) - 5), [300] * 5]), 4)
    assert night.path().mean() == pytest.approx(300, rel=0.12)
    assert night["cleaned"].is_empty()


@pytest.mark.parametrize("ago", [2, 3])
def test_bulk_sales_in_two_weeks_running(ago):
    night = Night(
        changed(chain(WEEKS, x=20), cell(WEEKS[-ago]) | cell(WEEKS[1 - ago]), units=600), 4
    )
    assert night.path(store="S0") == pytest.approx(20, rel=0.2)


def test_a_recent_panic_does_not_raise_the_level():
    means = np.r_[[100] * 38, [300] * 3, [100] * 8]
    assert Night(chain(months(49), x=means), 6).path() == pytest.approx(100, rel=0.12)


def test_a_planned_price_of_zero_draws_a_warning():
    night = planned(
        changed(driven("price", *DRIVERS["price"]), X & (WEEKS[-2] == DATE), price=0), 4
    )
    assert night.path() == pytest.approx(50, rel=0.15)
    assert "prices of zero" in night.warnings


def test_a_cleaned_series_is_still_ordered_in_whole_units():
    sales = changed(chain(WEEKS, x=20), cell(WEEKS[-9]), units=600)
    stock = pl.DataFrame([{"sku": "x", "store": "S0", "on_hand": 0, "lead_time": 1}])
    night = Night(sales, 4, inventory=stock, preset="fast")
    assert night["cleaned"]["used"].item() % 1
    assert night["orders"]["quantity"].item() % 1 == 0
