"""Misses, doubts about overrides, and scores judge what was published."""

import numpy as np
import polars as pl
import pytest

from tests.brands import NOW, at, nightly, rows, sales, says, split_nightly

pytestmark = pytest.mark.slow
WEEK = np.arange(200)
ONE = {"sku": "K0", "store": "S0"}


def still_open(run, kind):
    return run["exceptions"].filter(status="open", kind=kind, **ONE)


@pytest.mark.parametrize(("sold", "misses"), [(100, 1), (300, 0)])
def test_a_miss_is_one_of_the_published_forecast(cpfr, sold, misses):
    units = sales(NOW + 9, K0=np.where(WEEK == NOW, sold, 100))
    nightly(cpfr, 0, sold=units, overrides=rows(ONE | {"date": 0, "units": 300}))
    assert still_open(nightly(cpfr, 1, sold=units), "forecast_miss").height == misses


def test_accepting_one_weeks_miss_does_not_accept_the_next(cpfr):
    sold = sales(NOW + 9, K0=np.select([WEEK == NOW - 1, WEEK == NOW], [330, 280], 100))
    miss = still_open(nightly(cpfr, 0, sold=sold), "forecast_miss")
    accepted = miss.select("sku", "store", "date", "id", "impact", action=pl.lit("accept"))
    assert still_open(
        nightly(cpfr, 1 / 7, sold=sold, overrides=accepted), "forecast_miss"
    ).is_empty()
    assert still_open(nightly(cpfr, 1, sold=sold, overrides=accepted), "forecast_miss").height == 1


def test_an_accepted_gap_opens_when_it_turns_round(cpfr):
    nightly(cpfr, 0, maker=says(K0={2: 200}), overrides=rows(ONE | {"date": 2, "action": "accept"}))
    assert still_open(nightly(cpfr, 1, maker=says(1, K0={2: 20})), "partner_gap").height == 1


@pytest.mark.parametrize(("units", "raised"), [(2_800_000, 1), (0.2, 1), (250, 0), (0, 0)])
def test_an_absurd_override_stands_and_is_raised(cpfr, units, raised):
    run = nightly(cpfr, 0, overrides=rows(ONE | {"date": 1, "units": units}))
    assert (at(run, 1, **ONE)["forecast"].item(), still_open(run, "unusual_input").height) == (
        units,
        raised,
    )


@pytest.mark.parametrize(
    "decision",
    [ONE | {"units": 300}, {"sku": "K0", "units": 1200}, {"brand": "Fizz", "percent": 150}],
)
def test_an_override_is_stale_from_when_its_ground_has_gone(cpfr, decision):
    given = rows(decision | {"date": 3})
    assert still_open(
        split_nightly(cpfr, 0, maker=says(K0={3: 300}), overrides=given), "stale_override"
    ).is_empty()
    for later in (1, 2):
        run = split_nightly(cpfr, later, maker=says(later), overrides=given)
        assert still_open(run, "stale_override").height == 1


def test_a_planners_own_knowledge_is_not_stale(cpfr):
    nightly(cpfr, 0, overrides=rows(ONE | {"date": 3, "units": 250}))
    assert nightly(cpfr, 1)["exceptions"].is_empty()


def test_the_frozen_horizon_neither_hides_an_override_nor_keeps_a_withdrawn_one(cpfr):
    config = "corrections.frozen_horizon = 2"
    given = rows(ONE | {"date": 0, "units": 500}, ONE | {"date": 1, "units": 500})
    nightly(cpfr, 0, config=config, overrides=given)
    run = nightly(
        cpfr, 1 / 7, config=config, overrides=rows(ONE | {"date": 1, "action": "withdraw"})
    )
    assert at(run, 1, **ONE)["forecast"].item() < 120
    assert nightly(cpfr, 1, config=config)["value_added"]["value_added"].item() < -3


def test_each_period_is_scored_once(cpfr):
    prices = rows(*({"sku": f"K{n}", "price": 10, "wholesale": 7, "cost": 3} for n in range(3)))
    for later in range(4):
        run = split_nightly(cpfr, later, maker=says(later), prices=prices)
    assert run["value_added"]["rows"].item() == run["profit"]["rows"].max() == 3 * 12


def test_a_partner_is_not_blamed_for_a_rule(cpfr):
    config = 'corrections = { rule = "partner", partner = "bad" }'
    says(0, 180, range(8)).write_csv("bad.csv")
    for later in (0, 1):
        run = nightly(cpfr, later, "--partner=bad=bad.csv", config=config, maker=sales(NOW + 9))
    added = dict(run["value_added"]["member", "value_added"].rows())
    assert added["bad"] < 0 < added["maker"]
