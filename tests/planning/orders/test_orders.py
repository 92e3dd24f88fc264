import datetime as dt

import numpy as np
import polars as pl
import pytest
from scipy.stats import poisson

import cpfr_batch
from cpfr_batch.planning.orders.simulation.shelf import Supplies, Window, simulate_shelf
from cpfr_batch.planning.orders.sizing.policy import UnitCosts, best_quantity
from tests.support import noisy, table, tables, week

FLAT = table({"A": [70] * 30})


def stock(**columns):
    return pl.DataFrame({"sku": "A", "store": "1", "on_hand": 100, "lead_time": 2} | columns)


def order(inventory, sales=FLAT, **options):
    return tables(sales, inventory=inventory, **options)["orders"].row(0, named=True)


def test_demand_before_the_order_arrives_is_lost_and_not_ordered_for():
    row = order(stock())
    assert (row["quantity"], row["projected_stock"], row["stockout_chance"]) == (70, 0, 0)
    assert (row["order_date"], row["arrival_date"]) == (week(30), week(32))
    assert row["expected_demand"] == pytest.approx(210)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "receipts", "expected"),
    [
        ({"on_hand": 0}, [100], 70),
        ({"on_hand": 0}, [0, 100], 40),
        ({"on_hand": 0}, [0, 0, 50, 500], 20),
        ({"review_period": 2}, [0, 0, 0, 500], 70),
        ({"review_period": 2}, [0], 140),
        ({"lead_time": 0}, [0], 0),
        ({"case_pack": 24}, [0], 72),
        ({"case_pack": 24, "min_order": 100}, [0], 120),
        ({"on_hand": 500, "min_order": 100}, [0], 0),
        ({"on_hand": 209, "min_order": 100, "holding_cost": 1, "shortage_cost": 2}, [0], 0),
        ({"delisted": True}, [0], 0),
    ],
)
def test_quantities_for_known_demand(columns, receipts, expected):
    assert order(stock(**columns), receipts=table({"A": receipts}, 30))["quantity"] == expected


def test_in_a_week_under_way_the_lead_time_runs_from_today():
    row = order(stock(lead_time=1), as_of=week(30) + dt.timedelta(1))
    assert (row["projected_stock"], row["quantity"]) == pytest.approx((30, 40))


def test_an_override_flows_into_the_order():
    assert order(stock(), overrides=table({"A": [300]}, 32))["quantity"] == pytest.approx(
        300, abs=3
    )


def test_the_chain_orders_more_than_the_retailer_alone():
    inventory = stock(sku="A0", on_hand=0, lead_time=0, price=10, wholesale=7, cost=2)
    result = tables(table(noisy(30, 50)), inventory=inventory)
    row, mean = result["orders"].row(0, named=True), result["consensus"]["forecast"][0]
    assert [row["retailer_quantity"], row["chain_quantity"]] == pytest.approx(
        poisson.ppf([0.3, 0.8], mean), abs=3
    )
    assert row["quantity"] == row["chain_quantity"]
    assert result["no_inventory"].height == 29


def test_the_best_quantity_is_the_cheapest_in_a_plain_simulation():
    demand = np.random.default_rng(0).poisson(4, (1, 4, 500)).astype(float)
    window = Window(np.arange(5), np.arange(5), slice(4), arrival=1, review=3, held=np.ones(3))
    supplies = Supplies(np.array([[6.0]]), np.array([[0, 2.0, 0, 0]])[..., None], window.edges)
    shelf = simulate_shelf(supplies, demand, window)

    def cost(quantity):
        held, total = (6 - demand[0, 0]).clip(0) + 2 + quantity, 0
        for sold in demand[0, 1:]:
            total += (sold - held).clip(0) + 0.2 * (held - sold).clip(0)
            held = (held - sold).clip(0)
        return total.mean()

    best = best_quantity(shelf, UnitCosts(np.ones(1), np.full(1, 0.2), np.zeros(1)))
    assert best[0] == min(range(30), key=cost)


@pytest.mark.slow
@pytest.mark.parametrize("drift", [0, 0.06])
def test_orders_for_95_percent_service_achieve_it(drift):
    random = np.random.default_rng(0)
    mean = random.uniform(15, 200, (400, 1)) * np.exp(
        random.normal(0, drift, (400, 62)).cumsum(axis=1)
    )
    units = random.poisson(mean * random.gamma(25, 1 / 25, mean.shape))
    skus = [f"A{n:03d}" for n in range(400)]
    sales = table(dict(zip(skus, units, strict=True)))
    held, due, served = 2 * mean[:, 50].round(), {50: 0 * units[:, 0], 51: units[:, 49]}, []
    for now in range(50, 62):
        if now < 60:
            receipts = table(dict(zip(skus, np.c_[due[now], due[now + 1]], strict=True)), now)
            inventory = stock(sku=skus, on_hand=held, service_level=0.95)
            result = tables(
                sales.filter(pl.col("date") < week(now)), inventory=inventory, receipts=receipts
            )
            due[now + 2] = result["orders"]["quantity"].to_numpy()
        held = held + due[now] - units[:, now]
        served.append(held >= 0)
        held = held.clip(0)
    assert 0.92 <= np.mean(served[2:]) <= 0.98


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"lead_time": -1}, "row 1: lead_time is -1"),
        ({"lead_time": 1.5}, "lead_time is 1.5"),
        ({"lead_time": 4}, "is 5, and must be within the horizon of 4"),
        ({"price": 5, "wholesale": 6, "cost": 1}, "wholesale is 6"),
        ({"service_level": 95}, "such as 0.95"),
        ({"service_level": 0.9, "holding_cost": 1, "shortage_cost": 1}, "number of targets is 2"),
    ],
)
def test_impossible_stock_is_refused(columns, message):
    with pytest.raises(cpfr_batch.InputError, match=message):
        order(stock(**columns))
