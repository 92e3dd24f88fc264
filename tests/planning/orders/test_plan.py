"""The plan, in days and periods, for a demand of 70 a week."""

import datetime as dt

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cpfr_batch import InputError
from tests.planning.orders.by_hand import grid_with, replenished, stock
from tests.support import day, table, week

GRID = grid_with(horizon=8)


def plan_of(result, column, store="1"):
    return result.plan.filter(store=store)[column].round(6).to_list()


def due(days, units=100, store="1", **columns):
    rows = pl.DataFrame({"sku": "A", "store": store, "date": [day(70 + d) for d in days]})
    return rows.with_columns(units=float(units), **columns)


@pytest.mark.parametrize(
    ("late", "columns", "quantity", "arrival", "periods"),
    [
        (0, {"lead_time_days": 3, "on_hand": 50}, 50, 3, (1, 1)),
        (0, {"lead_time_days": 3, "review_days": 2}, 20, 3, (1, 1)),
        (0, {"lead_time_days": 8, "review_days": 15}, 150, 8, (2, 3)),
        (0, {"lead_time_days": 10, "lead_time": 2}, 70, 10, (2, 1)),
        (4, {"lead_time": 1, "on_hand": 100}, 40, 11, (1, 1)),
        (6, {"lead_time_days": 0, "review_days": 1}, 10, 6, (0, 1)),
    ],
    ids=str,
)
def test_times_run_from_the_order_date(late, columns, quantity, arrival, periods):
    row = replenished(grid_with(horizon=8, days_late=late), stock(**columns)).orders.row(
        0, named=True
    )
    assert (row["quantity"], row["arrival_date"]) == (quantity, day(70 + arrival))
    assert (row["lead_time"], row["review_period"]) == periods


def test_days_work_with_months():
    # November has 30 days and December 31.
    grid = grid_with(horizon=3, period="month")
    result = replenished(grid, stock(lead_time_days=20, review_days=20), mean=[300, 620, 310])
    assert result.orders["quantity", "arrival_date"].row(0) == (300, dt.date(2024, 11, 21))


def test_the_same_time_in_days_gives_the_same_plan():
    in_periods, in_days = (
        replenished(GRID, stock(on_hand=150, **times), deviation=15)
        for times in ({"lead_time": 2}, {"lead_time_days": 14, "review_days": 7})
    )
    assert_frame_equal(in_periods.plan, in_days.plan)


def test_a_receipt_serves_only_the_days_after_it():
    result = replenished(GRID, stock(lead_time=1), due([5]))
    assert plan_of(result, "lost_sales")[0] == 50 and plan_of(result, "projected_stock")[0] == 80


@pytest.mark.parametrize(("counted", "on_hand"), [(74, 50), (73, 50), (71, 120), (70, 110)])
def test_an_earlier_count_is_brought_up_to_this_morning(counted, on_hand):
    grid, came = grid_with(horizon=8, days_late=4), due([2], issued=week(9))
    result = replenished(grid, stock(on_hand=50, issued=day(counted)), came)
    assert result.orders["on_hand", "on_order"].row(0) == pytest.approx((on_hand, 0))


def test_a_peak_is_ordered_a_lead_time_earlier_and_the_last_orders_are_not_known():
    result = replenished(GRID, stock(on_hand=140, lead_time=2), mean=[70] * 4 + [210] + [70] * 3)
    assert plan_of(result, "order") == [70, 70, 210, 70, 70, 70, None, None]
    assert plan_of(result, "receipts") == [0, 0, 70, 70, 210, 70, 70, 70]


def test_what_rests_on_an_unknown_order_is_unknown():
    result = replenished(GRID, stock(review_period=3))
    assert plan_of(result, "order") == [210, 0, 0, 210, 0, 0, None, 0]
    assert plan_of(result, "projected_stock") == [140, 70, 0, 140, 70, 0, None, None]


def test_orders_stop_in_time_for_an_end_and_are_then_known():
    grid, mean = grid_with(horizon=8, ends=day(70 + 31)), [70] * 4 + [40, 0, 0, 0]
    result = replenished(grid, stock(on_hand=140, lead_time=2), mean=mean)
    assert plan_of(result, "order") == [70, 70, 40, 0, 0, 0, 0, 0]


def test_what_is_delisted_sells_out():
    result = replenished(GRID, stock(on_hand=100, lead_time=2, delisted=True))
    assert plan_of(result, "order") == [0] * 8
    assert plan_of(result, "lost_sales") == [0, 40] + [70] * 6


@pytest.mark.parametrize(
    ("terms", "orders"),
    [
        ({"case_pack": 100}, [100, 100, 100, 0, 100, 100, 0, 100]),
        ({"min_order": 200}, [200, 0, 200, 0, 0, 200, 0, 0]),
        ({"min_order": 100, "holding_cost": 1, "shortage_cost": 0.1}, [0] * 8),
    ],
    ids=str,
)
def test_later_orders_keep_to_packs_and_minimums(terms, orders):
    assert plan_of(replenished(GRID, stock(**terms)), "order") == orders


@pytest.mark.slow
@pytest.mark.parametrize(
    "target", [{"service_level": 0.9}, {"holding_cost": 1, "shortage_cost": 4}]
)
def test_the_plan_is_the_mean_of_running_todays_policy_week_after_week(target):
    terms, count = {"lead_time": 1, "case_pack": 12} | target, 300
    grid, random = grid_with(count, horizon=8), np.random.default_rng(0)
    stores = grid.series["store"]
    held, coming, placed, lost = np.full(count, 100.0), np.zeros(count), [], []
    for _ in range(6):
        rows = stock(store=stores, on_hand=held + coming, **terms)
        result = replenished(grid, rows, deviation=20)
        if not placed:
            plan = (
                result.plan.group_by("date")
                .agg(pl.mean("order", "lost_sales"))
                .sort("date")
                .head(6)
            )
        left = held + coming - random.normal(70, 20, count).round()
        held, coming = left.clip(0), result.orders["quantity"].to_numpy()
        placed.append(coming.mean())
        lost.append((held - left).mean())
    assert plan["order"].to_list() == pytest.approx(placed, abs=4)
    assert plan["lost_sales"].sum() == pytest.approx(sum(lost), abs=3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_stock_balances_and_every_order_can_be_placed(seed):
    random, count = np.random.default_rng(seed), 12
    period = ["day", "week", "month"][seed % 3]
    late = int(random.integers({"day": 1, "week": 7, "month": 28}[period]))
    grid = grid_with(
        count, "DC", horizon=30 if period == "day" else 6, period=period, days_late=late
    )
    stores = [*grid.series["store"], "DC"]

    def drawn(*values):
        return random.choice(values, count + 1)

    rows = stock(
        store=stores,
        on_hand=drawn(0, 3, 400.0),
        lead_time_days=drawn(0, 2, 7),
        review_days=drawn(1, 3, 7),
        case_pack=drawn(1, 6, 50.0),
        min_order=drawn(0, 0, 80.0),
        delisted=drawn(False, False, False, True),
    )
    receipts = rows.select("sku", "store", units=30.0).with_columns(
        date=np.datetime64(grid.timeline.today) + drawn(0, 1, 4, 9)
    )
    mean = random.choice([0, 0.2, 5, 90], (count, 1)) * random.uniform(0.5, 2, grid.shape)
    result = replenished(grid, rows, receipts, mean, np.sqrt(mean), together=0.2)
    plan = result.plan.join(rows, ["sku", "store"], maintain_order="left")
    before = pl.col("projected_stock").shift(1, fill_value=pl.first("on_hand")).over("store")
    change = pl.col("receipts") - pl.col("demand") + pl.col("lost_sales")
    sound = plan.select(
        balances=(before + change - pl.col("projected_stock")).abs() < 1e-6,
        signs=pl.min_horizontal("projected_stock", "lost_sales", "order") >= 0,
        lost=pl.col("lost_sales") <= pl.col("demand") + 1e-9,
        packs=pl.col("order") % pl.col("case_pack") == 0,
        minimum=(pl.col("order") == 0) | (pl.col("order") >= pl.col("min_order")),
    )
    assert all(sound.select(pl.all().all()).row(0)) and sound["balances"].count() > plan.height / 2
    ordered = plan.filter(pl.col("store") != "DC").group_by("date").agg(pl.sum("order"))
    centre = plan.filter(store="DC").drop_nulls("demand").join(ordered, "date")
    assert centre["demand"].to_list() == pytest.approx(centre["order_right"].to_list())


def test_a_slow_movers_stores_order_what_they_sell_together():
    grid = grid_with(100, horizon=8)
    rows = stock(store=grid.series["store"], on_hand=2.0, service_level=0.99)
    plan = replenished(grid, rows, mean=0.3, deviation=0.6).plan
    weekly = plan.group_by("date").agg(pl.sum("order")).sort("date")["order"]
    assert weekly[5:].to_list() == pytest.approx([30] * 3, abs=8) and (plan["order"] % 1 == 0).all()


def chain(stores=4, centre=None, **terms):
    rows = stock(store=[str(number + 1) for number in range(stores)], **terms)
    return pl.concat([rows, stock(store="DC", **centre or {})], how="diagonal_relaxed")


def test_a_centre_orders_its_stores_peak_both_lead_times_earlier():
    rows = chain(on_hand=70, lead_time=1, centre={"on_hand": 560, "lead_time": 2})
    result = replenished(grid_with(4, "DC", horizon=8), rows, mean=[70] * 5 + [210, 70, 70])
    assert plan_of(result, "demand", "DC") == [280] * 4 + [840, 280, 280, None]
    assert plan_of(result, "order", "DC") == [280, 280, 840, 280, 280, None, None, None]


@pytest.mark.parametrize(("together", "deviation"), [(0, 50), (0.25, 132), (1, 250)])
def test_a_centres_safety_stock_follows_from_the_error_of_the_sum(together, deviation):
    # Its one unknown is next week's orders, which are this week's sales in 25 stores.
    rows = chain(25, on_hand=50, service_level=0.999, centre={"review_period": 2})
    result = replenished(grid_with(25, "DC", horizon=4), rows, deviation=10, together=together)
    safety = result.orders.filter(store="DC")["safety_stock"].item()
    assert safety == pytest.approx(1.645 * deviation, rel=0.2)


def test_a_centre_supplies_what_a_store_with_no_stock_row_sells_and_its_own_sales():
    result = replenished(grid_with(3, "1", horizon=4), stock(store=["1", "2"], case_pack=[1, 100]))
    assert plan_of(result, "demand") == [240, 240, 240, 140]


def test_a_centre_whose_order_rests_on_unknown_ones_is_refused():
    rows = chain(lead_time=2, centre={"lead_time": 2})
    with pytest.raises(InputError, match=r"centre .DC. has to last until .* --horizon to 6"):
        replenished(grid_with(4, "DC", horizon=4), rows)


def test_others_receipts_change_nothing():
    grid = grid_with(2, horizon=6)
    rows = stock(store=["1", "2"], lead_time_days=9, on_hand=80, holding_cost=1, shortage_cost=5)
    alone, beside = (
        replenished(grid, rows, receipts, deviation=20).orders.filter(store="1")
        for receipts in (table({"A": [20]}, 11), pl.concat([due([7], 20), due([3, 12], store="2")]))
    )
    assert_frame_equal(alone, beside)
