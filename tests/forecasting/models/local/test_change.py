"""Whole runs on demand that has changed for good."""

import numpy as np
import pytest

from tests.chains import days, foreseen, months, weeks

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
def test_little_of_last_years_step_is_taken_for_a_season(before, after, ago):
    means = np.r_[[before] * (130 - ago), [after] * (ago + 8)]
    assert foreseen(weeks(138), means, 8).mean() == pytest.approx(after, rel=0.3)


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
