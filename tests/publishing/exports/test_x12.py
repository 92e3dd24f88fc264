import datetime as dt
import re

import pytest

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.periods.calendar import Calendar
from cpfr_batch.publishing.exports import x12
from cpfr_batch.publishing.exports.heading import issue_time
from tests.publishing.exports.chain import heading, quantities, segments
from tests.support import MONDAY


def written(series, ids=None, **options):
    return b"".join(x12.interchange(quantities(series, **options), heading(**ids or {})))


def named(name, content):
    return [elements for first, *elements in segments(content) if first == name]


def test_an_830_is_written_in_full_with_its_zeros():
    content = written({("A", "S1"): [3, 0], ("A", "S2"): [4, 0]})
    assert content.index(b"~") + 1 == 106
    assert len(segments(content)) == 14
    assert content.decode().split("~\n") == [
        "ISA*00*          *00*          *ZZ*CHAIN          *ZZ*ACME           *240101*0330*U*00401"
        "*000000042*0*P*>",
        "GS*PS*CHAIN*ACME*20240101*033000*42*X*004010",
        "ST*830*0001",
        "BFR*00*abcdef01-42-1**BB*A*20240101*20240114*20240101****MN",
        "LIN**IN*A",
        "UIT*EA",
        "FST*7*D*F*20240101*20240107",
        "SDQ*EA*92*S1*3*S2*4",
        "FST*0*D*F*20240108*20240114",
        "SDQ*EA*92*S1*0*S2*0",
        "CTT*1",
        "SE*10*0001",
        "GE*1*42",
        "IEA*1*000000042",
        "",
    ]


def test_orders_are_not_marked_as_sales_and_end_with_the_last_that_is_known():
    series = {("A", "S1"): [3, 2, None], ("A", "S2"): [4, None, None]}
    content = written(series, are_orders=True)
    assert named("BFR", content)[0][5:] == ["20240101", "20240114", "20240101"]
    assert [fst[0] for fst in named("FST", content)] == ["7", "2"]
    assert named("SDQ", content)[1] == ["EA", "92", "S1", "2"]


def test_an_sdq_holds_ten_stores():
    content = written({("A", f"S{store}"): [1] for store in range(21)})
    assert [len(sdq) for sdq in named("SDQ", content)] == [22, 22, 4]
    assert named("FST", content)[0][0] == "21"


def test_a_run_with_no_stores_has_no_sdq():
    assert named("SDQ", written({("A", "all"): [1]})) == []


@pytest.mark.parametrize(("period", "last"), [("week", "20240107"), ("month", "20240131")])
def test_a_period_that_goes_by_its_end_still_begins_on_its_first_day(period, last):
    content = written({("A", "S1"): [1]}, calendar=Calendar(period, MONDAY, marks_end=True))
    assert named("FST", content)[0][3:] == ["20240101", last]


@pytest.mark.parametrize(
    ("sku", "ids", "qualifier"),
    [
        ("036000291452", {}, "UP"),
        ("4006381333931", {}, "EN"),
        ("10036000291459", {}, "UK"),
        ("036000291453", {}, "IN"),
        ("036000291452", {"gtins": False}, "IN"),
        ("A", {"item_code": "seller"}, "VN"),
    ],
)
def test_only_a_valid_barcode_is_sent_as_one(sku, ids, qualifier):
    assert named("LIN", written({(sku, "S1"): [1]}, ids)) == [["", qualifier, sku]]


def test_more_skus_than_ctt_can_count_go_in_further_transactions(monkeypatch):
    monkeypatch.setattr(x12, "MAX_ITEMS", 2)
    content = written({(sku, "S1"): [1] for sku in "ABCDE"})
    assert named("CTT", content) == [["2"], ["2"], ["1"]]
    assert len({bfr[1] for bfr in named("BFR", content)}) == 3


@pytest.mark.parametrize("code", ["A*B", "A~", "A>B", "Café", "A\n", " A", "A ", "A" * 81])
def test_a_code_that_cannot_be_carried_is_refused_by_name(code):
    for series in ((code, "S1"), ("A", code)):
        with pytest.raises(InputError, match=re.escape(code)):
            x12.check(quantities({series: [1]}))


def test_a_total_of_sixteen_digits_is_refused():
    with pytest.raises(InputError, match="15 digits"):
        x12.check(quantities({("A", "S1"): [6e14], ("A", "S2"): [6e14]}))


def test_what_only_a_strict_partner_refuses_is_a_warning():
    short, many = x12.check(quantities({("A", str(store)): [1] for store in range(501)}))
    assert 'may refuse "0"' in short and "501 stores" in many


def test_a_later_export_of_a_run_never_has_an_earlier_time():
    moments = ["2023-12-31 22:00", "2024-01-01 09:00", "2024-01-02 08:00"]
    times = [issue_time(MONDAY, dt.datetime.fromisoformat(now)) for now in moments]
    assert [f"{time:%d %H:%M}" for time in times] == ["01 00:00", "01 09:00", "01 23:59"]
