import datetime as dt

import numpy as np
import pytest

import cpfr_batch
from tests.support import (
    day,
    forecasts,
    table,
    tables,
    week,
)


@pytest.mark.parametrize("preset", ["fast", "best"])
def test_a_yearly_peak(preset):
    first = 44
    peaks = [60 if week(first + n).isocalendar().week == 50 else 20 for n in range(110)]
    rows = tables(table({"A": peaks}, first)[:108], 8, preset=preset)["consensus"]
    at_peak = (rows["date"].dt.week() == 50).to_numpy()
    assert rows["forecast"].to_numpy() == pytest.approx(np.where(at_peak, 60, 20), rel=0.2)
    assert at_peak.any()


@pytest.mark.slow
def test_a_moving_holiday_is_learned_from_the_country():
    early_may = [dt.date(2021, 5, 3), dt.date(2022, 5, 2), dt.date(2023, 5, 1)]
    days = [day(number) for number in range(-1100, 123)]
    random = np.random.default_rng(0)
    mean = [300 if date in early_may else 100 for date in days]
    sales = table({f"A{n}": random.poisson(mean) for n in range(4)}, start=-1100, date=day)
    peak = [
        tables(sales, 7, country=c)["consensus"].filter(date=dt.date(2024, 5, 6))["forecast"].mean()
        for c in (None, "GB")
    ]
    assert peak[0] < 150 < 220 < peak[1]
    with pytest.raises(cpfr_batch.InputError, match='country = "XX"'):
        tables(sales, country="XX")


def test_weekdays_have_their_own_pattern_and_a_shut_day_stays_shut():
    pattern = [20, 20, 20, 20, 30, 60, None] * 12 + [20]
    result = tables(table({f"A{n}": pattern for n in range(8)}, date=day), 7)
    assert forecasts(result, "A0") == pytest.approx([20, 20, 20, 30, 60, 0, 20], rel=0.05)
