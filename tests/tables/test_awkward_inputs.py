"""Small inputs of kinds that are known to break forecasting tools."""

import datetime as dt
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import cpfr_batch
from tests.support import Published, day, forecasts, noisy, raised, saved, table, tables, week


def dated(dates, units=5):
    return pl.DataFrame({"sku": "A", "date": dates, "units": units})


def next_dates(sales, horizon=1, **options):
    return tables(sales, horizon, **options)["consensus"]["date"].cast(pl.String).to_list()


def test_short_series_are_forecast_and_flagged():
    result = tables(
        table({"A": [10] * 60, "B": [None] * 59 + [4], "C": [None] * 58 + [3, 5]}), preset="best"
    )
    assert [forecasts(result, sku)[0] for sku in "ABC"] == pytest.approx([10, 4, 4], abs=0.6)
    assert raised(result, "short_history")["sku"].to_list() == ["B", "C"]


def test_zeros_before_the_first_sale_are_not_demand():
    assert forecasts(
        tables(table({"A": [10] * 52, "B": [0] * 48 + [10] * 4})), "B"
    ) == pytest.approx(10)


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


def test_rows_left_out_are_zeros():
    result = tables(table({"A": [5] * 90, "B": [6, None, None] * 30}, date=day), 21)
    assert forecasts(result, "B").mean() == pytest.approx(2, abs=0.3)


def test_a_silent_store_is_unknown_unless_a_setting_says_zero():
    sales = table({f"A{n}": [10] * 20 + [None] * 2 + [10] for n in range(20)})
    assert forecasts(tables(sales), "A0") == pytest.approx(10)
    assert forecasts(tables({"path": sales, "absent": "zero"}), "A0")[0] < 9.7


@pytest.mark.parametrize("preset", ["fast", "best"])
def test_a_series_that_stopped(preset):
    result = tables(table({"A": [10] * 26, "B": [10] * 10}), preset=preset)
    assert set(result["consensus"].filter(horizon=1)["date"]) == {dt.date(2024, 7, 1)}
    assert forecasts(result, "B").max() < 1
    assert raised(result, "stopped_selling")["sku"].to_list() == ["B"]


def test_repeated_sales_are_summed_and_counted_or_refused(cpfr):
    sales = pl.concat([table({"A": [7] * 9 + [3]}), table({"A": [4]}, 9)])
    cpfr("run", saved(sales, "sales.parquet"), "--preset", "fast")
    assert forecasts(Published(), "A") == pytest.approx(7)
    assert Published().manifest["corrections"]["sales: repeated rows summed"] == 1
    with pytest.raises(cpfr_batch.InputError, match="row 11 repeats"):
        tables({"path": sales, "repeated": "error"})


def test_a_repeated_override_counts_once():
    twice = pl.concat([table({"A": [50]}, 9)] * 2)
    assert forecasts(tables(table({"A": [7] * 9}), overrides=twice), "A")[0] == 50


def test_returns_are_corrected_and_counted(cpfr):
    out = cpfr(
        "run", saved(table({"A": [5, 6, -2, 5, 6]}), "sales.parquet"), "--preset", "fast"
    ).out
    assert "net returns taken as zero (1)" in out
    assert 3 < forecasts(Published(), "A")[0] < 6


def test_a_row_without_a_date_is_rejected_with_its_line(tmp_path):
    (tmp_path / "s.csv").write_text("sku,date,units\nA,2024-01-01,5\n\nA,,5\nA,2024-01-08,5\n")
    assert tables(tmp_path / "s.csv")["rejected"]["row", "reason"].rows() == [(4, "no date")]


def test_dates_continue_the_inputs_convention():
    assert next_dates(dated(["2024-01-06", "2024-01-13", "2024-01-20"])) == ["2024-01-27"]
    assert next_dates(dated(["2023-12-31", "2024-01-31", "2024-02-29"]), 2) == [
        "2024-03-31",
        "2024-04-30",
    ]


def test_week_53():
    result = tables(dated(["2020-W52", "2020-W53", "2021-W53"]), 1)
    assert result["consensus"]["date"].to_list() == [dt.date(2021, 1, 4)]
    assert result["rejected"]["reason"].to_list() == ['date "2021-W53" is not a date']


@pytest.mark.parametrize("written", [False, True])
def test_time_stamps_fall_on_the_business_day_across_a_clock_change(written):
    stamps = pl.Series([dt.datetime(2024, 3, n, 3, 30, tzinfo=dt.UTC) for n in range(2, 12)])
    sales = dated(stamps.dt.strftime("%Y-%m-%dT%H:%M:%SZ") if written else stamps)
    result = tables(sales, 1, timezone="America/New_York")["consensus"]
    assert result["as_of", "forecast"].rows() == [(dt.date(2024, 3, 10), pytest.approx(5))]
    with pytest.raises(cpfr_batch.InputError, match="Set timezone"):
        tables(sales)


def test_codes_stay_as_written(tmp_path):
    codes = ["007", "100100037", "1E5", "7", "NA", "Total"]
    table({code: [5] * 9 for code in codes}).write_csv(tmp_path / "s.csv")
    partner = pl.DataFrame({"sku": [7, 8], "store": 1.0, "date": week(9), "units": 6})
    result = tables(tmp_path / "s.csv", 1, partners={"maker": partner})
    assert result["consensus"]["sku"].to_list() == codes
    assert result["members"].filter(member="maker")["sku"].to_list() == ["7"]
    assert result["rejected"]["reason"].to_list() == ['sku "8" matches no series']


def test_a_steep_fall_never_goes_below_zero():
    result = tables(table({"A": [50, 40, 30, 20, 10, 2]}), 6)
    assert result["members"]["forecast"].min() >= 0
    assert result["consensus"]["p10"].min() >= 0


def test_a_runaway_partner_is_kept_out_and_raised():
    result = tables(table({"A": [0, 1, 0, 0, 2] * 6}), partners={"maker": table({"A": [1e9]}, 30)})
    assert result["consensus"]["forecast", "combined", "p90"].to_numpy().max() <= 3
    assert raised(result, "partner_gap").height == 1


@pytest.mark.parametrize("preset", ["fast", "best"])
def test_a_yearly_peak(preset):
    first = 44
    peaks = [60 if week(first + n).isocalendar().week == 50 else 20 for n in range(110)]
    rows = tables(table({"A": peaks}, first)[:108], 8, preset=preset)["consensus"]
    at_peak = (rows["date"].dt.week() == 50).to_numpy()
    assert rows["forecast"].to_numpy() == pytest.approx(np.where(at_peak, 60, 20), rel=0.2)
    assert at_peak.any()


@pytest.mark.parametrize("names", [["retailer", "retailer"], ["Retailer", "retailer"], ["arima"]])
def test_a_name_that_is_taken_is_refused(cpfr, names):
    path = saved(table({"A": [5] * 9}), "sales.parquet")
    flags = [flag for name in names for flag in ("--partner", f"{name}={path}")]
    assert names[-1] in cpfr("run", path, *flags, code=2).err
    assert not Path("cpfr-out").exists()


@pytest.mark.parametrize(
    "slip", ["2042-03-04", "2004-03-01", "2024-12-30", "2024-03-05", "0224-03-04"]
)
def test_one_mistyped_date_moves_nothing(slip):
    sales = table(noisy(3)).with_columns(pl.col("date").cast(pl.String))
    sales[9, "date"] = slip
    result = tables(sales, 1)
    assert result["consensus"]["date"][0] == week(40)
    assert result["rejected"]["row"].to_list() == [10]


def test_finer_sales_are_summed_without_their_unfinished_periods():
    result = tables(table({"A": [10] * 70}, 3, date=day), 1, period="week")["consensus"]
    assert result["date", "forecast"].rows() == [(week(10), pytest.approx(70))]


def test_a_week_that_as_of_hides_is_warned_of():
    sales = table({"A": [5] * 9})
    with pytest.warns(UserWarning, match='date_marks = "end"'):
        cpfr_batch.forecast(sales, as_of=week(8), preset="fast")
    assert next_dates({"path": sales, "date_marks": "end"}, as_of=week(8)) == [str(week(9))]
