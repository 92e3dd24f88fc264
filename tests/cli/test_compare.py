"""`cpfr compare`, and the other places that say why a forecast moved."""

import shutil
from contextlib import chdir
from pathlib import Path

import polars as pl
import pytest

from tests.promoting import DEALS, WEEKS, on, plan, sales
from tests.support import ROOT, Published, call, saved, sunday, week

HISTORY = sales(50 + 100 * on(DEALS), 30 - 9 * on(DEALS), promo=on(DEALS), price=2 - on(DEALS) / 2)
PRODUCTS = pl.DataFrame({"sku": ["x", "r0", "r1", "r2"], "brand": ["=ours", *["theirs"] * 3]})


def run(cpfr, out, promo, *flags, history=HISTORY):
    files = {"plan": plan(2, promo=promo, price=2 - promo / 2), "products": PRODUCTS}
    given = [f"--{name}={saved(rows, f'{name}.parquet')}" for name, rows in files.items()]
    fast = "--preset", "fast", "--workers", 1, "--horizon", 4
    cpfr("run", saved(history, "sales.parquet"), "--out", out, *given, *fast, *flags)


@pytest.fixture(scope="module")
def plans(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("plans")):
        run(call, "without", 0)
        run(call, "with", 1)
    return folder


@pytest.fixture
def both(plans, tmp_path):
    shutil.copytree(plans, tmp_path, dirs_exist_ok=True)


@pytest.mark.usefixtures("both")
def test_a_what_if_shows_the_gain_the_rivals_loss_and_the_money(cpfr):
    told = cpfr("compare", "without", "with", "--by", "brand", "--csv", "change.csv").out
    rows = pl.read_csv("change.csv")
    assert rows["brand"].to_list() == ["'=ours", "theirs", None]
    before, after = (Published(out)["consensus"].filter(sku="x") for out in ("without", "with"))
    price = pl.when(date=week(WEEKS + 2)).then(1.5).otherwise(2.0)
    expected = {
        "before": before["forecast"].sum(),
        "after": after["forecast"].sum(),
        "promotion": after["forecast"].sum() - before["forecast"].sum(),
        "baseline": 0,
        "before_value": 2 * before["forecast"].sum(),
        "after_value": after.select((pl.col("forecast") * price).sum()).item(),
    }
    assert rows.select(*expected).row(0, named=True) == pytest.approx(expected, abs=1e-6)
    assert rows["change"][1] == pytest.approx(-81, rel=0.4)
    assert "The promotion moved most" in told and "1 SKU(s) gain" in told and "4 lose" in told


@pytest.mark.usefixtures("both")
def test_what_only_one_run_has_is_told_and_left_out(cpfr):
    run(
        cpfr,
        "earlier",
        1,
        "--as-of",
        sunday(WEEKS - 1),
        history=HISTORY.filter(pl.col("sku") != "r3"),
    )
    told = cpfr(
        "compare", f"earlier/runs/{sunday(WEEKS - 1)}", "with", "--by=date", "--csv=a.csv"
    ).out
    assert f"Only the first run has 1 period(s) ({week(WEEKS - 1)})" in told
    assert "Only the second run has 3 series, of 1 SKU(s) (r3)" in told
    shared = Published("with")["consensus"].filter(pl.col("sku") != "r3", pl.col("horizon") < 4)
    assert pl.read_csv("a.csv")["after"].sum() == pytest.approx(shared["forecast"].sum())


@pytest.mark.usefixtures("both")
def test_refusals(cpfr):
    run(cpfr, "months", 1, "--period", "month")
    run(cpfr, "long ago", 1, "--as-of", sunday(60))
    assert "periods do not match" in cpfr("compare", "months", "with", code=2).err
    assert "no period in common" in cpfr("compare", "long ago", "with", code=2).err
    assert "holds no whole run" in cpfr("compare", "nowhere", "with", code=2).err
    unknown = cpfr("compare", "without", "with", "--by", "colour", code=2).err
    assert "sku, store, date, brand" in unknown
    cpfr("compare", "without", "with", "--csv", "sales.parquet", code=2)


@pytest.mark.parametrize("release", ["format_1", "format_1_2fcc31d"])
def test_a_released_run_gives_its_totals_alone(cpfr, release):
    latest = next((ROOT / "tests/release" / release).rglob("latest.json")).parent
    told = cpfr("compare", latest, latest, "--csv", "same.csv").out
    total = Published(latest)["consensus"]["forecast"].sum()
    assert pl.read_csv("same.csv").rows() == [pytest.approx((total, total, 0))]
    assert "only totals are compared" in told


@pytest.mark.usefixtures("both")
def test_explain_and_the_exception_name_the_component_that_moved(cpfr):
    run(cpfr, "without", 1, "--as-of", week(WEEKS))
    moved = Published("without")["exceptions"].filter(kind="forecast_change", sku="x")
    assert moved.height == 3 and moved["message"].str.contains(r"promotion moved most, by \+").all()
    told = cpfr("explain", "without", "--sku", "x", "--store", "1").out
    assert "What it is made of" in told and "The promotion moved most, by +" in told
    Path(f"without/runs/{sunday(WEEKS)}/consensus.parquet").unlink()
    assert "It is not compared" in cpfr("explain", "without", "--sku", "x", "--store", "1").out
