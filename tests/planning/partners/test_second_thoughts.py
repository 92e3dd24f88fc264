"""Decisions that are withdrawn, given again, or overtaken."""

import pytest

from tests.brands import at, nightly, rows, says

pytestmark = pytest.mark.slow


def test_withdrawing_a_doubt_about_an_override_withdraws_the_override(cpfr):
    first = nightly(cpfr, overrides=rows({"sku": "K0", "date": 2, "units": 99_999}))
    topic = first["topics"].filter(kind="unusual_input")["id"].item()
    second = nightly(cpfr, 1, overrides=rows({"id": topic, "action": "withdraw"}))
    assert at(second, 2, sku="K0")["forecast"].sum() == pytest.approx(400, rel=0.1)


def test_a_withdrawal_that_leaves_a_wider_override_standing_says_so(cpfr):
    nightly(cpfr, overrides=rows({"sku": "K0", "date": 2, "units": 800}))
    one = rows({"sku": "K0", "store": "S0", "date": 2, "action": "withdraw"})
    assert "wider scope still stands" in str(nightly(cpfr, 1, overrides=one).manifest["warnings"])


def test_a_file_that_was_given_before_does_not_undo_a_decision_of_the_same_day(cpfr):
    cell = {"sku": "K0", "store": "S0", "date": 3, "issued": 0}
    nightly(cpfr, overrides=rows(cell | {"units": 250}))
    nightly(cpfr, 1 / 7, overrides=rows(cell | {"action": "withdraw"}))
    last = nightly(cpfr, 1, overrides=rows(cell | {"units": 250}))
    assert at(last, 3, sku="K0", store="S0")["source"].item() == "combined"


def test_units_on_a_topic_do_not_settle_a_period_that_joins_it_later(cpfr):
    first = nightly(cpfr, maker=says(K0={2: 300}))
    topic = first["topics"].filter(kind="partner_gap", sku="K0")["id"].item()
    decision = rows({"id": topic, "units": 1100})
    second = nightly(cpfr, 1, maker=says(1, K0={2: 300, 3: 300}), overrides=decision)
    assert second["topics"].filter(id=topic)["status"].item() == "open"
    assert at(second, 2, sku="K0")["forecast"].sum() == pytest.approx(1100)
