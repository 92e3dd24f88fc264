import datetime as dt

import polars as pl
import pytest

import cpfr_batch
from tests.support import (
    dated,
    table,
    tables,
    week,
)


def test_a_row_without_a_date_is_rejected_with_its_line(tmp_path):
    (tmp_path / "s.csv").write_text("sku,date,units\nA,2024-01-01,5\n\nA,,5\nA,2024-01-08,5\n")
    assert tables(tmp_path / "s.csv")["rejected"]["row", "reason"].rows() == [(4, "no date")]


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
