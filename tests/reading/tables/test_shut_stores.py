"""Whole runs on stores that shut, and on ones that only look shut."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from cpfr_batch.reading.rows import timing
from tests.chains import DATE, SEED, Night, chain, changed, days, months, planned, weeks

pytestmark = pytest.mark.slow
ONE_STORE = pl.col("store") == "S0"
DAYS = days((2023, 1, 2), (2024, 3, 9))

# The models see the same in both forms, so the trained ones need try only one.
FORMS = pytest.mark.parametrize(("form", "preset"), [("absent", "best"), ("zero", "fast")])


def without(rows, where, form):
    return rows.filter(~where) if form == "absent" else changed(rows, where, units=0)


@FORMS
def test_shut_days_do_not_lower_the_open_ones(form, preset):
    odd = [*np.random.default_rng(SEED).choice(DAYS[:-1], 20), DAYS[-3], DAYS[-10]]
    shut = DATE.is_in(odd) | (DATE.dt.weekday() == 7)
    night = Night(without(chain(DAYS, 8, 0, x=400), shut, form), 7, preset=preset)
    assert night.path() == pytest.approx([0, *[400] * 6], rel=0.03)
    assert set(night["cleaned"]["reason"]) == {"shut"}


@FORMS
@pytest.mark.parametrize(("dates", "refit"), [(weeks(90), (-8, -2)), (DAYS, (-40, -5))])
def test_a_refit_does_not_lower_a_store(dates, refit, form, preset):
    shut = ONE_STORE & DATE.is_between(*(dates[end] for end in refit))
    night = Night(without(chain(dates, x=100), shut, form), 7, preset=preset)
    assert night.path(store="S0").mean() == pytest.approx(100, rel=0.08)


def test_open_says_which_days_were_and_will_be_shut():
    is_open = ~DATE.is_in([*DAYS[5:-7:3], DAYS[-5]])
    rows = chain(DAYS, 4, 0, x=300).with_columns(pl.col("units") * is_open, open=is_open)
    assert planned(rows, 7).path() == pytest.approx([300, 300, 0, 300, 300, 300, 300], rel=0.04)


def test_a_wholesalers_empty_days_are_demand():
    busy = [*np.random.default_rng(SEED).choice(DAYS[:-1], 140, replace=False), DAYS[-1]]
    sales = chain(DAYS, 1, 0, **{f"x{number}": 30 for number in range(8)}).filter(DATE.is_in(busy))
    assert 39 < Night(sales, 14)["consensus"]["forecast"].sum() / 14 < 120  # It sells 78 a day.


@FORMS
def test_a_store_silent_for_long_is_closed_and_named(form, preset):
    dates = weeks(100)
    night = Night(
        without(chain(dates, x=50), ONE_STORE & (dates[70] < DATE), form), 4, preset=preset
    )
    assert night.path(store="S0").tolist() == [0] * 4
    assert night.path(store="S1") == pytest.approx(50, rel=0.15)
    assert "(S0)" in night.warnings and "taken as closed" in night.warnings


@pytest.mark.parametrize("absent", ["auto", "zero"])
def test_a_late_feed_is_no_slump(absent):
    dates = weeks(60)
    sales = {"path": chain(dates[:-2], x=100), "absent": absent}
    night = Night(sales, 4, as_of=dates[-1] + dt.timedelta(6))
    assert night.path() == pytest.approx(100, rel=0.06)
    assert "no sales rows at all" in night.warnings


def test_one_stores_late_feed_is_no_slump():
    dates = weeks(60)
    night = Night(chain(dates, x=100).filter(~ONE_STORE | (dates[-2] > DATE)), 4)
    assert night.path(store="S0") == pytest.approx(100, rel=0.1)
    assert "(S0)" in night.warnings


@pytest.mark.parametrize("dates", [weeks(40), months(30)], ids=["week", "month"])
def test_the_period_under_way_is_forecast_and_not_taken_as_whole(dates, monkeypatch):
    monkeypatch.setattr(timing, "today", lambda zone: dates[-1] + dt.timedelta(3))
    night = Night(chain(dates, x=np.r_[[600] * (len(dates) - 1), 250]), 3, preset="fast")
    assert night["consensus"]["date"].min() == dates[-1]
    assert night.path() == pytest.approx(600, rel=0.04)
    assert "has not ended" in night.warnings


@pytest.mark.parametrize("opened", [True, False], ids=["now open", "now shut"])
def test_new_opening_days(opened):
    lately = DAYS[-56] <= DATE
    shut = (DATE.dt.weekday() == 7) & (~lately if opened else lately)
    ahead = Night(chain(DAYS, x=100).filter(~shut), 7).path()
    assert ahead == pytest.approx([100 * opened, *[100] * 6], rel=0.12)


def test_a_week_that_was_shut_on_many_days_does_not_lower_the_others():
    dates = days((2023, 1, 2), (2023, 12, 3))
    sales = changed(chain(dates, x=20), DATE.is_in(dates[-6:-2]), units=0)
    assert Night(sales, 4, period="week").path() == pytest.approx(140, rel=0.05)


def test_a_store_that_shuts_on_good_friday_will_again():
    shut = [dt.date(2022, 4, 15), dt.date(2023, 4, 7)]
    sales = chain(days((2022, 1, 3), (2024, 3, 27)), x=50).filter(~DATE.is_in(shut))
    assert Night(sales, 3).path() == pytest.approx([50, 0, 50], rel=0.15)
