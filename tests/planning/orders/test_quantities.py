"""Orders for a demand that is written out by hand: 70 a week, from week 10."""

import numpy as np
import pytest

from cpfr_batch.core.findings import corrections, rejected_rows
from cpfr_batch.planning.orders.simulation.shelf import ShelfPaths
from cpfr_batch.planning.orders.sizing.costs import stated_costs
from cpfr_batch.reading.tables.receipts import receipts_due
from tests.planning.orders.by_hand import grid_with, replenished, stock
from tests.support import as_read, day, table, week

GRID = grid_with(horizon=4)


def planned(deviation=0.0, receipts=None, grid=GRID, options=None, counts=True, **columns):
    due = receipts and table({"A": receipts}, 10)
    result = replenished(grid, stock(**columns), due, 70, deviation, counts, **options or {})
    return result.orders.row(0, named=True)


def test_an_order_covers_its_review_period_less_the_stock_left_on_arrival():
    row = planned(on_hand=100, lead_time=1, review_period=2)
    assert (row["projected_stock"], row["quantity"], row["expected_demand"]) == (30, 110, 210)
    assert (row["order_date"], row["arrival_date"]) == (week(10), week(11))


def test_sales_lost_before_arrival_are_not_ordered():
    assert planned(on_hand=10, lead_time=3)["quantity"] == 70


def test_a_week_under_way_needs_only_its_remaining_days():
    row = planned(grid=grid_with(horizon=4, days_late=2), review_days=5)
    assert (row["quantity"], row["arrival_date"]) == (50, day(72))


@pytest.mark.parametrize(("level", "quantity"), [({}, 86), ({"service_level": 0.5}, 70)])
def test_safety_stock_is_the_service_levels_normal_score_times_the_deviation(level, quantity):
    row = planned(10.0, **level)
    assert (row["quantity"], row["safety_stock"]) == (quantity, quantity - 70)


def test_costs_set_the_fractile():
    # 4 / (4 + 1) is 0.8, whose normal score is 0.84.
    assert planned(10.0, shortage_cost=4, holding_cost=1)["quantity"] == 78


@pytest.mark.parametrize(("fractile", "quantity"), [("chain", 78), ("retailer", 65)])
def test_margins_give_each_party_its_own_fractile(fractile, quantity):
    # The retailer's is 0.3, whose normal score is -0.52, and the chain's is 0.8.
    row = planned(10.0, options={"fractile": fractile}, price=10, wholesale=7, cost=2)
    assert (row["retailer_quantity"], row["chain_quantity"], row["quantity"]) == (65, 78, quantity)


@pytest.mark.parametrize(
    ("columns", "quantity"),
    [
        ({"case_pack": 35}, 70),
        ({"case_pack": 69}, 138),
        ({"case_pack": 69, "holding_cost": 1, "shortage_cost": 2}, 69),
        ({"min_order": 100}, 100),
        ({"min_order": 100, "case_pack": 30}, 120),
        ({"min_order": 100, "on_hand": 70}, 0),
        ({"min_order": 100, "holding_cost": 1, "shortage_cost": 1}, 100),
        ({"min_order": 200, "holding_cost": 1, "shortage_cost": 1}, 0),
        ({"on_hand": 0.5}, 70),
        ({"on_hand": 0.5, "counts": False}, 69.5),
        ({"delisted": True}, 0),
    ],
    ids=str,
)
def test_a_service_level_rounds_up_to_packs_and_minimums_and_costs_take_the_cheaper(
    columns, quantity
):
    assert planned(**columns)["quantity"] == quantity


@pytest.mark.parametrize(
    ("receipts", "quantity"), [([100, 0, 0], 40), ([0, 100, 0], 0), ([0, 0, 100], 70)]
)
def test_a_receipt_counts_from_the_period_in_which_it_arrives(receipts, quantity):
    row = planned(receipts=receipts, lead_time=1)
    assert (row["quantity"], row["on_order"]) == (quantity, 100)


def test_receipts_that_are_overdue_too_late_or_for_no_series_are_accounted_for():
    rows = table({"A": [1, 2, None, None, 3, 4], "Z": [None, 5]}, 9)
    due, findings = receipts_due(as_read(rows), GRID)
    assert due["day", "units"].rows() == [(0, 2), (21, 3), (28, 4)]
    assert rejected_rows(findings)["row", "reason"].rows() == [
        (1, "was due on 2024-03-04, which is past: give its new date"),
        (5, 'sku "Z" in store "1" matches no series'),
    ]
    assert corrections(findings)["receipts: rows due after the horizon"] == 1


def test_past_receipts_in_a_dated_file_are_taken_as_received():
    due, findings = receipts_due(as_read(table({"A": [1]}, 9, issued=week(8))), GRID)
    assert (due["day"] < 0).all() and rejected_rows(findings).is_empty()
    assert corrections(findings) == {"receipts: rows due in the past, taken as received": 1}


def test_a_steady_slow_mover_that_pays_to_stock_is_stocked():
    rows = stock(holding_cost=0.2, shortage_cost=1)
    assert replenished(GRID, rows, mean=0.3, deviation=0.6).orders["quantity"].item() == 1


def test_a_spare_unit_costs_more_where_low_sales_lower_the_next_forecast():
    demand = np.resize([0.0, 1, 4, 7], (1, 1, 500))
    shelf = ShelfPaths(
        np.zeros((1, 1)), demand, np.ones(1), demand[:, 0], demand[:, 0], -demand[:, 0], 0
    )
    # The next order is nothing after one period in four, or with a large revision after two.
    waits = [stated_costs(shelf, np.ones(1), np.ones(1), r).leftover.mean() for r in (0, 0.2, 1)]
    assert waits == pytest.approx([0, 1 / 3, 1])
