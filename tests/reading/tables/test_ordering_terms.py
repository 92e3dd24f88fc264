"""Where terms stand and how stock files are read, for an item that sells 100 a week."""

import warnings

import polars as pl
import pytest

import cpfr_batch
from tests.support import day, table, week

SALES = table({("A", "1"): [100] * 20, ("A", "2"): [100] * 20})
TODAY = week(20)


@pytest.fixture
def run(tmp_path):
    def run(stock="sku,store,on_hand,lead_time\nA,1,100,1", sales=SALES, horizon=8, **given):
        for name, text in (given | {"inventory": stock}).items():
            if isinstance(text, str) and "\n" in text:
                (path := tmp_path / f"{name}.csv").write_text(text)
                given[name] = {"path": str(path)} | given.pop(f"{name}_with", {})
        given.setdefault("inventory", stock)
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            members = {"members": ["moving_average"]}
            result = cpfr_batch.forecast_tables(sales, horizon, models=members, **given)
        result["said"] = " ".join(str(warning.message) for warning in seen)
        return result

    return run


def ordered(result):
    return result["orders"]["quantity"].to_list()


def stock(headers, *rows):
    return "\n".join([f"sku,store,on_hand,lead_time,{headers}", *(f"A,1,{row}" for row in rows)])


@pytest.mark.parametrize(("left_out", "quantity"), [(0, 101), (1, 102), (2, 103), (3, 104)])
def test_the_first_source_that_gives_a_term_wins(run, left_out, quantity):
    row, store, product = (101 + n if n >= left_out else "" for n in range(3))
    result = run(
        stock("min_order", f"100,1,{row}"),
        stores=f"store,MOQ\n1,{store}\n2,",
        products=f"sku,Minimum Order Qty\nA,{product}",
        orders={"min_order": 104},
    )
    assert ordered(result) == [quantity]


def test_a_products_terms_are_its_suppliers_and_stay_attributes(run):
    result = run(
        "sku,store,on_hand\nA,1,0\nA,2,0\nA,DC,0",
        products="sku,Lead time (days),case_pack,min_stock\nA,21,500,7",
        stores="store,dc\n1,DC\n2,",
        orders={"lead_time_days": 7, "ration": False},
        levels=["lead_time_days"],
    )
    assert result["orders"]["lead_time"].to_list() == [1, 3, 3]
    assert ordered(result)[:2] == [107, 500] and result["levels"].height > 8


@pytest.mark.parametrize(
    "products", ["delisted\nA,true", "Discontinued\nA,Y", "Active\nA,no", "Status\nA,Discontinued"]
)
def test_a_product_that_is_discontinued_is_not_ordered(run, products):
    result = run(products=f"sku,{products}")
    assert result["orders"]["quantity", "delisted"].row(0) == (0, True)


def test_an_active_store_does_not_bring_a_product_back(run):
    assert ordered(run(products="sku,Discontinued\nA,Y", stores="store,Active\n1,Y\n2,Y")) == [0]


@pytest.mark.parametrize(
    ("given", "warning"),
    [
        ({"stock": stock("Safety Stock (days)", "100,1,3")}, '"Safety Stock (days)" is not used'),
        ({"stock": stock("Status", "100,1,Blocked")}, '"Status" = ["Blocked"]'),
        ({"stock": stock("issued", f"100,1,{week(21)}")}, "takes for today: 1."),
        ({"stock": stock("case_pack,max_stock", "100,1,48,40")}, "leave most of their demand"),
        ({"receipts": f"sku,store,date,units,Status\nA,1,{week(21)},5,Closed"}, '["Closed"]'),
    ],
)
def test_what_may_be_a_slip_is_warned_of(run, given, warning):
    assert warning in run(**given)["said"]


def test_a_stock_with_an_unreadable_lot_gets_no_order(run):
    result = run(stock("lot", "500,1,a", "10,1,b").replace("500", "many"))
    assert not ordered(result) and result["rejected"].height == 2


def test_one_shut_day_moves_a_delivery_and_does_not_shut_its_week(run):
    plan = pl.DataFrame({"store": "1", "date": day(142), "open": False})
    sales, inventory = (
        table({"A": [10] * 140}, date=day),
        "sku,store,on_hand,lead_time_days\nA,1,20,2",
    )
    result = run(inventory, sales, 3, period="week", plan=plan)
    assert result["consensus"]["forecast"][0] == pytest.approx(70)
    assert result["orders"]["arrival_date"].item() == day(143)


def test_a_selling_pack_is_no_case(run):
    result = run(products="sku,Pack size\nA,330")
    assert ordered(result) == [100] and "products.case_pack=" in result["said"]


@pytest.mark.parametrize(
    ("given", "basis"),
    [
        ({}, "margins"),
        ({"orders": {"service_level": 0.98}}, "service_level"),
        ({"orders": {"service_level": 0.98, "fractile": "chain"}}, "margins"),
        ({"products": "sku,Fill rate (%)\nA,97"}, "fill_rate"),
        ({"products": "sku,shortage_cost\nA,2", "orders": {"holding_cost": 0.1}}, "costs"),
    ],
)
def test_prices_give_way_to_a_target_that_is_set(run, given, basis):
    result = run(stock("price,wholesale,cost", "100,1,2,1.6,1.4"), **given)
    assert result["orders"]["basis"].item() == basis
    assert ("prices set no target" in result["said"]) == (basis != "margins")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"stock": stock("max_stock", "100,1,lots")}, 'row 2: max_stock is "lots"'),
        ({"stock": stock("expires", "9,1,2024-06-01", "9,1,soon")}, 'expires is "soon"'),
        ({"products": "sku,order_days\nA,Funday"}, 'products.csv row 2: order_days is "Funday"'),
        ({"stores": "store,case_pack\n1,six"}, 'stores.csv row 2: case_pack is "six"'),
        ({"orders": {"delivery_days": ["Mon", "x"]}}, "must be weekdays"),
        ({"orders": {"service_level": 0.9, "fill_rate": 0.9}}, "give one target"),
    ],
)
def test_a_term_that_cannot_be_read_is_refused(run, given, message):
    with pytest.raises(cpfr_batch.InputError, match=message):
        run(**given)


@pytest.mark.parametrize(
    ("header", "cell", "quantity"),
    [
        ("Ordered Qty", 300, 0),
        ("Qty. on Purch. Order", 40, 60),
        ("Order Multiple", 48, 144),
        ("Safety Stock", 25, 125),
        ("Maximum Inventory", 80, 80),
        ("Shelf life (weeks)", 0.3, 29),
        ("Disabled", 1, 0),
        ("Item Status", "Obsolete", 0),
        ("Expiry Date", "1900-01-01", 100),
    ],
)
def test_an_erps_headers_are_known(run, header, cell, quantity):
    assert ordered(run(stock(header, f"100,1,{cell}"))) == [quantity]


def test_every_other_column_of_values_is_named_in_one_warning(run):
    text = stock(
        "Name,Reorder point,Last count,Blocked,Note,Empty", "100,1,Tea,40,2024-05-01,no,ok,"
    )
    assert 'inventory: "Reorder point", "Last count", "Blocked" are not used' in run(text)["said"]
    ignore = {"ignore": ["Reorder point", "Last count", "Blocked"]}
    assert "not used" not in run(text, inventory_with=ignore)["said"]


@pytest.mark.parametrize(("second", "quantity"), [(50, 50), (20, 30)])
def test_an_amount_on_order_that_each_lot_repeats_counts_once(run, second, quantity):
    result = run(stock("lot,on_order", "50,1,L1,50", f"50,,L2,{second}"))
    assert ordered(result) == [quantity]
    assert ("counted once" in result["said"]) == (second == 50)


@pytest.mark.parametrize("columns", ["received\n{},100", "Open Qty,issued\n{},200,2024-01-01"])
def test_a_late_receipt_is_still_coming_and_is_raised(run, columns):
    result = run(receipts="sku,store,date,units," + columns.format(f"A,1,{week(19)},300"))
    assert result["orders"]["on_order", "quantity"].row(0) == (200, 0)
    assert result["exceptions"].filter(kind="overdue")["value"].to_list() == [200]


@pytest.mark.parametrize(
    ("headers", "dates", "period"),
    [
        ("Date,Required By", [0, 5], 5),
        ("Order Date,Due Date,ETA", [-1, 2, 3], 3),
        ("Order Date", [0], 1),
    ],
)
def test_a_purchase_order_arrives_on_its_due_date(run, headers, dates, period):
    cells = ",".join(str(week(20 + later)) for later in dates)
    plan = run(receipts=f"sku,store,Quantity,{headers}\nA,1,900,{cells}")["order_plan"]
    assert plan["receipts"].arg_max() == period


def test_large_waste_is_raised_and_published(run):
    result = run(stock("expires", f"500,1,{day(146)}"))
    assert result["waste"]["units"].to_list()[:2] == pytest.approx([400, 0])
    assert result["exceptions"].filter(kind="waste")["value", "reference"].rows() == [(400, 100)]


@pytest.mark.parametrize(("minimum", "raised"), [(2000, 1), (300, 0)])
def test_stock_that_the_plan_would_leave_is_overstock(run, minimum, raised):
    found = run(stock("min_order", f"100,1,{minimum}"))["exceptions"].filter(kind="overstock")
    assert found["value"].to_list() == pytest.approx([1900] * raised, abs=0.5)


@pytest.mark.parametrize(("period", "horizon"), [("day", 21), ("week", 3)])
def test_a_stores_closing_day_is_found_in_its_sales(run, period, horizon):
    sales = table({"A": ([50] * 6 + [None]) * 20 + [50]}, date=day)
    inventory = pl.DataFrame({"sku": "A", "store": "1", "on_hand": 100, "lead_time_days": 2})
    result = run(inventory, sales, horizon, period=period, orders={"order_days": "Fri"})
    assert set(result["order_lines"]["arrival_date"].dt.weekday()) == {1}
