"""One row for one cause, and deciding on it."""

import numpy as np
import openpyxl
import polars as pl
import pytest

from tests.brands import (
    NOW,
    PRODUCTS,
    STORES,
    at,
    night,
    nightly,
    rows,
    sales,
    says,
    split_night,
    split_nightly,
)
from tests.chains import SEED
from tests.support import week

WEEK = np.arange(200)
PROMOTION = {"K0": {2: 300, 3: 300}}
MANY = [f"M{number:02d}" for number in range(20)]


def still_open(result, **where):
    return result["topics"].filter(status="open", **where)


def typed(run, sheet, row=0, name="typed.xlsx", **cells):
    book = openpyxl.load_workbook(run.folder / "exceptions.xlsx")
    headers = [cell.value for cell in book[sheet][2]]
    for column, value in cells.items():
        book[sheet].cell(3 + row, 1 + headers.index(column), value)
    book.save(name)
    return f"--overrides={name}"


def test_a_promotion_in_all_stores_is_one_topic_however_many_pairs_show_it():
    result = night(partners={"a": says(**PROMOTION), "b": says()})
    topic = still_open(result).row(0, named=True)
    assert (still_open(result).height, topic["member"], topic["sku"], topic["store"]) == (
        1,
        "a",
        "K0",
        None,
    )
    assert (topic["first"], topic["last"], topic["series"]) == (week(NOW + 2), week(NOW + 3), 4)
    assert topic["exceptions"] == sorted(result["exceptions"]["id"])
    assert topic["impact"] == pytest.approx(8 * 200, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "partners",
    [
        {"a": says(**PROMOTION), "b": says(**PROMOTION)},
        {
            "a": rows(
                {"brand": "Fizz", "date": 1, "units": 2400},
                *({"brand": "Oat", "date": n, "units": 400} for n in range(4)),
            )
        },
    ],
    ids=["two partners", "a brand"],
)
def test_one_event_is_one_topic(partners):
    assert still_open(split_night(partners=partners)).height == 1


@pytest.mark.slow
def test_a_corrected_bias_is_one_topic_of_low_priority():
    inflated = pl.concat(says(n, 160).with_columns(issued=week(NOW + n)) for n in range(-12, 1))
    topic = still_open(split_night(partners={"maker": inflated}))
    assert topic["member", "priority", "series"].rows() == [("maker", "low", 12)]
    assert "corrected already" in topic["message"].item()


@pytest.mark.slow
def test_usual_noise_is_low_and_leaves_the_events_on_top():
    sold, random = sales(**dict.fromkeys(MANY, 100)), np.random.default_rng(SEED)
    files = says(skus=MANY), says(skus=MANY, M03={1: 300}, M11={2: 300})
    noisy = [
        rows.with_columns(pl.col("units") * random.lognormal(0, 0.2, rows.height)) for rows in files
    ]
    topics = still_open(
        night(sold, partners=dict(zip("ab", noisy, strict=True)), batch_size=40), kind="partner_gap"
    )
    assert set(topics.head(2)["sku", "member", "first"].rows()) == {
        ("M03", "b", week(NOW + 1)),
        ("M11", "b", week(NOW + 2)),
    }
    assert topics.filter(pl.col("series") > 20)["priority"].to_list() == ["low", "low"]
    assert topics.height < 15


@pytest.mark.slow
def test_what_a_whole_store_has_is_one_topic():
    sold = sales(**dict.fromkeys(MANY, 100))
    slump = (pl.col("store") == "S1") & (pl.col("date") == week(NOW - 1))
    topics = still_open(
        night(sold.with_columns(pl.col("units") * (1 - 0.8 * slump)), batch_size=40)
    )
    assert topics["kind", "sku", "store", "series"].rows() == [("forecast_miss", None, "S1", 23)]


@pytest.mark.slow
@pytest.mark.parametrize("table", ["prices", "products", "plan"])
def test_any_tables_prices_put_the_impact_in_money(table):
    given = {
        "prices": rows({"sku": "K0", "price": 10, "wholesale": 7, "cost": 3}),
        "products": PRODUCTS.with_columns(price=10),
        "plan": rows({"sku": "K0", "date": 0, "price": 10}),
    }
    result = night(partners={"a": says(**PROMOTION)}, **{table: given[table]})
    assert still_open(result)["impact"].item() == pytest.approx(16_000, rel=0.05)


@pytest.mark.slow
def test_a_series_that_stopped_long_ago_is_no_longer_urgent():
    result = night(sales(K0=100 * (WEEK < NOW - 3), K1=100 * (WEEK < NOW - 25)))
    impacts = dict(still_open(result, kind="stopped_selling")["sku", "impact"].rows())
    assert impacts["K1"] < impacts["K0"] / 10


@pytest.mark.slow
def test_a_topic_keeps_its_id_and_its_acceptance_until_it_grows(cpfr):
    def high(later, units=160):
        return says(later, K0=dict.fromkeys(range(20), units))

    first = still_open(nightly(cpfr, 0, maker=high(0))).row(0, named=True)
    decision = pl.DataFrame({"id": [first["id"]], "action": "accept", "reason": "known"})
    for later, overrides in [(1, decision), (2, None)]:
        run = nightly(cpfr, later, maker=high(later), overrides=overrides)
        topic = run["topics"].filter(kind="partner_gap")
        assert topic["id", "since", "status"].rows() == [(first["id"], first["since"], "resolved")]
        assert set(run["exceptions"].filter(kind="partner_gap")["resolution"]) == {
            "Accepted: known"
        }
    grown = still_open(nightly(cpfr, 3, maker=high(3, 400)), kind="partner_gap")
    assert "has grown since it was accepted" in grown["message"].item()


@pytest.mark.slow
def test_units_on_a_topic_are_its_scopes_total_in_each_period_until_withdrawn(cpfr):
    run = nightly(cpfr, 0, maker=says(**PROMOTION), report=True)
    topic = still_open(run)["id"].item()
    run = nightly(cpfr, 1, typed(run, "Topics", units=1000), maker=says(1, **PROMOTION))
    assert [at(run, step, sku="K0")["forecast"].sum() for step in (2, 3)] == pytest.approx(
        [1000] * 2
    )
    assert (still_open(run).height, run["scoped_decisions"]["id"].item()) == (0, topic)
    run = nightly(
        cpfr,
        1,
        maker=says(1, **PROMOTION),
        overrides=pl.DataFrame({"id": [topic], "action": "withdraw"}),
    )
    assert run["consensus"].filter(source="override").is_empty()
    assert still_open(run, kind="partner_gap")["id"].item() == topic


@pytest.mark.slow
def test_units_on_a_topic_of_several_skus_go_to_those_alone(cpfr):
    maker = rows(
        {"brand": "Fizz", "date": 1, "units": 2400},
        *({"brand": "Oat", "date": n, "units": 400} for n in range(4)),
    )
    decision = still_open(split_nightly(cpfr, 0, maker=maker)).select("id", units=2000)
    run = split_nightly(cpfr, 0, maker=maker, overrides=decision)
    assert at(run, 1, brand="Fizz")["forecast"].sum() == pytest.approx(2000)
    assert set(at(run, 1, brand="Oat")["source"]) == {"combined"}


def test_an_unknown_topic_is_rejected():
    result = night(overrides=pl.DataFrame({"id": ["T123"], "units": 5}))
    assert 'the topic "T123" is in no run' in result["rejected"]["reason"].item()
    assert result["consensus"].filter(source="override").is_empty()


@pytest.mark.slow
def test_the_workbook_shows_standing_overrides_and_withdraws_them(cpfr):
    given = rows(
        {"brand": "Oat", "date": 1, "percent": 20},
        {"sku": "K0", "store": "S0", "date": 2, "units": 150},
    )
    run = split_nightly(cpfr, 0, overrides=given, report=True)
    sheet = openpyxl.load_workbook(run.folder / "exceptions.xlsx")["Overrides"]
    assert [cell.value for cell in sheet["F"]][1:] == ["standing", "20%", 150]
    run = split_nightly(cpfr, 1, typed(run, "Overrides", action="withdraw"))
    assert run["consensus"].filter(source="override")["sku", "forecast"].rows() == [("K0", 150)]
    assert run["rejected"].is_empty()


@pytest.mark.slow
@pytest.mark.parametrize("sheet", ["Topics", "Exceptions"])
def test_an_old_workbook_does_not_undo_a_later_withdrawal(cpfr, sheet):
    old = typed(nightly(cpfr, 0, maker=says(K0={3: 300}), report=True), sheet, units=280)
    run = nightly(cpfr, 1 / 7, old)
    made = pl.concat([run["decisions"], run["scoped_decisions"]], how="diagonal")
    nightly(cpfr, 2 / 7, overrides=made.select("sku", "store", "date", action=pl.lit("withdraw")))
    run = nightly(cpfr, 1, old)
    assert run["consensus"].filter(source="override").is_empty()
    assert "give way to later decisions" in " ".join(run.manifest["warnings"])


@pytest.mark.slow
def test_a_zero_on_a_stopped_series_lasts_until_it_sells_again(cpfr):
    sold = sales(NOW + 20, K0=100 * ((WEEK < NOW - 3) | (WEEK >= NOW + 3)))
    stock = STORES.select("store", sku=pl.lit("K0"), on_hand=0, lead_time=1)
    run = nightly(cpfr, 0, sold=sold)
    decision = still_open(run, kind="stopped_selling").select("id", units=0)
    for later, overrides in [(1, decision), (3, None)]:
        run = nightly(cpfr, later, sold=sold, overrides=overrides, inventory=stock)
        assert (
            run["consensus"].filter(sku="K0")["forecast"].max()
            == run["orders"]["quantity"].max()
            == 0
        )
    assert nightly(cpfr, 4, sold=sold)["consensus"].filter(sku="K0")["forecast"].min() > 0
