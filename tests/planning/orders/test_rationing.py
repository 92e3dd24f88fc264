"""A short centre, and fixed orders, for stores that each sell 20 a day from Monday 11 March."""

from itertools import product

import numpy as np
import polars as pl
import pytest

from cpfr_batch.core.findings import warnings
from cpfr_batch.planning.orders.allocation import Claims, allocate
from cpfr_batch.planning.orders.fixed import Commitments
from cpfr_batch.planning.orders.sizing.limits import in_packs_only
from tests.planning.orders.by_hand import grid_with, replenished, stock, with_findings
from tests.planning.orders.test_terms import MONDAY, daily, due, lines, random_terms
from tests.support import day


def chain(on_hand, centre, centre_terms=None, **terms):
    stores = [str(number + 1) for number in range(len(on_hand))]
    rows = stock(store=stores, on_hand=np.array(on_hand) * 1.0, **{"lead_time_days": 1} | terms)
    depot = {"lead_time_days": 7, "review_days": 7} | (centre_terms or {})
    return pl.concat(
        [rows, stock(store="DC", on_hand=centre * 1.0, **depot)], how="diagonal_relaxed"
    )


def served(rows, receipts=None, mean=20, deviation=0.0, **more):
    return replenished(
        daily(0, 28, stores=rows.height - 1, dc="DC"), rows, receipts, mean, deviation, **more
    )


def today(result, column="quantity"):
    return result.lines.filter(order_date=day(MONDAY))[column].to_list()


def firm(days, units, store="1"):
    rows = due(days, units).with_columns(store=pl.lit(store))
    return Commitments(firm=rows)


@pytest.mark.parametrize("seed", range(20))
def test_no_other_sharing_of_the_packs_gives_more_even_cover(seed):
    random = np.random.default_rng(seed)
    rate, held = random.uniform(2, 30, 4), random.uniform(0, 60, 4)
    packs, available = random.integers(1, 6, 4), int(random.integers(1, 4 * 6 * 2))
    limits = in_packs_only(np.full(4, 6.0), np.zeros(4))
    given = allocate(
        Claims(np.zeros(4, int), 6.0 * packs, held, rate, limits), np.array([available])
    )
    total = min(available // 6, packs.sum())
    ways = 6 * np.array([way for way in product(*map(range, packs + 1)) if sum(way) == total])
    # With a fixed total, this is least where the days of cover vary least about their mean.
    spread = ((held + ways) ** 2 / rate).sum(axis=1)
    assert given.tolist() == ways[spread.argmin()].tolist()


def test_what_a_large_pack_leaves_goes_to_the_others_and_fractions_are_shared_whole():
    limits = in_packs_only(np.array([100.0, 1, 0, 0]), np.zeros(4))
    claims = Claims(
        np.array([0, 0, 1, 1]), np.full(4, 100.0), np.zeros(4), np.array([900, 1, 1, 3]), limits
    )
    assert allocate(claims, np.array([70, 10.0])) == pytest.approx([0, 70, 2.5, 7.5], abs=1e-5)


def test_the_emptiest_shelves_get_what_there_is_and_the_plan_follows():
    result = served(chain([20, 20, 50, 80], 60, review_days=3, case_pack=6))
    assert today(result)[:4] == [30, 30, 0, 0] and today(result, "wanted")[:4] == [60, 60, 30, 0]
    assert today(result, "limited_by")[:4] == ["allocation"] * 3 + [None]
    # The centre's order comes on day 7, and the stores' next on day 10.
    early = result.plan.filter(pl.col("date") < day(MONDAY + 10))
    assert early["lost_sales"].sum() == pytest.approx(4 * 200 - 170 - 60)
    assert result.plan.filter(store="DC")["lost_sales"].sum() == 0


def test_without_rationing_the_stores_order_what_they_want():
    result = served(chain([20, 20], 10), ration=False)
    assert today(result)[:2] == [20, 20]
    assert result.plan.filter(store="DC")["lost_sales"][0] == 30


def test_a_store_that_orders_later_in_the_week_keeps_its_share():
    result = served(chain([0, 0], 100, order_days=["Mon", "Thu"]))
    assert [lines(result, "quantity", store=store)[0] for store in "12"] == [(50,), (50,)]


def test_a_centre_sends_nothing_that_is_owed_or_has_expired():
    for terms in {"reserved": 470}, {"expires": day(MONDAY - 1)}:
        sent = today(served(chain([20, 20], 500, terms)))[:2]
        assert sent == ([15, 15] if "reserved" in terms else [0, 0])


def test_a_shortfall_is_bought_once_and_not_for_each_night():
    rows = chain([0, 0, 0], 0, min_stock=30)
    # A week's sales for three stores, and their displays.
    assert today(served(rows))[-1] == pytest.approx(3 * (7 * 20 + 30))


def test_a_stores_firm_order_is_sent_first():
    result = served(chain([20, 20], 50), given=firm([0], 45))
    assert today(result)[:2] == [45, 5]


def test_stock_is_kept_for_a_later_firm_order():
    result = served(chain([20, 20], 100), given=firm([2], 100))
    assert today(result)[:2] == [0, 0] and result.plan.filter(store="DC")["lost_sales"].sum() == 0


def test_a_firm_order_that_the_centre_lacks_is_bought_and_owed():
    result = served(chain([20], 0, {"lead_time_days": 4}), given=firm([0], 200))
    centre = result.plan.filter(store="DC")
    assert today(result)[-1] == 200 + centre["demand"][4:11].sum()
    assert (centre["lost_sales"][0], centre["receipts"][4]) == (200, today(result)[-1] - 200)


def test_a_small_receipt_does_not_end_the_sharing_between_order_days():
    small = due([2], 2).with_columns(store=pl.lit("DC"))
    result = served(chain([0, 0], 140, order_days=["Mon", "Thu"]), small)
    assert [lines(result, "quantity", store=store)[0] for store in "12"] == [(71,), (71,)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_units_are_neither_made_nor_lost_between_a_centre_and_its_stores(seed):
    random, count = np.random.default_rng(seed), 8
    grid = daily(seed, 35, stores=count, dc="DC") if seed % 3 else grid_with(count, "DC", horizon=6)
    rows = random_terms(random, [*grid.series["store"], "DC"])
    rows = rows.with_columns(pl.when(pl.col("store") != "DC").then(pl.col("reserved")))
    mean = random.choice([0.5, 5, 30], (count, 1)) * random.uniform(0.5, 2, grid.shape)
    result = replenished(grid, rows, None, mean, np.sqrt(mean), together=0.2)
    assert "allocation" in result.lines["limited_by"]
    plan = result.plan.join(result.waste, ["store", "date"], "left", maintain_order="left")
    ordered = plan.filter(pl.col("store") != "DC").group_by("date").agg(sent=pl.sum("order"))
    centre = (
        plan.filter(store="DC").drop_nulls("projected_stock").join(ordered, "date").sort("date")
    )
    assert centre.height > 2 and centre["lost_sales"].sum() == pytest.approx(0, abs=1e-6)
    assert centre["demand"].to_list() == pytest.approx(centre["sent"].to_list())
    kept = (centre["receipts"] - centre["sent"] - centre["units"].fill_null(0)).cum_sum()
    assert (rows["on_hand"][-1] + kept).to_list() == pytest.approx(
        centre["projected_stock"].to_list()
    )
    found, quantity = result.lines.join(rows, "store"), pl.col("quantity")
    is_sound = (quantity % pl.col("case_pack") == 0) & (
        (quantity == 0) | (quantity >= pl.col("min_order"))
    )
    assert found.filter(~is_sound).is_empty()


def weekly(given, receipts=None, today=0, **terms):
    rows = stock(**{"on_hand": 140, "lead_time_days": 7, "review_days": 7} | terms)
    options = {"frozen_days": 14} if given.last_lines is not None else {}
    return with_findings(daily(today, 35), rows, receipts, 20, given=given, **options)


@pytest.mark.parametrize(
    ("days", "units", "orders"),
    [
        ([0], 350, [(0, 350), (7, 0), (14, 70), (21, 140)]),
        ([7], 0, [(0, 280), (7, 0), (14, 140), (21, 140)]),
        ([3], 10, [(0, 130), (3, 10), (7, 140), (14, 140)]),
        ([3], 300, [(0, 60), (3, 300), (7, 0), (14, 60)]),
    ],
)
def test_the_plan_is_made_around_a_firm_order(days, units, orders):
    result = weekly(firm(days, units)).value
    assert lines(result, "order_date", "quantity")[:4] == orders
    assert result.plan["lost_sales"].sum() == 0


def test_a_firm_order_stands_whatever_the_limits():
    result = weekly(firm([0], 500), max_stock=200, case_pack=12).value
    assert lines(result, "quantity", "status", "limited_by", "breaks")[0] == (
        500,
        "firm",
        None,
        "max_stock",
    )


@pytest.mark.parametrize(
    ("receipt", "quantity", "doubted"),
    [
        (due([7], 500), 0, False),
        (due([9], 500), 0, False),
        (due([7, 7], [200, 300]), 0, False),
        (due([7], 500, confirmed=100.0), 0, False),
        (due([8], 200, placed=day(MONDAY)), 300, False),
        (due([2], 500), 500, False),
        (due([7], 500, placed=day(MONDAY - 3)), 500, True),
        (due([0], 500, placed=day(MONDAY), received=500.0), 0, False),
        (due([30], 500), 500, False),
        (due([7], 90), 500, True),
    ],
)
def test_a_firm_order_among_the_receipts_is_not_placed_again(receipt, quantity, doubted):
    result, findings = weekly(firm([0], 500), receipt)
    assert result.orders["quantity"].item() == quantity
    assert any("on top of a receipt" in text for text in warnings(findings)) == doubted


def test_frozen_orders_keep_their_days_and_a_later_one_makes_up_the_difference():
    last = weekly(Commitments()).value.lines.filter(pl.col("order_date") > day(MONDAY))
    result = weekly(Commitments(last_lines=last), due([7], 140), today=1, on_hand=200).value
    found = lines(result, "order_date", "quantity", "status")
    assert found[:3] == [(7, 140, "frozen"), (14, 140, "frozen"), (21, 60, "proposed")]
    assert result.orders["quantity"].item() == 0


def test_only_what_the_chain_buys_is_frozen():
    rows = chain([20, 20], 900)
    last = Commitments(last_lines=served(rows).lines)
    assert today(served(rows, given=last, frozen_days=3), "status") == ["proposed"] * 2 + ["frozen"]


@pytest.mark.parametrize(("place", "lost"), [("1", 60), ("DC", 60)])
def test_a_cut_costs_the_sales_that_it_loses(place, lost):
    rows = chain([20], 0) if place == "DC" else stock(on_hand=0, lead_time_days=7)
    cut = due([0], 140, confirmed=80.0).with_columns(store=pl.lit(place))
    grid = daily(0, 28, dc="DC" if place == "DC" else None)
    orders = replenished(
        grid, rows.with_columns(on_order=pl.when(store=place).then(140.0)), cut, 20
    ).orders
    assert orders.filter(store=place)["on_order", "lost by cut"].row(0) == pytest.approx((80, lost))
