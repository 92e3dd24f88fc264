"""Order days, limits and shelf life, for a demand of 20 a day from Monday 11 March."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cpfr_batch import InputError
from cpfr_batch.core.findings import warnings
from tests.planning.orders.by_hand import grid_with, replenished, stock, with_findings
from tests.support import day

MONDAY = 70


def daily(today=0, horizon=21, **more):
    return grid_with(horizon=horizon, period="day", periods=MONDAY + today, **more)


def planned(grid=None, receipts=None, mean=20, deviation=0.0, shut=(), **terms):
    rows = stock(**{"lead_time_days": 2} | terms)
    return replenished(grid or daily(), rows, receipts, mean, deviation, shut=shut)


def said(grid=None, mean=20, deviation=0.0, **terms):
    rows = stock(**{"lead_time_days": 2} | terms)
    return " ".join(warnings(with_findings(grid or daily(), rows, None, mean, deviation).findings))


def lines(result, *columns, store="1"):
    dates = (pl.col("order_date", "arrival_date") - day(MONDAY)).dt.total_days()
    return result.lines.filter(store=store).with_columns(dates).select(columns).rows()


def today(result):
    return lines(result, "wanted", "quantity", "limited_by")[0]


def due(days, units, **columns):
    rows = {"sku": "A", "store": "1", "date": [day(MONDAY + d) for d in days], "units": units}
    return pl.DataFrame(rows | columns).cast({"units": pl.Float64})


def test_the_manuals_worked_order():
    terms = {"on_hand": 60, "order_days": "Mon,Thu", "case_pack": 12, "max_stock": 70}
    result = planned(deviation=5, **terms)
    assert today(result) == (60, 48, "max_stock")
    figures = result.orders["expected_demand", "projected_stock", "safety_stock"].row(0)
    assert figures == pytest.approx((100, 20, 8), abs=0.2)
    # The exact chance is 0.224, and 500 paths have a standard error of 0.02.
    assert result.orders["stockout_chance"].item() == pytest.approx(0.224, abs=0.03)


@pytest.mark.parametrize("text", ["Mon,Thu", "thursday; MONDAY", "Mo/Th", "Mondays and Thurs."])
def test_each_order_lasts_until_the_next_can_arrive(text):
    found = lines(planned(on_hand=40, order_days=text), "order_date", "arrival_date", "quantity")
    assert found[:3] == [(0, 2, 60), (3, 5, 80), (7, 9, 60)]


def test_nothing_is_ordered_on_another_day():
    result = planned(daily(1), on_hand=100, order_days="Mon,Thu")
    row = result.orders["quantity", "arrival_date", "projected_stock", "stockout_chance"].row(0)
    assert row == (0, day(MONDAY + 5), 20, None)
    assert lines(result, "order_date", "quantity")[0] == (3, 60)


@pytest.mark.parametrize(("period", "mean"), [("week", 140), ("month", [600, 620, 620])])
def test_order_days_work_with_longer_periods(period, mean):
    result = planned(grid_with(horizon=3, period=period), mean=mean, order_days="Wed", on_hand=99)
    assert set(result.lines["order_date"].dt.weekday()) == {3}
    assert result.lines["quantity"][1:3].to_list() == pytest.approx([140] * len(result.lines[1:3]))


def test_orders_that_arrive_together_are_not_bought_twice():
    result = planned(lead_time_days=1, delivery_days="Wed,Sat", on_hand=40)
    found = lines(result, "arrival_date", "quantity")
    assert found[:5] == [(2, 60), (2, 0), (5, 80), (5, 0), (5, 0)]


def test_a_shut_store_takes_no_delivery_and_places_no_daily_order():
    result = planned(mean=np.resize([20] * 6 + [0], 21), shut=[6, 13, 20], on_hand=40)
    assert 7 not in {*result.lines["order_date"].dt.weekday()}
    assert 7 not in {*result.lines["arrival_date"].dt.weekday()}
    assert result.plan["lost_sales"].sum() == 0


def test_a_weeks_forecast_is_sold_on_its_open_days():
    result = planned(grid_with(horizon=3), mean=120, shut=[6, 13, 20], order_days="Mon,Thu")
    assert lines(result, "quantity")[:2] == [(60,), (60,)]


def test_a_store_that_closes_for_good_has_known_orders_of_zero():
    result = planned(mean=[20] * 7 + [0] * 14, shut=range(7, 21), on_hand=40)
    assert result.plan["order"].to_list()[:19] == [20] * 5 + [0] * 14


def test_a_centre_is_asked_on_its_stores_order_days():
    rows = stock(store=["1", "2", "DC"], on_hand=[40.0, 60, 900], lead_time_days=2)
    rows = rows.with_columns(order_days=pl.Series(["Mon,Thu", "Tue", "Fri"]))
    plan = replenished(daily(stores=2, dc="DC"), rows, mean=20).plan.filter(store="DC")
    assert plan["demand"].to_list()[:8] == [60, 140, 0, 80, 0, 0, 0, 60]


@pytest.mark.parametrize(
    ("terms", "line"),
    [
        ({"max_stock": 60, "case_pack": 25}, (150, 50, "max_stock")),
        ({"max_stock": 100, "on_hand": 70}, (110, 70, "max_stock")),
        ({"max_stock": 500}, (140, 140, None)),
        ({"max_cover_days": 5, "max_stock": 120}, (140, 100, "max_cover_days")),
        ({"max_cover_days": 60, "min_stock": 2000}, (140, 1200, "max_cover_days")),
        ({"min_stock": 30}, (140, 170, "min_stock")),
        ({"min_stock": 30, "min_order": 200}, (140, 200, "min_order")),
        ({"min_stock": 30, "max_stock": 150}, (140, 150, "max_stock")),
        ({"min_order": 200, "max_stock": 150}, (140, 0, "max_stock")),
        ({"min_stock": 30, "delisted": True}, (140, 0, "delisted")),
        ({"shelf_life_days": 2, "min_stock": 30}, (40, 40, None)),
        ({"reserved": 50}, (190, 190, None)),
    ],
    ids=str,
)
def test_limits_set_the_order_by_their_precedence(terms, line):
    assert today(planned(review_days=7, **terms)) == line


@pytest.mark.parametrize(
    ("terms", "conflicts"),
    [
        ({"min_stock": 30, "max_stock": 150}, True),
        ({"min_order": 200, "max_stock": 150}, True),
        ({"min_stock": 5, "shelf_life_days": 2}, True),
        ({"min_stock": 5, "max_stock": 150}, False),
        ({"max_stock": 100}, False),
    ],
)
def test_limits_that_conflict_are_counted_in_a_warning(terms, conflicts):
    assert ("limits conflict: 1." in said(review_days=7, **terms)) == conflicts


@pytest.mark.parametrize(
    ("terms", "line"),
    [
        ({"min_order": 1000}, (60, 0, "ends")),
        ({"min_order": 100}, (60, 100, "min_order")),
        ({"case_pack": 50}, (100, 50, "ends")),
        ({"case_pack": 35}, (70, 70, None)),
        ({"min_stock": 30}, (60, 60, None)),
    ],
    ids=str,
)
def test_what_would_mostly_be_left_at_the_end_is_not_bought(terms, line):
    grid, mean = daily(ends=day(MONDAY + 4)), [20] * 5 + [0] * 16
    assert today(planned(grid, mean=mean, review_days=7, **terms)) == line


def test_a_fill_rate_loses_its_share_of_normal_demand():
    # Losing 2% of 200 is 0.1 deviations, and the normal loss function has that at a score of 0.9.
    result = planned(mean=200, deviation=40, lead_time_days=0, fill_rate=0.98)
    assert today(result)[1] == pytest.approx(200 + 0.902 * 40, abs=1.5)


def test_a_target_that_leaves_a_slow_mover_unstocked_is_told_of():
    slow = {"mean": 0.03, "deviation": 0.17}
    assert "fill_rate or a min_stock" in said(**slow)
    assert not said(**slow, fill_rate=0.9) and not said(**slow, min_stock=1)
    assert today(planned(**slow, fill_rate=0.9))[1] == 1


def test_what_is_owed_comes_off_the_first_receipts():
    result = planned(receipts=due([1], 100), on_hand=20, reserved=150)
    assert today(result)[1] == 30 + 20
    assert result.plan["receipts"].to_list()[:3] == [0, 0, 20]


def test_the_first_lot_to_expire_sells_first():
    lots = {"on_hand": [100.0, 50], "expires": [day(MONDAY + 5), day(MONDAY)]}
    result = planned(**lots)
    assert result.waste["units"].to_list()[:7] == [30, 0, 0, 0, 0, 0, 0]
    assert lines(result, "quantity")[:5] == [(0,)] * 4 + [(20,)]


def test_stock_of_unknown_age_is_half_way_through_its_life():
    assert planned(on_hand=200, shelf_life_days=6).waste["units"].to_list()[:4] == [0, 0, 140, 0]
    assert "half way through it: 1." in said(on_hand=200, shelf_life_days=6)


def test_an_earlier_count_sells_nothing_that_had_expired():
    lots = {"on_hand": [100.0, 50], "expires": [day(MONDAY + 1), day(MONDAY + 50)]}
    result = planned(grid_with(horizon=3, days_late=4), mean=70, issued=day(MONDAY), **lots)
    assert result.orders["on_hand"].item() == pytest.approx(30)


def test_a_display_sells_down_before_its_item_ends():
    result = planned(daily(ends=day(MONDAY + 7)), mean=[20] * 8 + [0] * 13, min_stock=50)
    assert result.plan["projected_stock"].to_list()[2:9] == [50, 50, 50, 40, 20, 0, 0]


def test_a_lot_that_has_expired_is_todays_waste():
    result = planned(on_hand=200, expires=day(MONDAY - 1))
    assert (result.waste["units"][0], result.plan["lost_sales"][0]) == (200, 20)


@pytest.mark.parametrize("seed", range(6))
def test_waste_is_that_of_a_plain_simulation_lot_by_lot(seed):
    random = np.random.default_rng(seed)
    arrives, units = np.r_[0, 0, random.integers(0, 14, 4)], random.integers(10, 200, 6) * 1.0
    last = arrives + random.integers(0, 12, 6)
    dates = [day(MONDAY + d) for d in last]
    result = planned(
        grid_with(horizon=4),
        due(arrives[2:], units[2:], expires=dates[2:]),
        mean=140,
        on_hand=units[:2],
        expires=dates[:2],
        lot=["a", "b"],
        delisted=True,
    )
    waste, left = np.zeros(28), units.copy()
    for now in range(28):
        wanted = 20
        for lot in last.argsort():
            sold = min(wanted, left[lot]) * (arrives[lot] <= now <= last[lot])
            left[lot], wanted = left[lot] - sold, wanted - sold
        waste[now] = left[last == now].sum()
    assert result.waste["units"].to_list() == pytest.approx(waste.reshape(4, 7).sum(axis=1))


def test_a_life_of_one_cycle_is_the_newsvendors_problem():
    # 3 / (3 + 9) is 0.25, whose normal score is -0.67.
    costs = {"holding_cost": 1, "shortage_cost": 3, "waste_cost": 9}
    assert today(planned(mean=200, deviation=30, shelf_life_days=1, **costs))[1] == 180


def test_dearer_waste_lowers_the_order():
    terms = {"deviation": 12, "shelf_life_days": 2, "holding_cost": 1, "shortage_cost": 19}
    orders = [today(planned(waste_cost=cost, **terms))[1] for cost in (1, 30, 300)]
    assert orders[0] > orders[1] > orders[2]


@pytest.mark.parametrize(("lead_time", "best"), [(0, 7), (2, 4)])
def test_a_lead_time_lowers_the_best_order_for_an_empty_shelf(lead_time, best):
    # Value iteration on Poisson demand of 5 a day gives 7, and 4 on top of what is coming.
    costs = {"holding_cost": 1, "shortage_cost": 4, "lead_time_days": lead_time}
    coming = due([0, 1], [8, 5]) if lead_time else None
    assert today(planned(receipts=coming, mean=5, deviation=5**0.5, **costs))[1] == best


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"order_days": "Mon,Thr"}, 'order_days is "Mon,Thr", and must be weekdays'),
        ({"delivery_days": "3"}, 'delivery_days is "3"'),
        ({"fill_rate": 98}, "fill_rate is 98"),
        ({"fill_rate": 0.9, "service_level": 0.9}, "number of targets is 2"),
        ({"shelf_life_days": 0}, "or empty for no limit"),
        ({"max_stock": -1}, "max_stock is -1"),
    ],
)
def test_impossible_terms_are_refused(terms, message):
    with pytest.raises(InputError, match=message):
        planned(**terms)


def random_terms(random, stores):
    def drawn(*values):
        return pl.Series([values[i] for i in random.integers(len(values), size=len(stores))])

    rows = stock(
        store=stores,
        on_hand=drawn(0.0, 3.0, 150.0),
        reserved=drawn(None, None, 40.0),
        lead_time_days=drawn(0, 2, 4),
        order_days=drawn(None, "Mon,Thu", "Sat"),
        delivery_days=drawn(None, "Mon-Fri"),
        case_pack=drawn(1.0, 6.0, 25.0),
        min_order=drawn(None, None, 50.0),
        min_stock=drawn(None, 10.0),
        max_stock=drawn(None, 60.0, 300.0),
        max_cover_days=drawn(None, None, 10.0),
        shelf_life_days=drawn(None, 2.0, 9.0),
        fill_rate=drawn(None, 0.97),
    )
    by_costs = pl.col("fill_rate").is_null() & drawn(True, False)
    costs = {"holding_cost": 1.0, "shortage_cost": 9.0, "waste_cost": 5.0}
    return rows.with_columns(**{name: pl.when(by_costs).then(x) for name, x in costs.items()})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_every_order_keeps_its_limits_and_the_stock_balances(seed):
    random, by_day = np.random.default_rng(seed), seed % 3 > 0
    grid = daily(seed, 28, stores=16) if by_day else grid_with(16, horizon=5, days_late=seed)
    rows = random_terms(random, grid.series["store"])
    mean = random.choice([0.2, 5, 30], (16, 1)) * random.uniform(0.5, 2, grid.shape)
    result = replenished(grid, rows, None, mean, np.sqrt(mean))
    plan = result.plan.join(result.waste, ["store", "date"], "left", maintain_order="left")
    plan = plan.join(result.orders, "store", suffix=" today", maintain_order="left")
    before = pl.col("projected_stock").shift(1, fill_value=pl.first("on_hand")).over("store")
    plan = plan.with_columns(pl.col("units").fill_null(0), before=before)
    out = pl.col("demand") - pl.col("lost_sales") + pl.col("units")
    gap = pl.col("before") + pl.col("receipts") - out - pl.col("projected_stock")
    assert plan.select(gap.abs().max()).item() < 1e-6
    assert plan.select(pl.min_horizontal("projected_stock", "units").min()).item() > -1e-9
    assert plan["projected_stock"].count() > plan.height / 2

    found, quantity = result.lines.join(rows, "store"), pl.col("quantity")
    ordered_on = pl.col("order_date").dt.strftime("%a")
    sound = found.select(
        packs=(quantity % pl.col("case_pack") == 0) & (pl.col("wanted") % pl.col("case_pack") == 0),
        minimum=(quantity == 0) | (quantity >= pl.col("min_order")),
        ordered=pl.col("order_days").str.contains(ordered_on),
        delivered=pl.col("delivery_days").is_null() | (pl.col("arrival_date").dt.weekday() < 6),
        explained=(quantity == pl.col("wanted")) | pl.col("limited_by").is_not_null(),
    )
    assert all(sound.select(pl.all().all()).row(0)), sound
    period = pl.col("order_date").dt.truncate("1d" if by_day else "1w")
    sums = found.group_by("store", date=period).agg(quantity.sum()).join(plan, ["store", "date"])
    assert (sums["quantity"] == sums["order"]).all()
    if by_day:
        # Today's order is held against other paths than the plan's, so a unit is allowed for.
        delivered, cover = pl.col("before") + pl.col("receipts"), pl.col("demand").rolling_sum(10)
        plan = plan.with_columns(cover=cover.shift(-9).over("store") + 0 * pl.col("max_cover_days"))
        plan = plan.filter(pl.col("receipts") > 0)
        assert plan.filter(delivered > pl.min_horizontal("max_stock", "cover") + 1).is_empty()


@pytest.mark.slow
def test_a_stocks_plan_does_not_depend_on_the_others():
    grid = grid_with(12, horizon=5)
    rows = random_terms(np.random.default_rng(0), grid.series["store"])
    rows = rows.with_columns(order_days=pl.lit("Mon,Thu"), lead_time_days=2, delivery_days=None)
    others = due([1, 4, 12], 9).with_columns(store=pl.lit("9"))
    together = replenished(grid, rows.drop("delivery_days"), others, deviation=15).orders
    for store in "1", "2", "3":
        alone = replenished(grid, rows.drop("delivery_days").filter(store=store), deviation=15)
        columns = "quantity", "safety_stock", "stockout_chance"
        assert_frame_equal(alone.orders[columns], together.filter(store=store)[columns])
