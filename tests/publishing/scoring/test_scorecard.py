"""The scorecard, against sums that are worked out from the published tables."""

import datetime as dt
import json
import shutil
from contextlib import chdir
from pathlib import Path

import polars as pl
import pytest

import cpfr_batch
from tests.scoring import KEY, SOLD, assert_scores, by_hand, card, night
from tests.support import Published, call, day, noisy, saved, sunday, table, week

PRODUCTS = pl.DataFrame({"sku": ["A0", "A1"], "category": ["=tea", "milk"]})
OVERRIDE = table({"A0": [180]}, 33)
UNTIL_36 = SOLD.filter(pl.col("date") < week(36))


@pytest.fixture(scope="module")
def season(tmp_path_factory):
    """Six nights, of which only the last run is kept."""
    with chdir(folder := tmp_path_factory.mktemp("season")):
        tables = {"products": PRODUCTS, "overrides": OVERRIDE}
        published = [night(call, n, config="keep_runs = 1", **tables) for n in range(31, 37)]
    return folder, published


@pytest.fixture
def published(season, cpfr, tmp_path):
    shutil.copytree(season[0], tmp_path, dirs_exist_ok=True)
    return season[1]


@pytest.mark.parametrize(
    "by", [[], ["category"], ["store", "category"], ["date"], ["sku", "store"]]
)
def test_error_and_bias_by_any_columns_outlive_the_runs(published, by):
    sold = UNTIL_36.join(PRODUCTS, "sku", "left")
    assert_scores(card(by=by), by_hand(published, sold, *by))


def test_lags_and_dates_narrow_it_and_any_day_names_its_period(published):
    sold = SOLD.filter(pl.col("date").is_between(week(33), week(34)))
    found = card(lags=[1, 3], first=sunday(34), last=str(week(34)))
    assert_scores(found, by_hand(published, sold).filter(pl.col("lag") != 2))


def test_the_naive_forecast_is_the_last_sale_at_the_origin(published):
    rows = UNTIL_36.with_columns(naive=pl.col("units").shift(2).over("sku", "store"))
    rows = rows.filter(pl.col("date") >= week(32))
    wape = (rows["naive"] - rows["units"]).abs().sum() / rows["units"].sum()
    assert card(lags=2)["naive_wape"].item() == pytest.approx(wape)


def test_the_command_prints_and_saves_it(cpfr, published):
    told = cpfr(
        "scorecard", "cpfr-out", "--by=Category", "--lag=1", "--lag=9", "--csv=card.csv"
    ).out
    rows = pl.read_csv("card.csv")
    assert rows["category"].to_list() == ["'=tea", "milk", None]
    assert f"{rows['wape'][0]:.1%}" in told and "nothing to score at lag 9" in told
    assert rows["in_stock", "days_of_supply", "order_wape"].null_count().row(0) == (3, 3, 3)
    assert "sku, store, date, category" in cpfr("scorecard", "cpfr-out", "--by=hue", code=2).err
    assert "holds no run" in cpfr("scorecard", "nowhere", code=2).err
    assert "has the sales from" in cpfr("scorecard", "cpfr-out", "--to=2020-01-01").out


def test_a_folder_with_nothing_to_score_says_when_it_will_have(cpfr):
    night(cpfr, 31)
    told = cpfr("scorecard", "cpfr-out", "--lag=2", "--csv=card.csv").out
    assert f"There will be after the run on {week(33)}" in told
    assert pl.read_csv("card.csv").is_empty()
    with pytest.warns(UserWarning, match=f"after the run on {week(32)}"):
        assert cpfr_batch.scorecard("cpfr-out").is_empty()


def test_shut_periods_and_empty_shelves_are_not_scored(cpfr):
    is_shut = (pl.col("store") == "2") & (pl.col("date") == week(31))
    share = pl.when(sku="A0", store="1", date=week(31)).then(0.0)
    share = share.when(sku="A1", store="1", date=week(32)).then(0.5).otherwise(1.0)
    sold = SOLD.with_columns(pl.col("units") * share * ~is_shut, in_stock=share, open=~is_shut)
    published = [night(cpfr, n, sold=sold) for n in (31, 32, 33)]
    scored = sold.filter("open", pl.col("date") < week(33), in_stock=1)
    assert_scores(card(), by_hand(published, scored))


def test_an_item_that_has_ended_is_no_hit_and_no_empty_shelf(cpfr):
    products = pl.DataFrame({"sku": ["A0", "A1", "A2"], "ends": [None, sunday(31), None]})
    sold = SOLD.filter((pl.col("sku") != "A1") | (pl.col("date") < week(31)))
    inventory = pl.DataFrame(
        {"sku": ["A0", "A1"], "store": "1", "on_hand": [50, 0], "lead_time_days": 2}
    )
    published = [
        night(cpfr, n, sold=sold, products=products, inventory=inventory) for n in (31, 32)
    ]
    assert_scores(card(), by_hand(published, sold.filter(date=week(31))))
    assert card()["in_stock", "counts"].row(0) == (1, 1)


def test_a_ledger_that_is_kept_too_briefly_promises_nothing(cpfr):
    night(cpfr, 31, config="keep_ledger_days = 14")
    assert "too short for lag 2" in cpfr("scorecard", "cpfr-out", "--lag=2").out
    with pytest.raises(cpfr_batch.InputError, match="whole number"):
        card(lags=[1.5])


def test_a_period_is_scored_by_the_last_run_of_each_origin(cpfr):
    night(cpfr, 31)
    published = [night(cpfr, 31, f"--as-of={day(7 * 31 + 2)}", overrides=table({"A0": [5]}, 31))]
    night(cpfr, 32)
    assert_scores(card(), by_hand(published, SOLD.filter(date=week(31))))


def test_the_stock_and_the_order_plan(cpfr):
    """Store 1 orders from a centre, and store 2 from the supplier."""
    stores = pl.DataFrame({"store": ["1", "2"], "dc": ["DC", None]})
    points = pl.DataFrame({"sku": ["A0"] * 3, "store": ["1", "2", "DC"], "lead_time_days": 3})
    counts, plans = {31: [0, 140, 300], 32: [70, 210, 100], 33: [35, 35, 0], 34: [9, 9, 9]}, []
    for weeks, on_hand in counts.items():
        inventory = points.with_columns(on_hand=pl.Series(on_hand))
        night(cpfr, weeks, "--horizon=5", stores=stores, inventory=inventory)
        plans.append(
            Published()["order_plan"].filter(pl.col("store") != "1", pl.col("date") < week(34))
        )
    plan = pl.concat(plans).with_columns(
        lag=(pl.col("date") - pl.col("as_of")).dt.total_days() // 7 + 1
    )
    both = plan.filter(lag=2).join(plan.filter(lag=1), KEY)
    sold = SOLD.filter(pl.col("date").is_between(week(31), week(33)), sku="A0")["units"].sum()
    expected = {
        "in_stock": 5 / 6,
        "days_of_supply": (490 / 6) / (sold / 6 / 7),
        "counts": 6,
        "order_wape": (both["order"] - both["order_right"]).abs().sum() / both["order_right"].sum(),
        "ordered": both["order_right"].sum(),
    }
    assert card(lags=2).select(*expected).row(0, named=True) == pytest.approx(expected)
    assert "days of supply" in cpfr("scorecard", "cpfr-out").out


def test_a_periods_orders_are_those_of_each_nights_run(cpfr):
    inventory = pl.DataFrame(
        {"sku": ["A0"], "store": "1", "lead_time_days": 1, "order_days": "Mon,Thu"}
    )
    night(cpfr, 30, inventory=inventory.with_columns(on_hand=50))
    planned, placed = Published()["order_plan"].filter(date=week(31))["order"].item(), 0
    for days, on_hand in ((-1, 10), (2, 70)):
        as_of = f"--as-of={week(31) + dt.timedelta(days)}"
        night(cpfr, 31, as_of, inventory=inventory.with_columns(on_hand=on_hand))
        placed += Published()["orders"]["quantity"].item()
    night(cpfr, 32, inventory=inventory.with_columns(on_hand=50))
    found = card(lags=2).row(0, named=True)
    assert (found["ordered"], found["order_wape"]) == pytest.approx(
        (placed, abs(planned / placed - 1))
    )


@pytest.mark.slow
@pytest.mark.parametrize("period", ["day", "week", "month"])
def test_after_a_backfill_it_agrees_with_a_backtest(cpfr, period):
    sales = saved(table(noisy(3, 731, 10), date=day), "sales.parquet")
    flags = sales, "--period", period, "--preset=fast", "--horizon=2", "--workers=1"
    cpfr("backtest", *flags, "--origins=3", "--step=1")
    origins = json.loads(Path("cpfr-out/backtest/manifest.json").read_text())["origins"]
    cpfr("backfill", *flags, "--from", origins[0], "--to", day(730))
    scores = pl.read_parquet("cpfr-out/backtest/scores.parquet").filter(horizon=2)
    scores = scores.rows_by_key("member", named=True, unique=True)
    expected = {name: scores["consensus"][name] for name in ("wape", "bias", "coverage")}
    expected |= {f"{name}_wape": scores[name]["wape"] for name in ("statistical", "naive")}
    assert card(lags=2).select(*expected).row(0, named=True) == pytest.approx(expected, abs=1e-6)
