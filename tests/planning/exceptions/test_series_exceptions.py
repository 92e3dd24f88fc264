import numpy as np

from tests.support import noisy, raised, table, tables

STEADY = noisy(20)


def test_steady_series_raise_nothing():
    assert tables(table(STEADY))["exceptions"].is_empty()


def test_each_fault_raises_its_own_kind():
    faults = {
        "missed": [100] * 39 + [300],
        "stopped": [100] * 34 + [0] * 6,
        "new": [None] * 37 + [50] * 3,
        "soaring": np.r_[[10] * 28, 10 * 1.5 ** np.arange(1, 13)],
    }
    result = tables(table(STEADY | faults))
    assert raised(result, "stopped_selling")["sku"].to_list() == ["stopped"]
    assert raised(result, "short_history")["sku"].to_list() == ["new"]
    assert raised(result, "bias")["sku"].to_list() == ["soaring"]
    miss = raised(result, "forecast_miss").filter(sku="missed").row(0, named=True)
    assert miss["message"] == "Sold 300 in the last week, against a forecast of 100."
    assert (round(miss["impact"]), miss["impact_unit"], miss["status"]) == (200, "units", "open")


def test_a_slow_movers_quiet_weeks_are_no_stop():
    sales = table({"slow": [0, 0, 0, 9] * 9 + [0] * 4})
    assert raised(tables(sales), "stopped_selling").is_empty()


def test_a_miss_no_larger_than_a_usual_promotion_is_not_of_high_priority():
    sales = table({f"A{n}": [100] * 9 + [900] + [100] * 29 + [600] for n in range(5)})
    assert set(raised(tables(sales), "forecast_miss")["priority"]) == {"medium"}
