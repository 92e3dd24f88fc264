"""Whole runs on demand that has changed for good."""

import numpy as np
import polars as pl
import pytest

from tests.chains import DATE, Night, chain, days, foreseen, months, weeks

pytestmark = pytest.mark.slow
DAYS = days((2022, 1, 3), (2023, 12, 10))


@pytest.mark.parametrize(
    ("before", "after", "preset"),
    [(150, 50, "best"), (50, 150, "best"), (100, 140, "fast"), (30, 8, "fast")],
)
@pytest.mark.parametrize(
    ("dates", "since"), [(DAYS, 28), (weeks(138), 6), (months(48), 4)], ids=["day", "week", "month"]
)
def test_a_lasting_step_is_followed(dates, since, before, after, preset):
    means = np.r_[[before] * (len(dates) - since - 6), [after] * (since + 6)]
    ahead = foreseen(dates, means, 6, preset=preset)
    assert ahead.mean() == pytest.approx(after, abs=0.2 * abs(after - before))


@pytest.mark.parametrize(("before", "after"), [(150, 50), (50, 150)])
@pytest.mark.parametrize("ago", [48, 56])
def test_last_years_step_is_no_season(before, after, ago):
    means = np.r_[[before] * (130 - ago), [after] * (ago + 8)]
    assert foreseen(weeks(138), means, 8).mean() == pytest.approx(after, rel=0.1)


@pytest.mark.parametrize(
    "means",
    [
        np.linspace(40, 300, 138),
        np.linspace(300, 40, 138),
        30 * 1.02 ** np.arange(138),
        np.r_[[200] * 104, np.linspace(200, 60, 34)],
    ],
    ids=["rise", "decline", "growth", "recent decline"],
)
def test_a_steady_rise_or_decline_goes_on(means):
    assert foreseen(weeks(138), means, 8).mean() == pytest.approx(means[-8:].mean(), rel=0.1)


@pytest.mark.parametrize("weekend", [30, 200])
def test_a_new_weekday_pattern(weekend):
    means = [weekend if day.weekday() >= 5 and day >= DAYS[-91] else 100 for day in DAYS]
    assert foreseen(DAYS, means, 7, 2, 0) == pytest.approx(means[-7:], rel=0.1, abs=10)


def test_one_poor_week_is_no_step():
    assert foreseen(weeks(138), np.r_[[100] * 129, 55, [100] * 8], 8).mean() > 85


def test_most_of_steady_monthly_growth_goes_on_for_a_year():
    means = 130 * 1.04 ** np.arange(48)
    ahead = foreseen(months(48), means, 12, steady=0)
    assert ahead.sum() == pytest.approx(means[-12:].sum(), rel=0.2)


def levelled_off(length, before, after, falling, flat):
    slope = np.linspace(before, after, falling)
    return np.r_[[before] * (length - falling - flat), slope, [after] * flat]


@pytest.mark.parametrize(
    ("dates", "before", "after", "falling", "flat"),
    [(DAYS[:300], 60, 12, 50, 21), (weeks(120), 500, 80, 14, 7), (months(48), 300, 100, 8, 5)],
    ids=["day", "week", "month"],
)
def test_a_decline_that_has_levelled_off_stays_at_its_level(dates, before, after, falling, flat):
    means = levelled_off(len(dates), before, after, falling, flat + 8)
    assert foreseen(dates, means, 8, preset="fast") == pytest.approx(after, rel=0.25)


def test_a_steep_decline_never_reaches_zero():
    sales = chain(weeks(100), x=levelled_off(100, 400, 30, 20, 0))
    assert Night(sales, 13, preset="fast").path().min() > 0


def test_one_more_ordinary_day_moves_no_forecast_far():
    dates = DAYS[:250]
    items = {f"x{flat}": levelled_off(250, 50, 15, 35, flat) for flat in range(20, 60, 2)}
    sales, week_ahead = chain(dates, stores=1, **items), DATE.is_between(DAYS[250], DAYS[256])
    nights = [
        Night(sales.filter(dates[-ago] >= DATE), 10, preset="fast")["consensus"]
        .filter(week_ahead)
        .group_by("sku", maintain_order=True)
        .agg(pl.mean("forecast"))["forecast"]
        for ago in (3, 2, 1)
    ]
    assert np.abs(np.diff(nights, axis=0)).max() < 3.5


def test_a_store_that_has_not_changed_does_not_follow_its_sku():
    dates = weeks(100)
    moved = chain(dates, stores=6, x=np.r_[[60] * 93, [180] * 7])
    steady = chain(dates, stores=1, steady=0, x=60).with_columns(store=pl.lit("still"))
    night = Night(pl.concat([moved, steady]), 4, preset="fast")
    assert night.path(store="still") == pytest.approx(60, rel=0.15)


@pytest.mark.parametrize(("others_return", "low", "high"), [(True, 8, 22), (False, 0, 0.5)])
def test_a_stop_is_forecast_as_the_chains_earlier_stops_went_on(others_return, low, high):
    time = np.arange(300)
    others = {
        f"gap{start}": 20 * ((time < start) | (time >= start + 18) & others_return)
        for start in range(60, 220, 4)
    }
    sales = chain(DAYS[:300], stores=1, x=20 * (time < 286), **others)
    assert low <= Night(sales, 14, preset="fast").path().mean() <= high
