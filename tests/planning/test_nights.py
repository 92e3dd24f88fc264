"""Partners from night to night: their records, and files that are broken or missing."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from cpfr_batch.stages import partition
from cpfr_batch.store.runs import RunStore
from tests.brands import NOW, at, night, nightly, rows, sales, says, split_night, split_nightly
from tests.chains import SEED
from tests.support import week

pytestmark = pytest.mark.slow
SHOCKS = 100 * np.random.default_rng(SEED).lognormal(0, 0.35, 200)
VOLATILE = sales(NOW + 20, K0=SHOCKS, K1=SHOCKS, K2=SHOCKS)
PAST = VOLATILE.filter(pl.col("date") < week(NOW))


def knowing(issues, slip=1.0, slipped=0):
    """A dated file that foresees demand, but for one issue."""
    truth = dict(enumerate(SHOCKS, -NOW))
    return pl.concat(
        says(issue, K0=truth, K1=truth, K2=truth).with_columns(
            pl.col("units") * (slip if issue == slipped else 1), issued=week(NOW + issue)
        )
        for issue in issues
    )


def test_a_supplier_outside_the_models_sample_earns_its_weight(monkeypatch):
    monkeypatch.setattr(partition, "SAMPLE_SERIES", 1)
    monkeypatch.setattr(partition, "SAMPLE_SKUS", 1)
    record = knowing(range(-12, 1))
    weights = split_night(PAST, partners={f"m{n}": record.filter(sku=f"K{n}") for n in range(3)})[
        "weights"
    ]
    theirs = weights.filter(pl.col("member").str.contains(r"^m\d"))
    assert (theirs.height, theirs["weight"].min() > 0.7) == (12, True)


def test_a_partner_who_alone_knows_the_promotions_is_followed():
    promoted = [week(number) for number in np.flatnonzero(SHOCKS > 130)]
    sold = PAST.with_columns(promo=pl.col("date").is_in(promoted))
    result = night(sold, partners={"maker": knowing(range(-12, 1))})
    assert result.path("K0") == pytest.approx(SHOCKS[NOW : NOW + 4], rel=0.1)


@pytest.mark.parametrize("slip", [0, 1 / 12, 3, 12])
def test_a_file_that_is_off_as_a_whole_is_kept_out_and_its_last_issue_stands(slip):
    result = night(PAST, partners={"maker": knowing(range(-12, 1), slip)})
    assert result.path("K0")[:3] == pytest.approx(SHOCKS[NOW : NOW + 3], rel=0.1)
    assert "The file of maker is off as a whole" in result.warnings
    topic = result["topics"].filter(member="maker")
    assert topic["kind", "sku", "priority"].rows() == [("unusual_input", None, "high")]


def test_a_setting_lets_such_a_file_in():
    result = night(PAST, partners={"maker": {"path": knowing(range(-12, 1), 3), "believe": True}})
    assert result.path("K0") == pytest.approx(3 * SHOCKS[NOW : NOW + 4], rel=0.15)


def test_a_broken_issue_never_enters_the_record():
    result = night(PAST, partners={"maker": knowing(range(-12, 1), 12, slipped=-3)})
    assert result["weights"].filter(member="maker")["weight"].min() > 0.8


@pytest.mark.parametrize("where", [pl.col("date") == week(NOW + 1), pl.col("sku") == "K0"])
def test_a_large_promotion_is_believed(where):
    raised = where & (pl.col("issued") == week(NOW))
    maker = knowing(range(-12, 1)).with_columns(pl.col("units") * (1 + 3 * raised))
    assert split_night(PAST, partners={"maker": maker}).path("K0")[1] > 3 * SHOCKS[NOW + 1]


@pytest.mark.parametrize("slip", [0, 2])
def test_a_broken_night_leaves_the_last_good_snapshot(cpfr, slip):
    nightly(cpfr, 0, maker=says(0, 110))
    for later in (1, 2):
        run = nightly(cpfr, later, maker=says(later, 110 * slip))
        assert set(run["members"].filter(member="maker")["forecast"].round(6)) == {110}
    assert not nightly(cpfr, 3, maker=says(3, 110)).manifest["warnings"]
    assert set(pl.read_parquet("cpfr-out/partners/*.parquet")["units"]) == {110}


def test_a_missing_file_leaves_numbers_and_record_standing_for_a_time(cpfr):
    flag = "--partner=maker=maker.csv"
    before = split_nightly(cpfr, 0, sold=VOLATILE, maker=knowing(range(-12, 1)))["consensus"][
        "forecast"
    ]
    Path("maker.csv").unlink()
    run = split_nightly(cpfr, 1 / 7, flag, sold=VOLATILE)
    assert run["consensus"]["forecast"].to_list() == pytest.approx(before.to_list())
    assert "Its numbers of 2025-02-23 stand until 2025-03-09" in " ".join(run.manifest["warnings"])
    assert at(split_nightly(cpfr, 2, flag, sold=VOLATILE), 2)["forecast"].mean() == pytest.approx(
        SHOCKS[NOW + 2], rel=0.1
    )
    run = split_nightly(cpfr, 3, flag, sold=VOLATILE)
    assert "no good numbers from the last 14 days" in " ".join(run.manifest["warnings"])
    assert run["members"].filter(member="maker").is_empty()
    assert "is missing" in cpfr("check", "sales.parquet", flag).out
    cpfr("run", "sales.parquet", "--partner=typo=maker.csv", code=2)


def test_a_failed_run_replaces_no_snapshot(cpfr, monkeypatch):
    nightly(cpfr, 0, maker=says(0, 110))
    monkeypatch.setattr(RunStore, "publish", lambda *_: 1 / 0)
    with pytest.raises(AssertionError, match="ZeroDivisionError"):
        nightly(cpfr, 0, maker=says(0, 90))
    assert set(pl.read_parquet("cpfr-out/partners/*.parquet")["units"]) == {110}


def test_rows_outside_the_periods_used_are_counted(cpfr):
    run = split_nightly(cpfr, maker=says(steps=range(6)))
    assert run.manifest["corrections"]["partners.maker: rows outside the periods used"] == 24


def test_two_partners_who_agree_are_believed_further_than_one():
    sent = says(K0={1: 300})
    lone, both = (night(partners=dict.fromkeys(names, sent)).path("K0")[1] for names in ("a", "ab"))
    assert 110 < lone < 120 < 140 < both


def test_a_right_total_raises_no_gap_against_a_partner_with_another_split():
    by_store = says().with_columns(
        pl.col("units") + pl.col("store").replace_strict({"S0": 28, "S1": -28}, default=0)
    )
    totals = rows(*({"sku": f"K{n}", "date": 0, "units": 400} for n in range(3)))
    gaps = night(partners={"a": by_store, "b": totals})["exceptions"].filter(kind="partner_gap")
    assert gaps.filter(pl.col("against") == "b").is_empty()


@pytest.mark.parametrize(("covers", "missing"), [("auto", 4), ("some", 0), ("all", 8)])
def test_a_partner_is_missing_only_from_what_it_covers(cpfr, covers, missing):
    config = f'partners.maker.covers = "{covers}"'
    split_nightly(cpfr, 0, config=config, maker=says(skus=["K0", "K1"]))
    run = split_nightly(cpfr, 1, config=config, maker=says(1, skus=["K0"]))
    assert run["exceptions"].filter(kind="partner_missing").height == missing


@pytest.mark.parametrize("slip", [2, 0.5])
def test_a_leap_from_its_own_word_is_kept_out_however_it_differs_from_the_models(slip):
    result = night(PAST, partners={"maker": knowing(range(-12, 1), slip)})
    assert result.path("K0")[:3] == pytest.approx(SHOCKS[NOW : NOW + 3], rel=0.1)


@pytest.mark.parametrize("hole", [pl.col("sku") != "K1", pl.col("date") > week(NOW + 1)])
def test_a_trusted_file_that_is_largely_zeros_is_kept_out(hole):
    tonight = knowing([0]).with_columns(pl.col("units") * ~hole)
    result = split_night(PAST, partners={"maker": pl.concat([knowing(range(-12, 0)), tonight])})
    assert result.path("K0").min() > 40 and "is kept out" in result.warnings


def test_a_record_that_came_in_one_file_outlasts_it(cpfr):
    split_nightly(cpfr, 0, sold=VOLATILE, maker=knowing(range(-12, 1)))
    run = split_nightly(cpfr, 1, sold=VOLATILE, maker=knowing([1]).drop("issued"))
    assert run["weights"].filter(member="maker")["weight"].min() > 0.7
