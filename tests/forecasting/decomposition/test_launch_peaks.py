"""Whole runs on items that began with more than they went on to sell."""

import numpy as np
import polars as pl
import pytest

from tests.chains import DATE, Night, chain, days, months, weeks

pytestmark = pytest.mark.slow
DAYS = days((2022, 1, 3), (2023, 6, 4))


def launched(dates, life):
    rows = chain(dates, x=np.r_[np.zeros(len(dates) - len(life)), life])
    return rows.filter((pl.col("sku") != "x") | (dates[-len(life)] <= DATE))


@pytest.mark.parametrize(
    ("dates", "life"),
    [(weeks(80), [600, 50, 50, 50]), (DAYS, [500, 400] + [50] * 9), (months(30), [700, 50])],
    ids=["week", "day", "month"],
)
def test_a_first_fill_is_not_the_level_and_is_listed(dates, life):
    night = Night(launched(dates, life), 4, preset="fast")
    assert night.path().mean() == pytest.approx(50, rel=0.2)
    assert set(night["cleaned"].filter(sku="x")["reason"]) == {"launch peak"}


def test_a_first_fill_does_not_scale_a_borrowed_history():
    products = pl.DataFrame({"sku": ["x"], "like": ["steady5"]})
    night = Night(launched(weeks(80), [600, 50, 50, 50]), 4, preset="fast", products=products)
    assert night["borrowed"].height and night.path().mean() == pytest.approx(50, rel=0.2)


def test_a_launch_peak_does_not_come_back_a_year_later():
    life = np.r_[np.linspace(300, 70, 7), [60] * 42]
    assert Night(launched(weeks(120), life), 10, preset="fast").path() == pytest.approx(
        60, rel=0.15
    )


def test_two_good_first_weeks_are_no_launch_peak():
    rows = launched(weeks(60), [1] * 5).filter(pl.col("sku") != "x")
    new = pl.DataFrame(
        {"sku": "x", "store": "S0", "date": weeks(60)[-5:], "units": [28.0, 21, 5, 9, 11]}
    )
    assert Night(pl.concat([rows, new]), 2, preset="fast")["cleaned"].is_empty()


def test_a_peak_that_came_back_is_a_season():
    year = np.r_[[200] * 4, [40] * 48]
    night = Night(launched(weeks(140), np.r_[year, year]), 4, preset="fast")
    assert night.path().mean() > 140 and night["cleaned"].is_empty()


def test_an_item_that_has_had_two_short_seasons_gets_its_third():
    dates = days((2021, 3, 1), (2023, 10, 20))
    sales = chain(dates, x=[30 * (date.month == 11 and date.day < 15) for date in dates])
    ahead = Night(sales, 32, preset="fast").path()
    assert ahead[11:25].mean() == pytest.approx(30, rel=0.25)
    assert np.r_[ahead[:11], ahead[25:]].mean() < 3
