"""Headers, shapes and dates as people have them."""

import datetime as dt

import openpyxl
import pytest
import xlwt

from cpfr_batch import InputError
from tests.reading.formats.saving import DAYS, WEEKS, WIDE, opened, save, totals


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("Item,Date,Sales,Quantity", 60),
        ("StockCode,InvoiceDate,Revenue,QUANTITYORDERED", 60),
        ("Produto,Data,Valor,Quantidade", 60),
        ("Référence,Date de vente,Montant,Quantité", 60),
        ("Artikelnummer,Belegdatum,Umsatz (€),Stück", 60),
        ("(Child) x ASIN,date,Sales ($),Sales (units)".replace("(Child) x ", ""), 60),
        ("sku,date,Sales EUR,Units (000s)", 60_000),
        ("sku,date,Sales %,Qty in thousands", 60_000),
    ],
)
def test_the_count_is_found_beside_the_money(header, units):
    assert totals(save(header, [f"A,{week},250.5,10" for week in WEEKS])) == {"A": units}


@pytest.mark.parametrize(
    ("header", "cell"), [("Sales ($)", "250.50"), ("Revenue", "3"), ("Sales", "€3")]
)
def test_money_alone_is_refused_until_it_is_named(header, cell):
    path = save(f"Item,Date,{header}", [f"A,{week},{cell}" for week in WEEKS])
    with pytest.raises(InputError, match=r"money.*--column") as refusal:
        opened(path)
    assert header in str(refusal.value) and totals(path, columns={"units": header})


@pytest.mark.parametrize(
    ("header", "cells", "doubt"),
    [
        ("Sales", "12.34", "looks like money"),
        ("Qty (bundles)", "1", "without its remark"),
        ("Qty,Order status", "1,Cancelled", 'skip = { "Order status" = ["Cancelled"] }'),
        ("Qty,price", "1,ask", "6 cell(s) of price"),
        ("Qty,Description,State", "1,Cancelled tickets,Ohio", ""),
    ],
)
def test_what_may_change_the_answer_is_named(header, cells, doubt):
    rows, _, doubts = opened(save(f"sku,date,{header}", [f"A,{week},{cells}" for week in WEEKS]))
    assert rows.height == 6 and doubt in doubts and bool(doubt) == bool(doubts)


def test_rows_in_several_units_are_named_and_rows_can_be_skipped():
    path = save(
        "sku,date,qty,UoM", [f"A,{week},1,{unit}" for week in WEEKS for unit in ("EA", "CS")]
    )
    assert "cases and units count alike" in opened(path)[2]
    assert totals(path, skip={"uom": "cs"}) == {"A": 6}
    with pytest.raises(InputError, match='no column "kind"'):
        opened(path, skip={"kind": "x"})


@pytest.mark.parametrize(
    ("header", "cells", "date"),
    [
        ("Year,Month", "2024,3", (2024, 3, 1)),
        ("Jahr,Monat", "2024,März", (2024, 3, 1)),
        ("Year,Week", "2024,W05", (2024, 1, 29)),
        ("year,month,day", "2024,3,7", (2024, 3, 7)),
        ("year,month,date", "2024,3,2024-03-07", (2024, 3, 7)),
        ("year,month", "2024,2024-04", (2024, 4, 1)),
    ],
)
def test_a_date_in_several_columns(header, cells, date):
    assert totals(save(f"{header},sku,qty", [f"{cells},A,4"]), "date") == {dt.date(*date): 4}


@pytest.mark.parametrize(
    ("header", "row", "layout", "sold"),
    [
        ("date,Bread,Cake,Total", "10,5,15", "column_per_product", {"Bread": 60, "Cake": 30}),
        ("date,Ticket,Item", "77,Bread", "row_per_unit", {"Bread": 6}),
    ],
)
def test_a_shape_that_cannot_be_guessed_is_named_by_layout(header, row, layout, sold):
    path = save(header, [f"{day},{row}" for day in DAYS])
    with pytest.raises(InputError, match=layout):
        opened(path)
    assert totals(path, layout=layout) == sold


def test_of_a_row_for_each_measure_the_goods_are_taken():
    rows = [f"A,{name}" + f",{value}" * 6 for name, value in [("Revenue", 250), ("Units", 10)]]
    assert totals(save(f"sku,What,{WIDE}", rows)) == {"A": 60}
    with pytest.raises(InputError, match=r'each "Key figure".*skip'):
        opened(save(f"sku,Key figure,{WIDE}", [row.replace("Units", "Stock") for row in rows]))


@pytest.mark.parametrize(
    ("rows", "kept"),
    [
        ("A 1; B 2; Drinks Total 3; C 4; Food Total 4; Grand Total 7", "A B C"),
        ("Total Drinks 3; A 1; B 2; Total Food 9; C 4; D 5", "A B C D"),
        ("A 1; Total 5; B 2; Care Total 8", "A B Total"),
        ("A 1; B 2; Total 9", "A B Total"),
        ("A 5; Colgate Total 5", "A Colgate Total"),
    ],
)
@pytest.mark.parametrize("is_wide", [True, False])
def test_a_total_is_what_adds_up(rows, kept, is_wide):
    rows = [row.rpartition(" ")[::2] for row in rows.split("; ")]
    wide = [name + "".join(f",{int(units) * n}" for n in range(6)) for name, units in rows]
    long = [f"{name},{w},{int(units) * n}" for name, units in rows for n, w in enumerate(WEEKS)]
    path = save(f"sku,{WIDE}", wide) if is_wide else save("sku,date,units", long)
    assert " ".join(totals(path)) == kept


def test_a_pivot_names_each_group_once_and_otherwise_a_blank_store_is_one():
    rows = [("N,A", 1), (",B", 2), ("N Total,", 3), ("S,A", 4), (",B", 5), ("S Total,", 9)]
    pivot = save(f"store,sku,{WIDE}", [key + f",{units}" * 6 for key, units in rows])
    assert totals(pivot, "store") == {"N": 18, "S": 54}
    plain = save("store,sku,date,units", [f"{s},A,{day},1" for day in DAYS for s in ("Shop", "")])
    assert totals(plain, "store") == {"(blank)": 6, "Shop": 6}


@pytest.mark.parametrize(
    ("titles", "reads"), [(("2023", "2024"), True), (("Sales 2023", "Budget 2024"), False)]
)
def test_sheets_are_one_table_only_if_they_are_named_for_periods(titles, reads):
    book = openpyxl.Workbook()
    for title, dates in zip(titles, (WEEKS[:3], WEEKS[3:]), strict=True):
        sheet = book.create_sheet(title)
        for cells in [("sku", "date", "units"), *(("A", date, 10) for date in dates)]:
            sheet.append(cells)
    book.save("sales.xlsx")
    if reads:
        assert totals("sales.xlsx") == {"A": 60}
    else:
        with pytest.raises(InputError, match="Set sheet"):
            opened("sales.xlsx")


def test_an_old_workbook():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sales")
    cells = [(7, "000"), (WEEKS[1], "dd.mm.yy"), (1.234, "General")]
    for place, (name, (value, form)) in enumerate(zip(("sku", "date", "qty"), cells, strict=True)):
        sheet.write(0, place, name)
        sheet.write(1, place, value, xlwt.easyxf(num_format_str=form))
    book.save("sales.xls")
    assert opened("sales.xls")[0]["sku", "date", "units"].rows() == [("007", WEEKS[1], 1.234)]


@pytest.mark.parametrize(
    ("headers", "outcome"),
    [
        ("Jan 2024,Feb 2024,Mar 2024 Act,Apr 2024 (actual)", 4),
        ("Nov-23,Dec-23,Jan-24,Feb-24", 4),
        ("Jan 2024 Act,Feb 2024 Act,Mar 2024 Fcst,Apr 2024 Fcst", "remark"),
        ("Jan 22,Jan 29,Feb 05,Feb 12", "no year"),
        ("22 Jan,29 Jan,5 Feb,12 Feb", "no year"),
        ("Jan,Feb,Mar,Apr", "no year"),
        ("W1,W2,W3,W4", "calendar"),
    ],
)
def test_period_headers_are_read_or_refused_with_the_reason(headers, outcome):
    path = save(f"sku,{headers}", ["A,1,1,1,1"])
    if outcome == 4:
        assert len(totals(path, "date")) == 4
    else:
        with pytest.raises(InputError, match=outcome):
            opened(path)


@pytest.mark.parametrize(
    ("form", "is_stated"),
    [
        ("%b %d, %Y 3:04:05 PM PST", False),
        ("%d/%m/%Y 03:04:05 p. m.", False),
        ("%Y-%m-%d 23:04:05.1234567", False),
        ("%Y-%m-%d 11:04:05 America/New_York", False),
        ("%Y-%m-%d 23:04:05 -0500 EST", False),
        ("%a %b %d 15:04:05 CET %Y", False),
        ("%B %d, %Y at 3 PM", False),
        ("%Y年%m月%d日", False),
        ("%m/%d/%Y %I:%M %p", True),
        ("%Y%m%d%H%M%S", True),
        ("%F %T", True),
        ("%-d.%-m.%y", True),
        ("day %j of %Y", True),
    ],
)
def test_time_stamps_and_patterns(form, is_stated):
    path = save("sku;date;units", [f"A;{day.strftime(form)};1" for day in DAYS])
    assert [*totals(path, "date", date_format=form if is_stated else None)] == DAYS


def test_a_named_zone_is_brought_to_the_businesss_and_an_unknown_word_is_a_fault():
    path = save("sku;date;units", ["A;Jan 10, 2024 11:30 PM PST;1", "A;10 января 2024;1"])
    rows, faults, _ = opened(path, timezone="Europe/Paris")
    assert rows["date"].to_list() == [DAYS[1]] and "января" in faults[0]


def test_a_lone_quote_swallows_no_rows_and_a_quoted_line_break_is_kept():
    names = ["Pan", '"Best buy', "Pan", 'Pan 12"', '"Two\nlines"', "Pan"]
    rows, faults, _ = opened(
        save("sku,name,date,units", [f"A,{n},{w},1" for n, w in zip(names, WEEKS, strict=True)])
    )
    assert rows["row"].to_list() == [2, 3, 4, 5, 6, 8] and not faults


def test_rounded_barcodes_are_refused():
    with pytest.raises(InputError, match=r"4,00638E\+12.*rounded"):
        opened(save("EAN;date;units", [f"4,00638E+12;{week};1" for week in WEEKS]))


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("sku,Jan 2024,Feb 2024", ["A,$3.25,$4"], "holds money"),
        (",Actual,Forecast\nsku,Jan 2024,Feb 2024", ["A,3,4"], "actuals beside"),
        ("sku,Jan 2024", ["Drinks,3", "A,1", "B,2", "Grand Total,3"], "2.0 times the grand total"),
        ("Row Labels,Jan 2024,Feb 2024", ["A,3,4", "B,1,2"], r"--column 'sku=Row Labels'$"),
    ],
)
def test_a_wide_table_that_is_not_plainly_of_units_is_refused(header, rows, message):
    with pytest.raises(InputError, match=message):
        opened(save(header, rows))


def test_a_title_or_a_type_of_row_that_may_change_the_answer_is_named():
    rows = [f"A,{week},1,{kind}" for week in WEEKS for kind in ("Sale", "Purchase")]
    doubts = opened(save("Figures in thousands\nsku,date,qty,Entry Type", rows))[2]
    assert "Figures in thousands" in doubts and '["Purchase"]' in doubts


def test_all_stores_is_a_total_and_a_product_called_total_needs_no_store():
    rows = [("A,N", 1), ("A,S", 2), ("A,All Stores", 3), ("Care Total,", 7)]
    path = save(
        "sku,store,date,units", [f"{key},{w},{units}" for w in WEEKS for key, units in rows]
    )
    assert totals(path) == {"A": 18, "Care Total": 42}
