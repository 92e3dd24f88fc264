import datetime as dt

import pytest

from tests.support import (
    forecasts,
    noisy,
    raised,
    table,
    tables,
)


def test_short_series_are_forecast_and_flagged():
    result = tables(
        table({"A": [10] * 60, "B": [None] * 59 + [4], "C": [None] * 58 + [3, 5]}), preset="best"
    )
    assert [forecasts(result, sku)[0] for sku in "ABC"] == pytest.approx([10, 4, 4], abs=0.6)
    assert raised(result, "short_history")["sku"].to_list() == ["B", "C"]


@pytest.mark.slow
@pytest.mark.parametrize("power", [None, 0, -2])
def test_never_sold_and_sold_once(power):
    result = tables(
        table({"A": [0] * 8, "B": [0, 0, 3, 0, 0, 0, 0, 0]}), combination={"power": power}
    )
    assert not forecasts(result, "A").any()
    assert 0 < forecasts(result, "B")[0] < 3


def test_a_table_in_which_nothing_ever_sold():
    assert not forecasts(tables(table({"A": [0] * 8}), preset="best"), "A", "p90").any()


def test_a_constant_series():
    result = tables(table({"A": [7] * 30}), preset="best")
    assert result["consensus"]["forecast", "p10", "p90"].to_numpy() == pytest.approx(7)
    assert result["weights"]["weight"].is_between(0, 1).all()


@pytest.mark.parametrize("preset", ["fast", "best"])
def test_a_series_that_stopped(preset):
    result = tables(table({"A": [10] * 26, "B": [10] * 10}), preset=preset)
    assert set(result["consensus"].filter(horizon=1)["date"]) == {dt.date(2024, 7, 1)}
    assert forecasts(result, "B").max() < 1
    assert raised(result, "stopped_selling")["sku"].to_list() == ["B"]


def test_a_steep_fall_never_goes_below_zero():
    result = tables(table({"A": [50, 40, 30, 20, 10, 2]}), 6)
    assert result["members"]["forecast"].min() >= 0
    assert result["consensus"]["p10"].min() >= 0


@pytest.mark.slow
@pytest.mark.parametrize("periods", [2, 3, 5, 13])
def test_a_history_of_a_few_periods(periods):
    result = tables(table(noisy(60, periods)), preset="best")
    assert result["consensus"]["forecast"].to_numpy() == pytest.approx(100, rel=0.3)
    assert raised(result, "model_failed").is_empty()
