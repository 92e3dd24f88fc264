import pytest

from cpfr_batch.core.errors import InputError
from cpfr_batch.reading.documents import spool
from tests.reading.documents.sending import (
    COLA,
    Read,
    edifact,
    folder_of,
    interchange,
    slsrpt,
    sold,
    x852,
    ymd,
)
from tests.support import day, sunday, table, week


@pytest.fixture(params=[1, 500_000], ids=["many parts", "one part"])
def sales(request, tmp_path, monkeypatch):
    monkeypatch.setattr(spool, "PART_ROWS", request.param)
    monkeypatch.setattr(spool, "HELD_AS_TUPLES", request.param)
    return lambda *documents, **options: Read(tmp_path, "sales", *documents, **options)


def test_an_852_gives_net_sales_and_empty_shelves(sales):
    read = sales(
        x852(
            0,
            *("LIN**IN*A", "ZA*QS", "SDQ*EA*92*1*10*2*20", "ZA*QU*3*EA", "SDQ*EA*92*1*3"),
            *("ZA*QA", "SDQ*EA*92*1*5*2*0*DC*0", "ZA*QP", "SDQ*EA*92*1*99"),
            *("LIN**IN*B", "PO4*6", "ZA*Q1", "SDQ*CA*92*1*2", "ZA*QU", "SDQ*EA*92*1*4"),
        )
    )
    rows = [("A", "1", 7, True), ("A", "2", 20, False), ("B", "1", 12, True)]
    assert read.rows("sku", "store", "units", "in_stock") == rows
    assert read.table.period == "week"


def test_cases_take_the_setting_where_the_document_has_no_pack(sales):
    assert sales(sold(0, {"A": 2}).replace("*EA", "*CA"), case_pack=12).rows("units") == [(24,)]


def test_a_resent_report_counts_once(sales):
    first = sold(0, {"A": 5})
    read = sales(first, first, sold(0, {"A": 5}, control=77, sent=week(3)), sold(1, {"A": 5}))
    assert read.rows("date", "units") == [(week(0), 5), (week(1), 5)]
    assert read.counts == {"sales: messages sent again, counted once": 2}
    assert not read.warnings


def test_a_counter_that_restarts_loses_nothing(sales):
    read = sales(sold(0, {"A": 5}, control=1), sold(1, {"A": 6}, control=1))
    assert read.rows("units") == [(5,), (6,)]
    assert "the control numbers of another" in read.warnings


def test_a_later_852_corrects_an_earlier_whatever_their_names(sales):
    documents = sold(0, {"A": 8}, control=9, sent=week(2)), sold(0, {"A": 80, "B": 3})
    read = sales(*documents)
    assert read.rows("sku", "units") == [("A", 8), ("B", 3)]
    assert "restated by a later document" in read.warnings
    assert sales(*documents, overlap="sum").frame["units"].sum() == 91
    replay = sales(*documents, as_of=sunday(1))
    assert replay.rows("sku", "units") == [("A", 80), ("B", 3)]
    assert "1 row(s) were corrected or cancelled after 2024-01-08" in replay.warnings
    assert sales(*documents, as_of=sunday(2)).rows("sku", "units") == [("A", 8), ("B", 3)]


def test_a_late_return_does_not_replace_the_sales(sales):
    late = x852(0, "N1*RL**92*1", "LIN**IN*A", "ZA*QU*2*EA", control=9, sent=week(2))
    assert sales(sold(0, {"A": 10}), late).frame["units"].sum() == 8


def test_test_interchanges_are_counted_and_skipped(sales):
    documents = sold(0, {"A": 5}), sold(1, {"A": 6}, usage="T")
    read = sales(*documents)
    assert (read.rows("units"), read.counts) == ([(5,)], {"sales: test messages skipped": 1})
    assert sales(*documents, tests=True).rows("units") == [(5,), (6,)]
    with pytest.raises(InputError, match="set tests = true"):
        sales(edifact(slsrpt(day(0), {"A": 1}), test=True))


def report(control, by_item, date=0, **options):
    message = slsrpt(day(date), by_item, issued=day(control), **options)
    return edifact(message, control=control, sent=day(control))


def test_a_replacement_withdraws_what_it_omits_even_if_it_comes_first(sales):
    replacement = report(3, {"A": 6}, number="S9", function=5, names="S1")
    read = sales(replacement, report(1, {"A": 5, "B": 4}), report(2, {"A": 1}, 1, number="S2"))
    assert read.rows("sku", "date", "units") == [("A", day(0), 6), ("A", day(1), 1)]
    assert read.counts == {"sales: messages replaced or cancelled": 1}


def test_a_second_replacement_may_name_the_first_document(sales):
    again = [report(n, {"A": n}, number=f"R{n}", function=5, names="S1") for n in (2, 3)]
    assert sales(report(1, {"A": 9}), *again, report(1, {"A": 9})).rows("units") == [(3,)]


def test_a_cancellation_needs_no_lines(sales):
    kept, cancellation = report(2, {"A": 1}, 1, number="S2"), {"number": "C", "function": 1}
    assert sales(report(1, {"A": 5}), kept, report(3, {}, names="S1", **cancellation)).rows(
        "units"
    ) == [(1,)]
    assert "nothing is cancelled" in sales(kept, report(3, {}, names="S7", **cancellation)).warnings


def test_stores_that_share_a_number_are_replaced_one_by_one(sales):
    stores = edifact(*(slsrpt(day(0), {"A": 5}, store) for store in "123"), sent=day(0))
    read = sales(stores, report(2, {"A": 6}, store="2", function=5))
    assert read.rows("store", "units") == [("1", 5), ("2", 6), ("3", 5)]
    read = sales(stores, report(2, {"A": 6}, store="4", function=5))
    assert read.frame["units"].sum() == 21


def test_additions_add_and_duplicates_do_not(sales):
    read = sales(
        report(1, {"A": 5}), report(2, {"A": 2}, function=2), report(3, {"A": 5}, function=7)
    )
    assert (read.frame["units"].sum(), read.warnings) == (7, "")


def test_returns_of_eancom_need_agreement(sales):
    kind, body = slsrpt(day(0), {"A": 10})
    text = edifact((kind, [*body, "QTY+61:3"]))
    assert (sales(text).rows("units"), "returns are taken off" in sales(text).warnings) == (
        [(7,)],
        True,
    )
    assert sales(text, returns="included").rows("units") == [(10,)]


def test_a_lone_date_each_week_needs_its_meaning(sales):
    documents = [
        interchange(("852", [f"XQ*H*{ymd(sunday(n))}", "LIN**IN*A", "ZA*QS*5*EA"]), control=n)
        for n in (1, 2)
    ]
    with pytest.raises(InputError, match="may start or end their week"):
        sales(*documents)
    assert sales(*documents, date_marks="end").table.marks_end


def test_days_and_weeks_are_not_mixed(sales):
    one_day = sold(2, {"A": 1}).replace(ymd(day(20)), ymd(day(14)))
    with pytest.raises(
        InputError, match=r"002\.dat, segment 7: these sales are for a day, and others"
    ):
        sales(sold(0, {"A": 5}), sold(1, {"A": 5}), one_day)


def test_history_in_a_file_goes_on_in_documents(cpfr, tmp_path):
    latest = x852(9, "N1*RL**92*1", f"LIN**EN*0{COLA}", "ZA*QS*5*EA")
    folder = folder_of(tmp_path, latest)
    table({COLA: [5] * 9}).write_csv(f"{folder}/history.csv")
    out = cpfr("check", folder).out
    assert "1 series by week, as of 2024-03-10" in out
    assert "1 X12 852 message(s), issued up to 2024-03-11, with 1 quantities" in out
    table({COLA: [5] * 63}, date=day).write_csv(f"{folder}/history.csv")
    assert "some by day and some by week" in cpfr("check", folder, code=2).err


def test_the_forms_of_a_barcode_are_one_item(sales):
    forms = f"UP*{COLA}", f"EN*0{COLA}", f"UK*00{COLA}", f"UI*{COLA[:-1]}", "UK*10036000291459"
    read = sales(*(x852(n, f"LIN**{form}", "ZA*QS*5*EA") for n, form in enumerate(forms)))
    assert read.frame.sort("date")["sku"].to_list() == [COLA] * 4 + ["10036000291459"]
    assert not read.warnings
    assert "fail their check digit" in sales(x852(0, "LIN**UP*036000291453", "ZA*QS*5*EA")).warnings


def test_the_id_that_the_sales_know_is_chosen(tmp_path):
    text = x852(0, "N1*RL**92*1", f"LIN**VN*V1*EN*0{COLA}", "ZA*QA*5*EA")
    known = table({COLA.lstrip("0"): [5] * 4})
    assert Read(tmp_path, "inventory", text, sales=known).rows("sku") == [(COLA.lstrip("0"),)]
    assert Read(tmp_path, "inventory", text, sales=known, item_id="seller").rows("sku") == [("V1",)]
    with pytest.raises(InputError, match="one of seller, gtin"):
        Read(tmp_path, "inventory", text, item_id="buyer")


def test_stock_is_dated_and_never_summed_over_dates(tmp_path):
    first = x852(0, "N1*RL**92*1", "LIN**IN*A", "ZA*QA*9*EA", "LIN**IN*B", "ZA*QE*4*EA")
    second = x852(1, "N1*RL**92*1", "LIN**IN*A", "ZA*QE*1*EA", "ZA*QA*7*EA", "ZA*QP*6*EA")
    read, columns = (
        Read(tmp_path, "inventory", first, second),
        ("sku", "issued", "on_hand", "on_order"),
    )
    rows = [("A", sunday(1), 9, None), ("A", sunday(2), 7, 6), ("B", sunday(1), 4, None)]
    assert read.rows(*columns) == rows
    assert "such as B, are not in their store's later reports" in read.warnings
    read = Read(tmp_path, "inventory", first, second, omitted="zero")
    assert read.rows(*columns) == [*rows, ("B", sunday(2), 0, None)]


def test_a_total_of_stock_is_not_added_to_its_parts(tmp_path):
    header = ["BGM+35+1+9", "DTM+137:20240108:102", "DTM+366:20240107:102", "NAD+SN+1::9"]
    lines = ["LIN+1++A:IN", "QTY+145:10", "CPS+1", "QTY+145:4", "CPS+2", "QTY+145:6"]
    lines += ["LIN+2++B:IN", "QTY+145:5", "QTY+145:2", "LOC+18+1", "QTY+145:3", "LOC+18+2"]
    movements = ["BGM+78+2+9", *header[1:], "LIN+1++A:IN", "QTY+145:99"]
    read = Read(tmp_path, "inventory", edifact(("INVRPT", header + lines), ("INVRPT", movements)))
    assert read.rows("sku", "store", "on_hand") == [("A", "1", 10), ("B", "1", 2), ("B", "2", 3)]


def test_a_setting_that_would_do_nothing_is_refused(sales, tmp_path):
    with pytest.raises(InputError, match="skip would do nothing"):
        sales(sold(0, {"A": 1}), skip={"sku": "A"})
    with pytest.raises(InputError, match="case_pack would do nothing"):
        Read(
            tmp_path,
            "inventory",
            "sku,store,on_hand\nA,1,5\n",
            path=str(tmp_path / "sales.parquet"),
            case_pack=6,
            columns={"on_hand": "units"},
        )


def test_a_correction_may_go_back_to_the_first_number(sales):
    documents = [sold(0, {"A": n}, control=k, sent=week(k)) for k, n in ((1, 10), (2, 99), (3, 10))]
    assert sales(*documents).rows("units") == [(10,)]
    assert sales(*documents[:2], documents[0]).rows("units") == [(99,)]


def test_stock_and_orders_may_come_in_852s_of_their_own(sales, tmp_path):
    stock = x852(
        0,
        "LIN**IN*A",
        "ZA*QA",
        "SDQ*EA*92*1*0*DC*0",
        "LIN**IN*B",
        "ZA*QA",
        "SDQ*EA*92*1*0",
        control=7,
    )
    rows = sales(sold(0, {"A": 2}), stock).rows("sku", "store", "units", "in_stock")
    assert rows == [("A", "1", 2, False), ("B", "1", 0, False)]
    coming = x852(0, "LIN**IN*A", "ZA*QP", "SDQ*EA*92*1*50*2*60", control=8)
    read = Read(tmp_path, "inventory", stock, coming)
    assert read.frame.drop_nulls("on_order")["sku", "store", "on_order"].rows() == [("A", "1", 50)]
    assert "1 line(s) of goods on order" in read.warnings


def test_a_upc_without_its_check_digit_in_a_plain_file_matches(sales):
    plain = f"sku,store,date,units\n{COLA[:-1]},1,2024-01-01,4\n"
    read = sales(plain, x852(1, "N1*RL**92*1", f"LIN**UP*{COLA}", "ZA*QS*5*EA"))
    assert read.frame["sku"].n_unique() == 1
