"""The ledger follows the runs: through reruns, rollbacks, restatements, backfills and kills."""

import itertools
import shutil
from contextlib import suppress
from pathlib import Path

import duckdb
import polars as pl
import pytest

import cpfr_batch
from cpfr_batch.core import storage
from tests.release import shop
from tests.scoring import SOLD, assert_scores, by_hand, card, night
from tests.support import ROOT, Published, saved, sunday, table, week

OVERRIDE = table({"A0": [500]}, 32, issued=week(32))


def until(weeks, sold=SOLD):
    return sold.filter(pl.col("date") < week(weeks))


def restated(factor):
    return SOLD.with_columns(pl.col("units") * pl.when(date=week(31)).then(factor).otherwise(1))


def written():
    return {p: p.stat().st_ino for p in Path("cpfr-out/ledger").rglob("*.parquet")}


def test_a_night_that_is_run_twice_counts_once_and_other_tools_can_read_it(cpfr):
    published = [night(cpfr, n) for n in (31, 32, 32, 33)]
    assert_scores(card(), by_hand(published[:1] + published[2:], until(33)))
    query = (ROOT / "docs/scorecard.md").read_text().split("```sql\n")[1].split("```")[0]
    found = duckdb.sql(query.replace("forecasts/ledger", "cpfr-out/ledger")).pl()
    assert_scores(card(), found)


def test_it_follows_restated_sales_and_writes_no_other_period_again(cpfr):
    published = [night(cpfr, n) for n in (30, 31, 32)]
    before = written()
    night(cpfr, 33, sold=restated(2))
    assert_scores(card(), by_hand(published, until(33, restated(2))))
    changed = {path.stem for path, inode in before.items() if written()[path] != inode}
    assert changed == {str(week(31)), "listings"}


def test_a_series_that_has_left_the_feed_keeps_its_score_and_its_group(cpfr):
    products = pl.DataFrame({"sku": ["A0", "A1", "A2"], "brand": ["a", "b", "c"]})
    published = [night(cpfr, n, products=products) for n in (31, 32)]
    night(cpfr, 33, sold=restated(2).filter(pl.col("sku") != "A2"), products=products.head(2))
    expected = by_hand(published, until(32).filter(sku="A2"))
    assert_scores(card(by="brand").filter(brand="c"), expected)


def test_a_rollback_takes_its_forecasts_its_sales_and_its_decisions_out(cpfr):
    published = [night(cpfr, n) for n in (30, 31, 32)]
    night(cpfr, 32, f"--as-of={week(32)}", sold=restated(3), overrides=OVERRIDE)
    night(cpfr, 33, sold=restated(3))
    cpfr("rollback", "cpfr-out")
    cpfr("rollback", "cpfr-out")
    assert_scores(card(), by_hand(published, until(32)))
    night(cpfr, 34)
    assert_scores(card(), by_hand(published, until(34)))
    with pytest.warns(UserWarning, match="No run has applied"):
        assert cpfr_batch.decisions("cpfr-out").is_empty()


def test_a_backfill_adds_earlier_nights_and_fills_an_empty_ledger(cpfr):
    night(cpfr, 34)
    backfill = "backfill", "sales.parquet", "--config=cpfr.toml", "--workers=1", "--horizon=3"
    for _ in range(2):
        cpfr(*backfill, "--from", sunday(30), "--to", sunday(31))
        published = [Published(as_of=sunday(n))["consensus"] for n in (30, 31)]
        assert_scores(card(), by_hand(published, until(34)))
        shutil.rmtree("cpfr-out/ledger")


@pytest.mark.parametrize("release", ["format_1", "format_1_2fcc31d"])
def test_the_first_run_on_a_released_folder_fills_it(cpfr, release):
    shutil.copytree(ROOT / "tests/release" / release / "out", "out")
    assert "The next run or backfill fills it" in cpfr("scorecard", "out").out
    shop.night(42)
    history = Published("out")["history"].select("sku", "store", "units")
    sold = pl.concat(
        history.with_columns(pl.col("units").list.get(n - 42), date=week(n)) for n in (40, 41)
    )
    published = [Published("out", sunday(n))["consensus"] for n in (40, 41)]
    assert_scores(card("out"), by_hand(published, sold))
    assert cpfr_batch.decisions("out")["reason", "units"].rows() == [("campaign", 280)]


def test_a_setting_bounds_it(cpfr):
    published = [night(cpfr, n, config="keep_ledger_days = 21") for n in range(30, 37)]
    assert_scores(card(), by_hand(published[-3:], until(36)))
    assert min(p.stem for p in written() if p.parent.name in ("forecasts", "sales")) >= str(
        sunday(33)
    )


def test_a_damaged_file_is_named_and_is_written_again_once_it_is_deleted(cpfr):
    published = [night(cpfr, n) for n in (31, 32)]
    (path := Path(f"cpfr-out/ledger/week/forecasts/{week(30)}.parquet")).write_text("not Parquet")
    assert f"{path} is damaged" in cpfr("scorecard", "cpfr-out", code=2).err
    path.unlink()
    assert f"lacks 1 file(s) (week/forecasts/{week(30)})" in cpfr("scorecard", "cpfr-out").out
    Path("cpfr-out/ledger/index.json").write_text("{")
    night(cpfr, 33)
    assert_scores(card(), by_hand(published, until(33)))


class Killed(BaseException):
    pass


def kill_at(patch, step):
    """Die before the step-th write or deletion in the ledger. Return a list that says if it did."""
    steps, died = itertools.count(), []

    def dying(real):
        def call(path):
            if "ledger" in path.parts and next(steps) >= step:
                died.append(path)
                raise Killed
            return real(path)

        return call

    for name in ("replacing", "remove"):
        patch.setattr(storage, name, dying(getattr(storage, name)))
    return died


@pytest.mark.slow
@pytest.mark.parametrize("then", ["run", "rollback", "killed rollback"])
def test_a_kill_at_any_step_is_mended(cpfr, monkeypatch, then):
    published = [night(cpfr, n, config="keep_runs = 2") for n in (30, 31, 32)]

    def third():
        night(cpfr, 33, sold=restated(2), overrides=OVERRIDE, config="keep_runs = 2")

    if then == "killed rollback":
        third()
    shutil.copytree("cpfr-out", "start")
    for step in itertools.count():
        shutil.rmtree("cpfr-out")
        shutil.copytree("start", "cpfr-out")
        with monkeypatch.context() as patch, suppress(Killed):
            died = kill_at(patch, step)
            cpfr("rollback", "cpfr-out") if then == "killed rollback" else third()
        kept = [Published()["consensus"]] if then == "run" else []
        if then == "rollback":
            cpfr("rollback", "cpfr-out")
            assert_scores(card(), by_hand(published, until(32)))
        night(cpfr, 34, config="keep_runs = 2")
        assert_scores(card(), by_hand(published + kept, until(34)))
        if not died:
            break
    assert step > 5


def test_no_run_is_pruned_while_the_ledger_cannot_be_written(cpfr):
    published = [night(cpfr, 31)]
    shutil.move("cpfr-out/ledger", "aside")
    Path("cpfr-out/ledger").touch()
    saved(until(32), "sales.parquet")
    Path("cpfr.toml").write_text("keep_runs = 1")
    told = cpfr("run", "sales.parquet", "--config=cpfr.toml", "--preset=fast", "--horizon=3")
    assert "The ledger could not be written" in told.out + told.err
    published.append(Published()["consensus"])
    Path("cpfr-out/ledger").unlink()
    night(cpfr, 33, config="keep_runs = 1")
    assert_scores(card(), by_hand(published, until(33)))
