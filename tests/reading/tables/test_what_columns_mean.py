"""Columns and codes across a run's tables. One item sells 100 a week."""

import shlex
from pathlib import Path

import pytest

from cpfr_batch import InputError
from tests.chains import Night
from tests.reading.formats.saving import save
from tests.support import Published, week

PAST = [week(number) for number in range(12)]
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("cpfr")]


def night(sales=None, **settings):
    sales = sales or save("sku,store,date,units", [f"A,1,{date},100" for date in PAST])
    return Night(sales, 8, models={"members": ["moving_average"]}, **settings)


def order(header, *rows, **settings):
    stock = save(f"sku,store,{header}", [f"A,1,{row}" for row in rows], "stock.csv")
    result = night(inventory=stock, **settings)
    return result["orders"].row(0, named=True) | {"warnings": result.warnings}


@pytest.mark.parametrize(
    ("header", "cell", "days"),
    [("Lead time (days)", 3, 3), ("Lead Time Weeks", 2, 14), ("Lieferzeit (Monate)", 1, 30)],
)
def test_a_time_is_in_the_unit_of_its_header(header, cell, days):
    row = order(f"On hand,{header}", f"0,{cell}")
    assert (row["arrival_date"] - row["order_date"]).days == days


@pytest.mark.parametrize(
    "header",
    ["On hand,Lead time (working days)", "Stock (cases),lead_time", "Stock (days),lead_time"],
)
def test_a_unit_that_cannot_be_converted_is_refused(header):
    with pytest.raises(InputError, match=r"is in (working days|cases|days)"):
        order(header, "5,1")


def test_a_partner_in_cases_needs_its_pack():
    sent = save("sku,date,Forecast (cases)", [f"A,{week(12)},10"], "maker.csv")
    with pytest.raises(InputError, match="case_pack"):
        night(partners={"maker": sent})
    members = night(partners={"maker": {"path": sent, "case_pack": 12}})["members"]
    assert members.filter(member="maker")["forecast"].max() == pytest.approx(120)


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("Batch,On hand,lead_time", ["L1,100,1", "L2,100,1", "L2,100,1"], {"on_hand": 200}),
        ("On hand,Reserved,lead_time", ["400,350,1"], {"on_hand": 50}),
        ("Bin,On hand,lead_time", ["X1,100,1", "X2,100,1"], {"on_hand": 200}),
        ("On hand,On order,lead_time", ["50,350,1"], {"on_order": 350, "quantity": 0}),
        ("On hand,Cost,lead_time,Service level (%)", ["0,3.5,1,90"], {"basis": "service_level"}),
        ("On hand,lead_time,case_pack", ["0,1,ask"], {"quantity": pytest.approx(100, abs=3)}),
    ],
)
def test_stock_columns(header, rows, expected):
    row = order(header, *rows)
    assert {name: row[name] for name in expected} == expected


def test_what_is_on_order_is_counted_once_and_only_as_far_as_it_is_still_to_come():
    due = save("sku,store,date,Quantity,Received", [f"A,1,{week(13)},300,280"], "due.csv")
    assert order("on_hand,on_order,lead_time", "0,20,2", receipts=due)["on_order"] == 20


def test_expired_stock_is_counted_and_ordered_again(cpfr):
    fresh = order("on_hand,lead_time,Best before", "150,1,2030-01-01")
    expired = order("on_hand,lead_time,Best before", "150,1,2020-01-01")
    assert expired["quantity"] > fresh["quantity"]
    sales = save("sku,store,date,units", [f"A,1,{date},100" for date in PAST])
    cpfr("run", sales, "--inventory", "stock.csv", "--preset", "fast", "--workers", 1)
    assert Published().manifest["corrections"]["inventory: lots that have expired already"] == 1


@pytest.mark.parametrize(("sold", "stocked"), [("1.0", "1"), ("1", "1.0")])
def test_a_store_that_has_been_a_float_still_matches(sold, stocked):
    sales = save("sku,store,date,units", [f"A,{sold},{date},100" for date in PAST])
    stock = save("sku,store,on_hand,lead_time", [f"A,{stocked},0,1"], "stock.csv")
    assert night(sales, inventory=stock)["orders"]["store"].to_list() == [sold]


def test_codes_that_differ_only_in_case_or_spacing_are_named():
    sales = save(
        "sku,date,units", [f"{sku},{d},1" for d in PAST for sku in ("Cola 330", "COLA330")]
    )
    assert '"COLA330" and "Cola 330"' in night(sales).warnings


def test_files_that_overlap_are_not_summed_in_silence():
    Path("feed").mkdir()
    save("sku,date,units", [f"A,{date},10" for date in PAST[:8]], "feed/1.csv")
    save("sku,date,units", [f"A,{date},10" for date in PAST[4:]], "feed/2.csv")
    with pytest.raises(InputError, match=r"1\.csv and .*2\.csv have the same rows"):
        night("feed")
    assert night({"path": "feed", "overlap": "last"})["history"]["units"][0].to_list() == [10] * 12
    save("sku,date,units", [f"A,{date},3" for date in PAST[4:]], "feed/2.csv")
    assert "they are summed" in night("feed").warnings


def test_one_refusal_gives_a_command_that_works(cpfr):
    save("Note,Thing,When,How many", [f"x,A{n},{date},1{n}" for date in PAST for n in range(3)])
    told = cpfr("run", "sales.csv", code=2).err
    assert '"sku" or "date" or "units"' in told
    save("Was,Left,lead_time", ["A0,5,1"], "stock.csv")
    stock = "--inventory=stock.csv", "--column=inventory.sku=Was", "--column=inventory.on_hand=Left"
    cpfr(*shlex.split(told.split("cpfr ")[1]), *stock, "--preset", "fast")
    assert Published()["orders"]["sku", "on_hand"].rows() == [("A0", 5)]
    assert "no table" in cpfr("run", "sales.csv", "--column", "plan.sku=x", code=2).err
