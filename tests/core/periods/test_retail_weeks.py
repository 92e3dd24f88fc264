import datetime as dt
from pathlib import Path

import pytest

from cpfr_batch.core.periods.retail_weeks import RETAIL_CALENDARS
from cpfr_batch.core.settings import load_settings
from cpfr_batch.reading.formats.opening import Reader
from cpfr_batch.reading.tables import plan, sales

NRF, WALMART = RETAIL_CALENDARS["nrf"], RETAIL_CALENDARS["walmart"]


def test_years_follow_their_definitions():
    for year in range(1990, 2060):
        last_day = NRF.year_start(year) - dt.timedelta(1)
        assert last_day.weekday() == 5 and abs((last_day - dt.date(year, 1, 31)).days) <= 3
        first_day = WALMART.year_start(year)
        assert first_day.weekday() == 5 and 0 <= (dt.date(year, 2, 1) - first_day).days <= 6


def test_the_long_years():
    assert [y for y in range(2005, 2025) if NRF.get(f"{y}53")] == [2006, 2012, 2017, 2023]
    assert [y for y in range(2010, 2025) if WALMART.get(f"{y}53")] == [2013, 2019, 2024]


@pytest.mark.parametrize(
    "label", ["202415", "2024-15", "2024-W15", "2024 wk 15", "W15 2024", "12415", "FY25 W15"]
)
def test_the_ways_to_write_a_week(label):
    assert WALMART.get(label) == dt.date(2024, 5, 4)


def read(folder, schema, text, calendar):
    (folder / "table.csv").write_text(text)
    (folder / "cpfr.toml").write_text(f'[sales]\npath = "table.csv"\ncalendar = "{calendar}"\n')
    table = Reader(Path(folder)).open(schema, load_settings(folder / "cpfr.toml").sales, "sales")
    return table.collect(table.scan())


@pytest.mark.parametrize(
    "text",
    [
        "sku,week,units\nA,202352,1\nA,202353,2\nA,202401,3\n",
        "sku,year,week,units\nA,2023,52,1\nA,2023,53,2\nA,2024,1,3\n",
        "sku,2023-W52,2023-W53,2024-W01\nA,1,2,3\n",
    ],
)
def test_a_table_in_any_shape_takes_a_calendar_by_name(tmp_path, text):
    dates = read(tmp_path, sales.SCHEMA, text, "NRF 4-5-4")["date"].cast(str).to_list()
    assert dates == ["2024-01-21", "2024-01-28", "2024-02-04"]


def test_a_week_that_its_year_lacks_is_rejected(tmp_path):
    rows = read(tmp_path, sales.SCHEMA, "sku,week,units\nA,202352,1\nA,202353,2\n", "walmart")
    assert rows["fault"].to_list() == [None, 'date "202353" is not a date']


def test_the_end_of_a_range_is_its_weeks_last_day(tmp_path):
    text = "sku,date,until,issued,promo\nA,202415,202416,30/04/2024,1\n"
    row = read(tmp_path, plan.TABLE.schema, text, "walmart")["date", "until", "issued"].row(0)
    assert [*map(str, row)] == ["2024-05-04", "2024-05-17", "2024-04-30"]
