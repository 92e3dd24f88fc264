import datetime as dt
import json

import polars as pl
import pytest

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.periods.calendar import Calendar
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.planning.partners.rows_to_periods import in_force
from cpfr_batch.reading.rows.usable import visible
from tests.reading.documents.sending import (
    Read,
    bucket,
    edifact,
    folder_of,
    foretold,
    ubl,
    x830,
    ymd,
)
from tests.support import MONDAY, Published, day, saved, sunday, table, week


@pytest.fixture
def said(tmp_path):
    def said(*documents, weeks_gone=4, origin=None, **options):
        """What is in force for a run after that many weeks, by SKU, store and week."""
        as_of = sunday(weeks_gone)
        said.read = read = Read(tmp_path, "partner", *documents, as_of=as_of, **options)
        timeline = Timeline(Calendar("week", MONDAY), as_of, weeks_gone - 1, 8, hides_later=True)
        rows, _ = read.inputs.partners["shop"].rows(visible(read.table, timeline), timeline)
        rows = rows.collect().sort("issued", maintain_order=True)
        assert rows["fault"].count() == 0
        rows = in_force(rows, timeline, timeline.origin if origin is None else origin)
        store = "store" if "store" in rows.columns else pl.lit(None)
        rows = rows.select("sku", store, (pl.col("start") - MONDAY).dt.total_days() / 7, "units")
        return {row[:3]: row[3] for row in rows.rows()}

    return said


def test_the_stores_split_a_forecast_and_cases_become_units(said):
    lines = "LIN**IN*A", "PO4*6", bucket(4, 5), "SDQ*CA*92*1*2", "SDQ*CA*92*2*3"
    assert said(x830(*lines)) == {("A", "1", 4): 12, ("A", "2", 4): 18}
    assert said(x830(*lines), case_pack=100) == {("A", "1", 4): 12, ("A", "2", 4): 18}
    unpacked = x830(lines[0], *lines[2:])
    assert said(unpacked, case_pack=10) == {("A", "1", 4): 20, ("A", "2", 4): 30}
    with pytest.raises(InputError, match="gives no pack size"):
        said(unpacked)


def test_a_mapping_gives_the_pack_only_to_cases(said, tmp_path):
    (tmp_path / "map.csv").write_text("partner_sku,sku,case_pack\nX,A,4\nY,B,4\n")
    lines = "LIN**IN*X", "UIT*CA", bucket(4, 5), "LIN**IN*Y", "UIT*EA", bucket(4, 5)
    rows = said(x830(*lines), mapping=str(tmp_path / "map.csv"))
    assert rows == {("A", None, 4): 20, ("B", None, 4): 5}


def test_cumulative_quantities_are_differenced(said):
    lines = "LIN**IN*A", bucket(5, 130), bucket(4, 110)
    assert said(x830(*lines, "SHP*02*100", quantities="C")) == {
        ("A", None, 4): 10,
        ("A", None, 5): 20,
    }
    with pytest.raises(InputError, match="one starting total"):
        said(x830(*lines, quantities="C"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (x830("LIN**IN*A", bucket(4, 5), purpose="04"), "net changes"),
        (x830("LIN**IN*A", bucket(4, 5), f"FST*1*D*D*{ymd(day(30))}"), "segment 7: .* overlap"),
        (x830("LIN**IN*A", f"FST*1*D*F*{ymd(day(30))}"), "has no end"),
        (ubl(("PROMOTIONAL", 4, 5)), "line 3: .* no TOTAL or BASE"),
        (ubl(("TOTAL", 4, 5)).replace("C62", "KGM"), 'the unit "KGM"'),
    ],
    ids=range(5),
)
def test_what_cannot_be_used_is_refused(said, text, message):
    with pytest.raises(InputError, match=message):
        said(text)


def test_a_replacement_withdraws_what_it_omits_and_the_record_keeps_it(said):
    first = foretold({"A": [10, 10, 10], "B": [7, 7, 7]}, 3)
    second = foretold({"A": [11]}, 4, purpose="05", control=2)
    assert said(second, first) == {("A", "1", 4): 11}
    assert len(said(second, first, origin=2)) == len(said(second, first, weeks_gone=3)) == 6


def test_a_replacement_of_an_unknown_document_keeps_to_its_items(said):
    first = foretold({"A": [10, 10, 10], "B": [7, 7]}, 3)
    second = foretold({"A": [11]}, 4, purpose="05", reference="F2", control=2)
    assert said(first, second) == {("A", "1", 4): 11, ("B", "1", 4): 7}
    assert "names no document that stands" in said.read.warnings


def test_a_cancellation_leaves_the_other_issues(said):
    first, second = (
        foretold({"A": [1, 1, 1]}, 3, issued=2),
        foretold({"A": [2]}, 4, issued=3, reference="F2", control=2),
    )

    def cancelled(reference):
        return said(first, second, x830(purpose="01", reference=reference, issued=4, control=3))

    assert cancelled("F1") == {("A", "1", 4): 2}
    assert cancelled("F2") == {("A", "1", 4): 1, ("A", "1", 5): 1}


def test_the_later_of_two_on_one_day_wins(said):
    second = foretold({"A": [2]}, 4, reference="F2", control=2)
    assert said(second, foretold({"A": [1]}, 4)) == {("A", "1", 4): 2}


def test_a_month_gives_way_to_later_weeks(said):
    month = x830("LIN**IN*A", "FST*400*D*M*20240201", issued=1)
    weeks = x830("LIN**IN*A", bucket(5, 9), issued=2, reference="F2", control=2)
    assert said(month, weeks) == {("A", None, 5): 9}


def test_slsfct(said):
    body = ["BGM+72E+1+9", "DTM+137:20240101:102", "DTM+194:20240129:102", "DTM+206:20240204:102"]
    body += ["LOC+162+1", "LIN+1++A:IN", "QTY+38E:5", "LOC+162+2", "DTM+356:202406:616"]
    rows = said(edifact(("SLSFCT", [*body, "LIN+2++A:IN", "QTY+38E:6"])))
    assert rows == {("A", "1", 4): 5, ("A", "2", 5): 6}


def test_ubl_never_adds_a_total_to_its_parts(said):
    lines = (
        ("BASE", 4, 5),
        ("PROMOTIONAL", 4, 2),
        ("TOTAL", 4, 7),
        ("BASE", 5, 5),
        ("PROMOTIONAL", 5, 1),
    )
    assert said(ubl(*lines, buyer="2")) == {("A", "2", 4): 7, ("A", "2", 5): 6}
    assert said(ubl(*lines, buyer="CHAIN")) == {("A", None, 4): 7, ("A", None, 5): 6}
    assert 'no store "CHAIN"' in said.read.warnings


def test_amazons_json_gives_its_mean(said):
    row = {"forecastGenerationDate": "2024-01-28", "asin": "A", "startDate": "2024-01-29"}
    row |= {"endDate": "2024-02-04", "meanForecastUnits": 3.5, "p90ForecastUnits": 30}
    assert said(json.dumps({"forecastByAsin": [row]})) == {("A", None, 4): 3.5}


@pytest.mark.parametrize("updated", ["1/2/26", "02/01/2026"])
def test_amazons_csv_is_dated_by_its_update(tmp_path, updated):
    text = (
        f"Program=[Retail],Forecasting Statistic=[Mean],Report Updated=[{updated}]\n"
        'ASIN,Product Title,Week 0 (28 Dec - 3 Jan),Week 1 (4 Jan - 10 Jan)\nA,"x, y","1,200.5",3\n'
    )
    read, issued = Read(tmp_path, "partner", text), dt.date(2026, 1, 2)
    rows = [(dt.date(2025, 12, 28), 1200.5, issued), (dt.date(2026, 1, 4), 3, issued)]
    assert read.rows("date", "units", "issued") == rows
    with pytest.raises(InputError, match="Download the Mean"):
        Read(tmp_path, "partner", text.replace("[Mean]", "[P80]"))


def test_orders_are_orders_unless_a_setting_says_otherwise(tmp_path):
    def forecasts(*documents, **options):
        read = Read(tmp_path, "partner", *documents, **options)
        return read.inputs.partners["shop"].options.forecasts, read.frame["units"].to_list()

    orders, sales = foretold({"A": [60]}, 4, of=""), foretold({"A": [9]}, 4, control=2)
    assert forecasts(orders) == ("orders", [60])
    assert forecasts(orders, forecasts="sales") == ("sales", [60])
    assert forecasts(ubl(("TOTAL", 4, 5), purpose="ORDER_FORECAST")) == ("orders", [5])
    assert forecasts(orders, sales, forecasts="sales") == ("sales", [9])
    with pytest.raises(InputError, match="must not be mixed"):
        forecasts(orders, sales)


@pytest.mark.slow
def test_a_cancelled_forecast_does_not_stand_in_for_itself(cpfr, tmp_path):
    saved(table({"A": [10] * 21}), "sales.parquet")
    documents = foretold({"A": [12] * 5}, 20), x830(purpose="01", issued=week(21), control=2)
    flags = (
        "--preset",
        "fast",
        "--horizon",
        3,
        "--partner",
        f"shop={folder_of(tmp_path, *documents)}",
    )
    for weeks_gone, expected in (20, [12] * 3), (21, []):
        cpfr("run", "sales.parquet", *flags, "--as-of", sunday(weeks_gone))
        said = Published()["members"].filter(member="shop")["forecast"].drop_nulls().drop_nans()
        assert said.to_list() == expected


def test_a_later_total_takes_the_place_of_numbers_by_store(said):
    first = x830("LIN**IN*A", bucket(4, 33), "SDQ*EA*92*1*11*2*22", issued=2)
    total = x830("LIN**IN*A", bucket(4, 0), issued=3, reference="F2", control=2)
    assert said(first, total) == {("A", None, 4): 0}


def test_an_addition_comes_on_top(said):
    more = foretold({"A": [4]}, 4, purpose="02", control=2)
    assert said(foretold({"A": [11]}, 4, issued=3), more) == {("A", "1", 4): 15}


def test_a_weekend_that_a_schedule_leaves_out_is_zero(said):
    days = [f"FST*6*D*D*{ymd(day(n))}" for n in range(28, 42) if n % 7 < 5]
    rows = said(x830("LIN**IN*A", *days))
    assert [rows[key] for key in sorted(rows)] == [6, 6, 6, 6, 6, 0] * 2


def test_one_date_a_week_needs_its_period_and_may_end_it(said):
    dates = [f"FST*12*D*D*{ymd(week(n))}" for n in (4, 5)]
    with pytest.raises(InputError, match="does not show how long"):
        said(x830("LIN**IN*A", *dates))
    weeks = {("A", None, 4): 12, ("A", None, 5): 12}
    assert said(x830("LIN**IN*A", *dates), period="week") == weeks
    ends = [f"FST*12*D*W*{ymd(sunday(n))}" for n in (5, 6)]
    assert said(x830("LIN**IN*A", *ends), date_marks="end") == weeks
