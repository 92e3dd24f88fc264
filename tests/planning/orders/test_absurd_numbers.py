"""One absurd number holds back its line. Two series sell 100 a week."""

import polars as pl
import pytest

from tests.support import Published, noisy, saved, table, week

BAR_CODE = 4_006_381_333_931
SALES = table(noisy(2, 30))
STOCK = pl.DataFrame({"sku": ["A0", "A1"], "store": "1", "on_hand": 50, "lead_time_days": 7})
FIRST = pl.DataFrame({"sku": ["A0"], "store": "1"})


def in_stock(column, number):
    return {"inventory": STOCK.with_columns(pl.Series(column, [number, None]))}


def given(source, number):
    return {
        "override": {"overrides": FIRST.with_columns(date=week(31), units=number)},
        "firm order": {
            "overrides": FIRST.with_columns(date=week(30), units=number, action=pl.lit("order"))
        },
    }.get(source) or in_stock(source, number)


def night(cpfr, *flags, **tables):
    files = {n: saved(rows, f"{n}.parquet") for n, rows in ({"inventory": STOCK} | tables).items()}
    flags += tuple(f"--{name}={path}" for name, path in files.items())
    cpfr("run", saved(SALES, "sales.parquet"), "--preset", "fast", "--workers", 1, *flags)
    run = Published()
    return run["orders"]["quantity"].to_list(), run["exceptions"].filter(kind="absurd_number")


@pytest.mark.parametrize("source", ["override", "firm order", "min_order", "min_stock"])
def test_it_is_raised_and_not_ordered_on(cpfr, source):
    ordered, raised = night(cpfr, **given(source, BAR_CODE))
    assert all(100 < units < 400 for units in ordered)
    assert raised["sku", "priority", "value"].rows() == [("A0", "high", BAR_CODE)]


@pytest.mark.parametrize("source", ["override", "firm order", "min_order"])
def test_it_takes_effect_once_it_is_accepted(cpfr, source):
    tables = given(source, 900_000)
    accept = night(cpfr, **tables)[1].select("id", "sku", "store", "date", action=pl.lit("accept"))
    ordered, _ = night(cpfr, **tables | {"overrides": accept})
    assert ordered[0] > 800_000 and ordered[1] < 400


def test_accepting_one_number_lets_no_far_larger_one_in(cpfr):
    accept = night(cpfr, **given("min_order", 900_000))[1].select(
        "id", "sku", "store", "date", action=pl.lit("accept")
    )
    ordered, _ = night(cpfr, **given("min_order", BAR_CODE), overrides=accept)
    assert ordered[0] < 400


@pytest.mark.parametrize(("number", "status"), [(BAR_CODE, "open"), (150, "resolved")])
def test_while_it_is_held_back_it_settles_no_other_exception(cpfr, number, status):
    said = saved(table({"A0": [100, 300, 100], "A1": [100] * 3}, 30), "said.parquet")
    night(cpfr, f"--partner=maker={said}", **given("override", number))
    gaps = Published()["exceptions"].filter(kind="partner_gap", sku="A0", date=week(31))
    assert gaps["status"].to_list() == [status]


def test_a_large_promotion_is_not_absurd(cpfr):
    ordered, raised = night(cpfr, **given("override", 3000))
    assert ordered[0] > 3000 and raised.is_empty()


def test_two_partners_who_agree_on_it_are_not_ordered_on(cpfr):
    said = saved(table({"A0": [100, BAR_CODE, 100], "A1": [100] * 3}, 30), "said.parquet")
    ordered, raised = night(cpfr, f"--partner=maker={said}", f"--partner=retailer={said}")
    assert max(ordered) < 400 and raised["priority"].to_list() == ["high"]
