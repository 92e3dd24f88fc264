import datetime as dt

import polars as pl
import pytest

import cpfr_batch
from tests.support import (
    dated,
    day,
    next_dates,
    noisy,
    table,
    tables,
    week,
)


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


@pytest.mark.slow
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
