"""The log of decisions. Each series sells about 100 a week."""

import polars as pl
import pytest

import cpfr_batch
from tests.scoring import SOLD, night
from tests.support import Published, day, saved, sunday, table, week

PRODUCTS = pl.DataFrame({"sku": ["A0", "A1", "A2"], "brand": ["Fizz", "Fizz", "Other"]})


def decision(date, issued, **columns):
    row = {"sku": "A0", "store": "1", "date": week(date), "issued": week(issued)}
    return pl.DataFrame([row | columns])


def log(*columns):
    return cpfr_batch.decisions("cpfr-out").select(columns).rows()


def sold(date, **where):
    return SOLD.filter(date=week(date), **where)["units"]


def test_each_decision_says_how_it_ended_and_whether_it_helped(cpfr):
    true = sold(33, sku="A0", store="1").item()
    given = {
        31: [
            decision(33, 31, units=300.0, author="sales"),
            decision(35, 31, units=1.0, author="x"),
        ],
        32: [decision(33, 32, units=true, author="supply", reason="a call")],
        33: [decision(35, 33, action="withdraw", author="y"), decision(36, 33, percent=5.0)],
    }
    before = {}
    for weeks in range(31, 35):
        tables = {"overrides": pl.concat(given[weeks], how="diagonal")} if weeks in given else {}
        rows = night(cpfr, weeks, config="keep_runs = 1", **tables).filter(sku="A0", store="1")
        before[weeks] = dict(rows["date", "before_override"].rows()).get(week(33))
    assert log("as_of", "author", "outcome", "ended", "helped") == [
        (sunday(31), "sales", "replaced", sunday(32), False),
        (sunday(31), "x", "withdrawn", sunday(33), None),
        (sunday(32), "supply", "passed", sunday(34), True),
        (sunday(33), None, "standing", None, None),
        (sunday(33), "y", "applied", None, None),
    ]
    found = log("before", "after", "sold", "miss_before", "miss_after")
    assert found[0] == pytest.approx((before[31], 300, true, abs(before[31] - true), 300 - true))
    assert found[2] == pytest.approx((before[32], true, true, abs(before[33] - true), 0), abs=1e-4)
    told = cpfr("decisions", "cpfr-out", "--csv", "log.csv").out
    assert "a call" in told and "2 override(s) whose periods have been sold, 1 helped" in told
    assert pl.read_csv("log.csv").columns[:14] == Published()["scoped_decisions"].columns


def test_a_wide_decision_is_scored_on_the_series_that_it_set(cpfr):
    wide = decision(31, 31, sku=None, store=None, brand="Fizz", percent=50.0, until=week(32))
    both = pl.concat([wide, decision(31, 31, units=100.0)], how="diagonal_relaxed")
    fizz = pl.col("sku") != "A2"
    first = night(cpfr, 31, products=PRODUCTS, overrides=both).filter(fizz, pl.col("horizon") < 3)
    night(cpfr, 32, products=PRODUCTS)
    rows = cpfr_batch.decisions("cpfr-out").filter(percent=50).row(0, named=True)
    assert (rows["before"], rows["after"]) == pytest.approx(
        first.select(pl.sum("before_override", "forecast")).row(0)
    )
    others = SOLD.filter(fizz, date=week(31))["units"].sum() - sold(31, sku="A0", store="1").item()
    assert (rows["scored"], rows["sold"], rows["helped"]) == (3, others, False)


def test_one_that_a_second_run_of_its_night_replaced_is_kept(cpfr):
    for units in (150.0, 150.0, 190.0):
        night(cpfr, 31, overrides=decision(32, 31, units=units))
    assert log("units", "outcome") == [(150, "replaced"), (190, "standing")]


def test_a_file_that_is_given_every_night_is_one_decision(cpfr):
    for weeks in range(31, 36):
        night(
            cpfr, weeks, config="keep_runs = 1", overrides=decision(34, 0, units=9.0).drop("issued")
        )
    assert log("as_of", "outcome") == [(sunday(31), "passed")]


def test_a_range_that_is_withdrawn_week_by_week_has_ended(cpfr):
    night(cpfr, 31, overrides=decision(32, 31, until=week(33), units=9.0))
    night(cpfr, 32, overrides=pl.concat(decision(n, 32, action="withdraw") for n in (32, 33)))
    assert log("action", "outcome")[0] == ("override", "withdrawn")


def test_a_decision_within_an_older_range_is_not_replaced_by_it(cpfr):
    night(cpfr, 31, overrides=decision(31, 31, until=week(36), units=150.0))
    night(cpfr, 32, overrides=decision(32, 32, units=90.0), config="keep_ledger_days = 7")
    night(cpfr, 34, config="keep_ledger_days = 7")
    assert log("as_of", "outcome") == [(sunday(31), "standing"), (sunday(32), "passed")]


def test_a_topics_decisions_say_what_it_was_about_and_its_withdrawal_counts_once(cpfr):
    partner = f"--partner=maker={saved(table({'A0': [300]}, 33), 'maker.parquet')}"
    night(cpfr, 31, partner)
    topic = Published()["topics"].filter(kind="partner_gap").head(1)
    night(cpfr, 31, partner, overrides=topic.select("id", date="first", units=250, issued=week(31)))
    night(
        cpfr,
        32,
        partner,
        overrides=topic.select("id", date="first", action=pl.lit("withdraw"), issued=week(32)),
    )
    assert log("action", "outcome") == [("override", "withdrawn"), ("withdraw", "applied")]
    assert "maker" in log("about")[0][0]


def test_a_firm_order_is_set_against_what_was_wanted(cpfr):
    inventory = pl.DataFrame({"sku": ["A0"], "store": "1", "on_hand": 20, "lead_time_days": 2})
    night(cpfr, 31, inventory=inventory, overrides=decision(31, 31, action="order", units=7.0))
    wanted = Published()["order_lines"]["wanted"][0]
    night(cpfr, 31, f"--as-of={day(7 * 31)}", inventory=inventory)
    assert log("before", "after", "outcome") == [(wanted, 7, "passed")]


def test_with_no_decisions_it_says_so(cpfr):
    night(cpfr, 31)
    assert "No run has applied a decision" in cpfr("decisions", "cpfr-out").out
