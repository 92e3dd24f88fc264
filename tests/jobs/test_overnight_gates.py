"""Gates that hold a night against the last. Sixty series sell 100 a week."""

import datetime as dt
import json
import shutil
from contextlib import chdir
from pathlib import Path

import polars as pl
import pytest

from tests.support import Published, call, day, noisy, saved, sunday, table, week

pytestmark = pytest.mark.slow
SOLD = table(noisy(12, 31, stores=5))
PAST, LAST = SOLD.filter(pl.col("date") < week(30)), pl.col("date") == week(30)
SOME = pl.col("sku").is_in(["A1", "A2", "A3", "A4"])
FLAGS = "--horizon", 4, "--workers", 1, "--config", "cpfr.toml"


def night(cpfr, sales, *flags, code=0, **tables):
    Path("cpfr.toml").write_text('report = false\nmodels.members = ["exponential_smoothing"]')
    given = [f"--{name}={saved(rows, f'{name}.parquet')}" for name, rows in tables.items()]
    return cpfr("run", saved(sales, "sales.parquet"), *FLAGS, *given, *flags, code=code)


def check_night(cpfr, sales, reason, **tables):
    """A gate must hold the night back for that reason. With none, it must be published."""
    told = night(cpfr, sales, code=2 if reason else 0, **tables).err
    if reason:
        assert reason in told and "--ignore-gates" in told


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    folder = tmp_path_factory.mktemp("past")
    with chdir(folder):
        night(call, PAST)
    return folder


@pytest.fixture
def last_night(past, tmp_path):
    shutil.copytree(past, tmp_path, dirs_exist_ok=True)


def times(factor, where=True):
    return SOLD.with_columns(pl.col("units") * pl.when(where).then(factor).otherwise(1))


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        (SOLD.filter(~SOME), "no longer have 4 SKU(s) (A1, A2, A3, A4), 33%"),
        (SOLD.filter(pl.col("store") > "2"), "no longer have 2 store(s) (1, 2), 40%"),
        (SOLD.filter(~(SOME & LAST)), "nothing for 4 SKU(s)"),
        (SOLD.filter(~LAST | (pl.col("store") > "2")), "nothing for 2 store(s)"),
        (pl.concat([SOLD, SOLD.filter(LAST)]), "Was it loaded twice?"),
        (times(2), "Past sales have changed in 100%"),
        (SOLD.filter(pl.col("date") > week(25)), "Past sales have changed"),
    ],
)
@pytest.mark.usefixtures("last_night")
def test_a_broken_feed_is_held_back_until_it_is_forced(cpfr, broken, message):
    told = night(cpfr, broken, code=2).err
    assert message in told and "--ignore-gates" in told
    assert Published().manifest["as_of"] == str(sunday(30))
    assert message in cpfr("status", "cpfr-out").out
    assert message in night(cpfr, broken, "--ignore-gates").out
    assert "failed" not in cpfr("status", "cpfr-out").out


def test_a_forecast_that_jumps_with_no_plan_for_it_is_held_back(cpfr):
    night(cpfr, SOLD.filter(pl.col("date") < week(28)))
    told = night(cpfr, times(4, pl.col("date") >= week(28)), code=2).err
    assert "The models' total forecast is" in told


def test_after_a_small_night_they_only_warn(cpfr):
    few = pl.col("store") < "3"
    night(cpfr, PAST.filter(few))
    assert "Past sales have changed" in night(cpfr, times(2).filter(few)).out


@pytest.mark.parametrize(
    ("sales", "tables"),
    [
        (SOLD.filter(pl.col("date") > week(0)), {}),
        (
            times(3, pl.col("sku") == "A1").filter(pl.col("sku") != "A2"),
            {},
        ),
        (
            SOLD,
            {"overrides": pl.DataFrame({"date": [week(32)], "until": week(34), "percent": 400})},
        ),
        (
            SOLD.filter(~SOME),
            {
                "products": SOLD.select("sku")
                .unique()
                .with_columns(ends=pl.when(SOME).then(sunday(30)))
            },
        ),
        (
            SOLD.filter(~LAST | (pl.col("store") == "1")),
            {"stores": pl.DataFrame({"store": [*"2345"], "ends": sunday(30)})},
        ),
        (times(0, LAST & (pl.col("store") > "1")).with_columns(open=pl.col("units") > 0), {}),
    ],
    ids=["a rolling window", "two SKUs", "a decision", "listed ends", "listed closings", "shut"],
)
@pytest.mark.usefixtures("last_night")
def test_what_has_a_cause_or_is_small_passes(cpfr, sales, tables):
    night(cpfr, sales, **tables)
    assert Published().manifest["as_of"] == str(sunday(31))


def test_a_newly_planned_promotion_passes(cpfr):
    promoted = pl.col("date").is_in([week(number) for number in (4, 11, 17, 24)])
    sold = times(4, promoted).with_columns(promo=promoted * 1.0)
    plan = table({key: [0] * 5 for key in noisy(12, stores=5)}, 30).rename({"units": "promo"})
    night(cpfr, sold.filter(~LAST), plan=plan)
    night(cpfr, sold, plan=plan.with_columns(promo=1.0))
    assert Published()["consensus"]["forecast"].mean() > 300


def test_a_feed_that_stays_broken_stays_held_back(cpfr):
    night(cpfr, SOLD.filter(pl.col("date") < week(28)))
    assert (
        "nothing for 4 SKU"
        in night(cpfr, SOLD.filter(~SOME | (pl.col("date") < week(28))), code=2).err
    )


@pytest.mark.usefixtures("last_night")
def test_a_date_that_was_forced_can_be_run_again_with_either_feed(cpfr):
    night(cpfr, times(2), "--ignore-gates")
    night(cpfr, times(2))
    night(cpfr, SOLD)
    assert Published()["consensus"]["forecast"].mean() < 110


@pytest.mark.parametrize(
    ("quiet", "reason"),
    [
        (range(0, 500, 3), None),
        ([359], None),
        ([14, 378], None),
        ([378], "has 50 units, 25% of the usual 200"),
    ],
)
def test_a_thin_day_passes_if_it_is_a_habit_or_christmas(cpfr, quiet, reason):
    days = range(max(n for n in quiet if n < 380) + 1)
    units = [1 if number in quiet else 4 for number in days]
    check_night(cpfr, table({f"A{sku}": units for sku in range(50)}, date=day), reason)


def test_no_run_is_dated_after_today(cpfr):
    today = dt.date.today()
    shift = today - dt.timedelta(today.weekday() + 7) - week(30)
    recent = SOLD.with_columns(pl.col("date") + shift)
    assert "after today" in night(cpfr, recent, "--as-of", today + dt.timedelta(1), code=2).err
    future = SOLD.with_columns(pl.col("date") + shift + dt.timedelta(70))
    assert "Mend the sales' dates" in night(cpfr, future, "--ignore-gates", code=2).err
    dates = "--from", today - dt.timedelta(8), "--to", today + dt.timedelta(30)
    assert "stops at" in cpfr("backfill", saved(recent, "sales.parquet"), *FLAGS, *dates).out
    assert Published().manifest["as_of"] < str(today)


@pytest.mark.usefixtures("last_night")
def test_a_pointer_that_was_left_in_the_future_gives_way(cpfr):
    Path("cpfr-out/latest.json").write_text(json.dumps({"as_of": "2999-01-03", "path": "runs/x"}))
    night(cpfr, SOLD)
    assert Published().manifest["as_of"] == str(sunday(31))


def test_two_steady_skus_may_miss_a_week_where_most_are_lumpy(cpfr):
    is_lumpy = ~SOME & (pl.col("date").dt.week() % 3 > 0)
    sales = SOLD.filter(~is_lumpy)
    night(cpfr, sales.filter(~LAST))
    night(cpfr, sales.filter(~(LAST & pl.col("sku").is_in(["A1", "A2"]))))
    assert Published().manifest["as_of"] == str(sunday(31))
