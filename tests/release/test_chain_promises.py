"""What a release stored for a chain with listings, a centre and decisions still holds."""

import shutil
from pathlib import Path

import polars as pl
import pytest

from tests.release import chain
from tests.support import Published, week

RELEASES = sorted(Path(__file__).parent.glob("format_*/chain"))
pytestmark = [
    pytest.mark.slow,
    pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.parent.name),
]


@pytest.fixture
def old(cpfr, release):
    shutil.copytree(release, ".", dirs_exist_ok=True)
    return Published("out")


def total(run, number, *skus, column="forecast"):
    return run["consensus"].filter(pl.col("sku").is_in(skus), date=week(number))[column].sum()


def test_the_next_night_carries_every_kind_of_decision(old):
    new = chain.night(42)
    assert total(new, 43, "A0") == pytest.approx(500)
    before = total(new, 43, "A1", "A2", column="before_override")
    stopped = new["consensus"].filter(sku="A2", store="2")
    unstopped = before - stopped.filter(date=week(43))["before_override"].item()
    assert total(new, 43, "A1", "A2") == pytest.approx(0.8 * unstopped)
    assert stopped["forecast", "source"].unique().rows() == [(0, "override")]
    assert new["topics"].filter(kind="overstock")["status"].item() == "resolved"
    kept = "sku", "store", "scope", "id", "action", "units", "percent", "reason", "issued"
    assert new["scoped_decisions"][kept].equals(old["scoped_decisions"][kept])


def test_the_download_of_its_page_applies(old):
    accepted = old["topics"].filter(kind="stockout_risk", status="open")["id"].item()
    new = chain.night(42, "--overrides", "download.csv")
    assert new["rejected"].is_empty()
    assert total(new, 43, "A0") == pytest.approx(640)
    assert total(new, 44, "A1", "A2") == pytest.approx(600)
    assert new["topics"].filter(id=accepted)["status"].item() == "resolved"


def test_its_tables_read_together_with_new_ones(old):
    new = chain.night(42)
    names = {file.stem for file in old.folder.glob("*.parquet")}
    assert {"levels", "listings", "order_plan", "topics", "partner_records"} <= names
    for name in names:
        assert new[name].schema == old[name].schema, name
        rows = sum(pl.read_parquet(f).height for f in Path().glob(f"out/runs/*/{name}.parquet"))
        assert pl.read_parquet(f"out/runs/*/{name}.parquet").height == rows


def test_control_numbers_go_on_from_its_last(old):
    assert chain.export() == 2


def test_its_run_is_exported_explained_and_rolled_back(old, cpfr):
    cpfr("export", "out", "--format=csv", "--to=oat.csv", "--orders", "--where=brand=Oat")
    planned = old["order_plan"].filter(sku="A1", store="DC")["order"].sum()
    assert pl.read_csv("oat.csv")["units"].sum() == pytest.approx(planned)
    assert "Order" in cpfr("explain", "out", "--sku", "A0", "--store", "DC").out
    cpfr("rollback", "out")
    assert Published("out").manifest["as_of"] == "2024-10-06"
