"""Firm, frozen and rationed orders from night to night. Demand is 100 a week in each store."""

from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cpfr_batch import InputError
from tests.brands import NOW, night, nightly, rows, sales
from tests.planning.orders.test_chain import ONE, run, stock
from tests.support import day, raised, week

pytestmark = pytest.mark.slow
SHELF = rows(ONE | {"on_hand": 124, "lead_time": 1})
THURSDAY = day(7 * NOW + 3)


def firm(date=0, units=500, **more):
    return rows(ONE | {"date": date, "action": "order", "units": units} | more)


def statuses(result):
    return result["order_lines"].filter(pl.col("status") != "proposed")["quantity", "status"].rows()


def test_a_firm_order_is_carried_changes_no_forecast_and_can_be_withdrawn(cpfr):
    plain = nightly(cpfr, inventory=SHELF)["consensus"]
    on_thursday = firm().with_columns(date=THURSDAY)
    nightly(cpfr, inventory=SHELF, overrides=on_thursday)
    carried = nightly(cpfr, 1 / 7, inventory=SHELF)
    assert statuses(carried) == [(500, "firm")] and carried["consensus"]["forecast"].equals(
        plain["forecast"]
    )
    assert raised(carried, "order_change")["value", "status"].rows() == [(500, "open")]
    assert "firm" in cpfr("explain", "cpfr-out", "--sku", "K0", "--store", "S0").out
    withdrawal = on_thursday.drop("units").with_columns(action=pl.lit("withdraw"))
    assert not statuses(nightly(cpfr, 1 / 7, inventory=SHELF, overrides=withdrawal))
    assert not statuses(nightly(cpfr, 2 / 7, inventory=SHELF))


def test_an_override_and_a_firm_order_share_a_date():
    both = pl.concat([firm(units=100), rows(ONE | {"date": 0, "units": 90})], how="diagonal")
    result = night(inventory=SHELF, overrides=both)
    assert statuses(result) == [(100, "firm")] and result["consensus"]["forecast"][0] == 90
    assert raised(result, "order_change").is_empty()


def test_a_firm_order_near_the_need_is_raised_if_it_breaks_a_limit():
    result = night(inventory=SHELF.with_columns(case_pack=12), overrides=firm(units=100))
    assert raised(result, "order_change")["message"].item().endswith("It breaks case_pack.")


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        (firm().with_columns(date=THURSDAY), "is no order day: those are Mon"),
        (firm(store="S1"), 'no stock row in "S1"'),
        (firm(units=-5), "below zero"),
        (firm(until=2), "no until"),
        (firm().drop("store"), "needs a sku, store"),
        (rows(ONE | {"action": "withdraw"}).with_columns(date=THURSDAY), "has no firm order"),
    ],
)
def test_an_order_that_cannot_be_placed_is_rejected(given, reason):
    result = night(inventory=SHELF, overrides=given, orders={"order_days": "Mon"})
    assert reason in result["rejected"]["reason"].item()
    assert result["decisions"].is_empty() and not statuses(result)


def test_a_frozen_order_stays_until_a_person_changes_it(cpfr):
    frozen = {"config": "[orders]\nfrozen_days = 14", "inventory": SHELF}
    promised = nightly(cpfr, **frozen)["order_lines"]["quantity"].to_list()
    peak = rows(ONE | {"date": 3, "units": 300})
    second = nightly(cpfr, 1, overrides=peak, **frozen)
    assert statuses(second) == [(promised[1], "frozen"), (promised[2], "frozen")]
    assert raised(second, "order_change")["date", "status"].rows() == [(week(NOW + 2), "open")]
    third = nightly(cpfr, 1, overrides=firm(2, 320), **frozen)
    assert statuses(third)[1] == (320, "firm") and raised(third, "order_change").is_empty()


def test_small_frozen_orders_are_raised_in_sum(cpfr):
    shelf = rows(ONE | {"on_hand": 4, "lead_time_days": 1, "review_days": 1})
    given = {"config": "[orders]\nfrozen_days = 14", "inventory": shelf, "sold": sales(K0=14)}
    nightly(cpfr, **given)
    assert raised(nightly(cpfr, 1 / 7, **given), "order_change").is_empty()
    more = rows(ONE | {"date": 0, "until": 2, "units": 26})
    found = raised(nightly(cpfr, 1 / 7, overrides=more, **given), "order_change")
    assert found["against"].to_list() == ["frozen orders"]


def test_orders_on_a_frozen_forecast_that_has_moved_are_raised(cpfr):
    given = {"config": "[corrections]\nfrozen_horizon = 2", "inventory": SHELF}
    nightly(cpfr, **given)
    closed = rows({"store": "S0", "date": 1, "open": False})
    found = raised(nightly(cpfr, 1 / 7, plan=closed, **given), "order_change")
    assert found["sku", "date", "reference", "status"].rows() == [("K0", week(NOW + 1), 0, "open")]


def test_one_shortage_is_one_topic_at_the_centre_in_any_batches():
    short = stock({"sku": "K1", "store": "DC", "on_hand": 50})
    result, split = run(short), run(short, batch_size=4)
    assert raised(result, "stockout_risk")["store"].to_list() == ["DC", "S0", "S1", "S2", "S3"]
    topic = result["topics"].filter(kind="stockout_risk")
    assert topic["sku", "store", "series"].rows() == [("K1", "DC", 5)]
    assert topic["impact"].item() == raised(result, "stockout_risk")["impact"][0]
    for name in "order_lines", "order_plan", "exceptions":
        assert_frame_equal(result[name], split[name])


def test_a_cut_is_raised_with_the_sales_that_it_loses():
    cut = rows(ONE | {"date": 0, "units": 100, "confirmed": 40})
    found = raised(night(inventory=SHELF.with_columns(on_hand=0), receipts=cut), "short_supply")
    assert found["value", "reference", "impact"].row(0) == pytest.approx((40, 100, 56), abs=6)


def test_a_flag_is_not_taken_for_the_confirmed_units():
    with pytest.raises(InputError, match="If it is a flag"):
        night(
            inventory=SHELF,
            receipts=rows(*(ONE | {"date": n, "units": 100, "confirmed": 1} for n in (0, 1))),
        )


def test_exports_mark_the_firm_orders_and_read_back_whole(cpfr):
    inventory = stock().filter(pl.col("store") == "S0")
    first = nightly(
        cpfr,
        inventory=inventory,
        overrides=pl.concat([firm(1).with_columns(date=THURSDAY), firm(1, 77)]),
    )
    for name, to in {"x12-830": "plan.edi", "csv": "plan.csv", "ubl": "plan.xml"}.items():
        cpfr("export", "cpfr-out", "--orders", "--format", name, "--to", to)
    text = Path("plan.edi").read_text()
    assert text.count("*C*F*") == 2 and "FST*500*C*F*" in text and "FST*77*C*F*" in text
    assert pl.read_csv("plan.csv")["commitment"].to_list()[:3] == ["proposed", "firm", "proposed"]
    assert Path("plan.xml").read_text().count("FrozenDocumentIndicator>true") == 1
    for file in "plan.edi", "plan.csv":
        partner = {"maker": {"path": file, "forecasts": "orders"}}
        every_gap = {"order_gap": {"percent": 0, "units": 0}}
        gaps = raised(
            night(inventory=inventory, partners=partner, exceptions=every_gap), "order_gap"
        )
        planned = first["order_plan"].filter(sku="K0")["order"]
        assert gaps.filter(sku="K0")["value"].to_list()[:2] == planned.to_list()[:2]
