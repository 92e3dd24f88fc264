"""Promotions as people run them: across weeks, of several kinds, and of new items."""

import datetime as dt

import numpy as np
import polars as pl
import pytest

import cpfr_batch
from tests.promoting import DEALS, WEEKS, dealt, on, per_store, plan, sales
from tests.support import day, raised, tables, week

FIRST = 7 * WEEKS


def ranged(first, last, **columns):
    days = {"date": [day(FIRST + first)], "until": day(FIRST + last)}
    return pl.DataFrame({"sku": "x", **days, "promo": 1.0, **columns})


def single_days(*days, **columns):
    return pl.DataFrame(
        {"sku": "x", "date": [day(FIRST + n) for n in days], "promo": 1.0, **columns}
    )


def same_forecast(one, other, history=None):
    history = dealt() if history is None else history
    first, second = (per_store(tables(history, plan=rows)) for rows in (one, other))
    np.testing.assert_allclose(first, second, rtol=1e-6)


@pytest.mark.parametrize(
    ("given", "shares"),
    [
        (ranged(6, 12), [1 / 7, 6 / 7, 0]),
        (single_days(*range(6, 13)), [1 / 7, 6 / 7, 0]),
        (single_days(*range(1, 8)), [6 / 7, 1 / 7, 0]),
        (single_days(5, 12), [1 / 7, 1 / 7, 0]),
        (ranged(-3, 3), [4 / 7, 0, 0]),
        (ranged(0, 7), [1, 1, 0]),
        (single_days(12), [0, 1 / 7, 0]),
        (single_days(6, 13), [1, 1, 0]),
        (pl.concat([ranged(3, 9), ranged(10, 16)]), [4 / 7, 1, 3 / 7]),
        (pl.concat([ranged(0, 14, promo=0.0), ranged(4, 6)]), [3 / 7, 0, 0]),
    ],
    ids=[
        "Sunday to Saturday",
        "the same, day by day",
        "Tuesday to Monday, day by day",
        "two Saturdays",
        "begun already",
        "labels",
        "one day",
        "dated by the week's end",
        "back to back",
        "a weekend within a week",
    ],
)
def test_a_promotion_counts_by_its_share_of_the_days(given, shares):
    same_forecast(given, plan(0, 1, 2, promo=[float(share) for share in shares]))


@pytest.mark.parametrize("first", [0, 3, 6])
def test_seven_days_add_as_much_wherever_they_start(first):
    history = dealt(price=2 - 0.5 * on(DEALS))
    extra = per_store(tables(history, plan=ranged(first, first + 6, price=1.5))).sum() - 200
    assert extra == pytest.approx(100, rel=0.12)


def test_what_is_guessed_about_a_date_is_said():
    with pytest.warns(UserWarning, match="is for that day alone"):
        cpfr_batch.forecast(dealt(), 4, preset="fast", plan=single_days(12))
    with pytest.warns(UserWarning, match=f"is taken as {day(FIRST + 1)} until {day(FIRST + 13)}"):
        cpfr_batch.forecast(dealt(), 4, preset="fast", plan=ranged(1, 7))


def test_a_later_issue_cancels_a_promotion():
    issues = [ranged(3, 9, issued=day(FIRST - 9)), ranged(0, 7, promo=0.0, issued=day(FIRST - 2))]
    same_forecast(pl.concat(issues), plan(0, promo=0.0))


def test_a_stores_own_row_wins_over_that_for_all_stores():
    rows = plan(0, 0, store=[None, "1"], promo=[1.0, 0.0])
    first = tables(dealt(), plan=rows)["consensus"].filter(sku="x", horizon=1)["forecast"]
    assert first[0] < 60 and first[1:].min() > 130


def test_two_shut_days_do_not_shut_the_week():
    shut = ranged(2, 3, open=False).drop("sku", "promo")
    assert per_store(tables(dealt(), plan=shut)).min() > 40


def test_days_in_the_history_count_by_their_share_too():
    """Thursday to Wednesday, with a blank for no promotion, and two till rows on promoted days."""
    flags = on([7 * number + 3 + n for number in DEALS for n in range(7)], FIRST)
    rows = sales(10 + 20 * flags, date=day, promo=flags)
    halves = rows.filter(promo=1).with_columns(pl.col("units") / 2)
    rows = pl.concat(
        [rows.filter(promo=0).with_columns(promo=None), halves, halves], how="vertical_relaxed"
    )
    got = per_store(tables(rows, period="week", plan=plan(1, promo=1.0)))
    assert got[:2] == pytest.approx([70, 210], rel=0.12)


def test_after_promotions_across_two_weeks_a_whole_week_and_an_adjacent_one_add_as_much():
    starts = [*DEALS[:-1], WEEKS - 2]
    shares = (on(starts) / 7 + on([n + 1 for n in starts]) * 6 / 7).round(2)
    history = sales(500 + 1000 * shares, promo=shares)
    for rows in (plan(2, promo=1.0), ranged(6, 12)):
        assert per_store(tables(history, plan=rows)).sum() - 2000 == pytest.approx(1000, rel=0.1)


def test_an_item_that_was_always_promoted_with_all_others_keeps_its_lift_alone():
    mean = 50 + 100 * on(DEALS)
    history = sales(mean, mean).with_columns(promo=pl.col("date").is_in([*map(week, DEALS)]))
    result = tables(history, plan=plan(1, promo=1))
    assert (per_store(result)[1], per_store(result, sku="r0")[1]) == pytest.approx(
        (150, 50), rel=0.1
    )


def test_a_campaign_sells_most_at_its_start():
    mean = np.full(WEEKS, 50.0)
    for first in DEALS[::2]:
        mean[first : first + 4] = 200, 110, 80, 70
    got = per_store(tables(sales(mean, promo=(mean > 50) * 1.0), 5, plan=plan(1, 2, 3, 4, promo=1)))
    assert got == pytest.approx([50, 200, 110, 80, 70], rel=0.15)


STRONG, WEAK = on(DEALS[::2]), on(DEALS[1::2])
KINDS = np.where(STRONG, "Two for one", np.where(WEAK, "Shelf tag", "")).tolist()
TYPED = sales(50 + 150 * STRONG + 15 * WEAK, promo=STRONG + WEAK, promo_type=KINDS)


@pytest.mark.parametrize("preset", ["fast", "best"])
def test_each_value_of_a_text_driver_has_its_own_effect(preset):
    rows = plan(1, 3, promo=1, promo_type=["two for  ONE", "Shelf tag"])
    got = per_store(tables(TYPED, preset=preset, plan=rows))
    assert got == pytest.approx([50, 200, 50, 65], rel=0.12)


def test_a_new_value_is_raised_and_counts_as_the_usual_promotion():
    result = tables(TYPED, plan=plan(1, 3, promo=1, promo_type=["Lucky dip", None]))
    assert per_store(result)[[1, 3]] == pytest.approx((200 * 65) ** 0.5, rel=0.12)
    found = raised(result, "unusual_input")
    assert found["date"].to_list() == [week(WEEKS + 1)] * 3 and '"Lucky dip"' in found["message"][0]


def test_a_type_turns_promo_on_unless_the_plan_turns_it_off():
    got = per_store(tables(TYPED, plan=plan(1, 3, promo=[None, 0], promo_type="Two for one")))
    assert got[[1, 3]] == pytest.approx([200, 50], rel=0.12)


def test_words_under_promo_turn_it_on_and_are_its_type():
    history = TYPED.drop("promo").rename({"promo_type": "Promotion"})
    history = history.with_columns(pl.col("Promotion").replace("", "No promo"))
    got = per_store(tables(history, plan=plan(1, 3, Promotion=["Two for one", "Shelf tag"])))
    assert got == pytest.approx([50, 200, 50, 65], rel=0.12)


def test_a_type_with_no_promo_is_told_how_to_count_as_promotion():
    with pytest.warns(UserWarning, match=r'promotion_drivers = \["promo_type"\]'):
        cpfr_batch.forecast(
            TYPED.drop("promo"), 4, preset="fast", plan=plan(1, promo_type="Shelf tag")
        )


@pytest.mark.parametrize(("promoted", "since"), [(1, 0), (3, 0), (2, 6)])
def test_an_item_that_has_sold_on_promotion_since_its_launch_is_no_larger_for_that(promoted, since):
    first = WEEKS - promoted - since
    flags = on(range(first, first + promoted))
    new = sales(50 + 100 * flags, promo=flags).filter(pl.col("date") >= week(first), sku="x")
    history = pl.concat([dealt().with_columns(pl.col("sku").replace("x", "old")), new])
    products = pl.DataFrame({"sku": ["x"], "like": "old", "starts": week(first)})
    result = tables(history, products=products, plan=plan(2, promo=1))
    assert per_store(result)[1:3] == pytest.approx([50, 150], rel=0.15)
    past = result["promotions"].filter(sku="x", status="past").row(0, named=True)
    assert (past["first"], past["uplift"]) == (week(first), pytest.approx(300 * promoted, rel=0.2))


def test_a_placement_needs_no_promo():
    places = np.where(on(DEALS), "end cap", "shelf").tolist()
    history, rows = sales(50 + 50 * on(DEALS), placement=places), plan(1, placement="end cap")
    result = tables(history, plan=rows, promotion_drivers=["placement"])
    assert per_store(result, "promotion", "components")[1] == pytest.approx(50, rel=0.15)
    assert not per_store(tables(history, plan=rows), "promotion", "components").any()
    with pytest.raises(cpfr_batch.InputError, match='Did you mean "placement"'):
        tables(history, plan=rows, promotion_drivers=["placment"])


def test_a_description_is_no_driver_and_cannot_widen_a_scope():
    history = dealt().with_columns(
        region=pl.when(store="1").then(pl.lit("north")).otherwise(pl.lit("south"))
    )
    rows = plan(1, promo=1, region="north").drop("sku")
    with pytest.raises(cpfr_batch.InputError, match="may be meant to narrow"):
        tables(history, plan=rows)


def test_a_type_that_the_plan_lacks_is_warned_of():
    with pytest.warns(UserWarning, match='"promo_type" is not used, as the plan lacks it'):
        cpfr_batch.forecast(TYPED, 4, preset="fast", plan=plan(1, promo=1))


@pytest.mark.parametrize("price", [1.5, 6.0])
def test_a_launch_on_promotion_responds_as_the_item_that_it_is_like(price):
    history = dealt(price=2 - 0.5 * on(DEALS)).with_columns(pl.col("sku").replace("x", "old"))
    products = pl.DataFrame({"sku": ["x"], "like": "old", "starts": week(WEEKS + 1)})
    got = per_store(tables(history, products=products, plan=plan(1, promo=1, price=price)))
    assert got[[1, 3]] == pytest.approx([150, 50], rel=0.15)


@pytest.mark.parametrize("monday", [dt.date(2026, 3, 9), dt.date(2026, 8, 31)])
def test_weeks_in_a_monthly_plan_count_by_their_days(monday):
    history = dealt().filter(pl.col("date") < dt.date(2026, 2, 2))
    weeks = pl.DataFrame({"sku": "x", "date": [monday], "promo": 1.0})
    days = weeks.with_columns(until=monday + dt.timedelta(6))
    first, second = (per_store(tables(history, 8, period="month", plan=p)) for p in (weeks, days))
    assert first == pytest.approx(second) and 260 < first.max() < 380
