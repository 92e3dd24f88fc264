"""Whole runs on demand that follows the calendar.

Training takes most of a run, so where cases differ only in their dates, some leave it out.
"""

import datetime as dt

import numpy as np
import polars as pl
import pytest

from tests.chains import Night, chain, days, foreseen, months, weeks

pytestmark = pytest.mark.slow


def by_week(dates, peaks, usual=40, peak=160):
    """Weekly means, when each of the days in `peaks` sells at the higher rate."""
    share = [sum(date + dt.timedelta(day) in peaks for day in range(7)) / 7 for date in dates]
    return usual + (peak - usual) * np.array(share)


def before(feasts, first, last):
    dates = [dt.date.fromisoformat(f"{2021 + n}-{day}") for n, day in enumerate(feasts.split())]
    return {date - dt.timedelta(back) for date in dates for back in range(last, first + 1)}


@pytest.mark.parametrize(
    ("dates", "horizon", "preset"),
    [
        (days((2021, 1, 1), (2023, 11, 25)), 42, "best"),
        (days((2021, 1, 1), (2024, 1, 20)), 42, "fast"),
        (days((2021, 1, 1), (2024, 3, 1)), 42, "fast"),
        (weeks(205), 10, "best"),
        (weeks(153), 10, "fast"),
        (weeks(162), 10, "best"),
        (weeks(170), 10, "fast"),
        (weeks(158), 6, "fast"),
        (months(49), 5, "best"),
        (months(51), 4, "best"),
        (months(54), 6, "best"),
    ],
    ids=lambda value: f"{len(value)} to {value[-1]}" if isinstance(value, list) else None,
)
def test_an_item_that_sells_only_in_november_and_december(dates, horizon, preset):
    weekly = (dates[1] - dates[0]).days == 7
    means = np.array(
        [100 * (d.isocalendar().week >= 45 if weekly else d.month >= 11) for d in dates]
    )
    ahead, in_season = foreseen(dates, means, horizon, preset=preset), means[-horizon:] > 0
    assert ahead[in_season].sum() == pytest.approx(100 * in_season.sum(), rel=0.25)
    assert ahead[~in_season].sum() <= 12 * (~in_season).sum()


@pytest.mark.parametrize(("length", "horizon"), [(160, 8), (162, 6)])
def test_a_sharp_peak_and_the_fall_after_it(length, horizon):
    dates = weeks(length)
    pattern = {48: 80, 49: 120, 50: 200, 51: 300, 52: 60, 1: 25, 2: 25}
    means = np.array([pattern.get(date.isocalendar().week, 40) for date in dates])
    assert foreseen(dates, means, horizon) == pytest.approx(means[-horizon:], rel=0.2, abs=12)


@pytest.mark.parametrize(
    ("year", "month", "day", "preset"),
    [(2024, 3, 8, "best"), (2025, 2, 14, "fast"), (2023, 6, 24, "fast")],
)
def test_a_peak_on_a_fixed_date_across_leap_years(year, month, day, preset):
    dates = days((year - 3, month, 1), (year, month, day + 3))
    means = np.array([150 if (date.month, date.day) == (month, day) else 20 for date in dates])
    assert foreseen(dates, means, 10, 2, 3, preset=preset) == pytest.approx(means[-10:], rel=0.3)


@pytest.mark.parametrize(
    "is_peak",
    [lambda date: date.day in (15, 16), lambda date: (date + dt.timedelta(1)).day == 1],
    ids=["payday", "month end"],
)
def test_days_of_the_month(is_peak):
    dates = days((2023, 3, 1), (2024, 3, 3))
    means = np.array([90 if is_peak(date) else 30 for date in dates])
    assert foreseen(dates, means, 21, 3, 3) == pytest.approx(means[-21:], rel=0.25)


# Each feast's country, its days, and the first and last day of its peak, counted back from it.
FEASTS = {
    "Easter": (None, "04-04 04-17 04-09 03-31", 6, 1),
    "Ramadan": ("AE", "05-13 05-02 04-21 04-10", 30, 1),
    "lunar new year": ("US", "02-12 02-01 01-22 02-10", 10, 1),
    "Mother's Day": ("US", "05-09 05-08 05-14 05-12", 4, 0),
    "Mothering Sunday": ("GB", "03-14 03-27 03-19 03-10", 3, 1),
    "Black Friday": ("DE", "11-26 11-25 11-24 11-29", 0, 0),
    "Diwali": ("IN", "11-04 10-24 11-12 10-31", 7, 1),
}


@pytest.mark.parametrize("period", ["day", "week"])
@pytest.mark.parametrize("feast", FEASTS)
def test_a_moving_feast_and_the_days_before_it(feast, period):
    country, peaks = FEASTS[feast][0], before(*FEASTS[feast][1:])
    dates = days((2021, 1, 4), (max(peaks) + dt.timedelta(21)).timetuple()[:3])
    if period == "day":
        means, horizon = np.array([160 if date in peaks else 40 for date in dates]), 56
    else:
        dates = dates[::7]
        means, horizon = by_week(dates, peaks), 10
    preset = "best" if feast in ("Easter", "Ramadan") else "fast"
    ahead = foreseen(dates, means, horizon, 3, 3, country=country, preset=preset)
    truth = means[-horizon:]
    assert (ahead - 40)[truth > 40].sum() == pytest.approx((truth - 40).sum(), rel=0.3)
    assert ahead[truth == 40].max() < 60


@pytest.mark.parametrize("period", ["day", "week"])
def test_an_item_that_sells_only_before_easter(period):
    peaks, dates = before(FEASTS["Easter"][1], 13, 1), days((2021, 1, 4), (2024, 4, 14))
    if period == "day":
        means, horizon = np.array([60 * (date in peaks) for date in dates]), 42
    else:
        dates = dates[::7]
        means, horizon = by_week(dates, peaks, 0, 200), 6
    ahead, truth = foreseen(dates, means, horizon), means[-horizon:]
    assert ahead[truth > 0].sum() == pytest.approx(truth.sum(), rel=0.25)
    assert ahead[truth == 0].sum() < 0.15 * truth.sum()


def test_easter_is_not_taken_for_the_ramadan_that_it_fell_in():
    peaks = before("04-04 04-17 04-09 03-31 04-20", 10, 1)
    dates = days((2022, 1, 3), (2025, 4, 22))
    means = np.array([20 + 60 * (date in peaks) for date in dates])
    assert foreseen(dates, means, 16, country="DE") == pytest.approx(means[-16:], rel=0.3)


@pytest.mark.parametrize("steady", [0, 6])
@pytest.mark.parametrize("length", [36, 48])
def test_an_item_that_sells_in_one_month_of_the_year(length, steady):
    dates = months(length + 13)[9:]
    ahead = foreseen(dates, [100 * (date.month == 12) for date in dates], 4, 2, steady)
    assert ahead == pytest.approx([0, 0, 100, 0], abs=25)


def test_an_item_out_of_its_season_has_not_stopped_selling():
    dates = weeks(165)
    night = Night(chain(dates, x=[100 * (6 <= date.month <= 8) for date in dates]), 4)
    assert night["exceptions"].filter(kind="stopped_selling").is_empty()


@pytest.mark.parametrize("horizon", [3, 12, 18])
def test_a_long_horizon_leaves_a_short_season_as_it_is(horizon):
    dates = months(36)
    seasons = {
        "x": [100 * (d.month == 2) for d in dates],
        "y": [100 * (d.month > 9) for d in dates],
    }
    stock = pl.DataFrame({"sku": ["y"], "store": "S0", "on_hand": 0, "lead_time": 0})
    night = Night(chain(dates, **seasons), horizon, preset="fast", inventory=stock)
    assert night.path()[1] == pytest.approx(100, rel=0.25)
    assert night.path("y")[0] < 2 and night["orders"]["quantity"].item() == 0
