"""What a release offered still works, and what it stored still opens. See pin.py."""

import datetime as dt
import json
import shutil
from pathlib import Path

import duckdb
import polars as pl
import pytest

from tests.release.interface import interface
from tests.release.shop import fill_in, night
from tests.support import Published, raised, week

RELEASES = sorted(Path(__file__).parent.glob("format_*"))
LAST_NIGHT = week(41) - dt.timedelta(1)
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


@pytest.fixture
def old(cpfr, release):
    shutil.copytree(release / "out", "out")
    return Published("out")


def peak(run):
    return run["consensus"].filter(sku="A0", date=week(43))


def test_every_released_command_flag_setting_and_name_is_there(release):
    released = (release / "interface.txt").read_text().splitlines()
    assert "cpfr run --overrides" in released
    assert set(released) - set(interface()) == set()


def test_the_next_night_carries_the_decision_and_scores_the_old_runs(old):
    night(42)
    new = Published("out")
    assert new.manifest["as_of"] == str(week(42) - dt.timedelta(1))
    assert peak(new).filter(store="1")["forecast", "source"].row(0) == (280, "override")
    issued = old["decisions"]["issued"].item()
    assert new["decisions"]["reason", "issued"].rows() == [("campaign", issued)]
    assert new["value_added"]["member"].to_list() == ["maker"]
    assert raised(new, "partner_gap")["id"].equals(raised(old, "partner_gap")["id"])


@pytest.mark.slow
def test_the_snapshots_are_the_partners_record(old):
    night(42)
    assert Published("out").manifest["partners"]["maker"]["record"] == pytest.approx(2 / 6)
    shutil.rmtree("out/partners")
    night(42)
    assert Published("out").manifest["partners"]["maker"]["record"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "resolution"),
    [({"units": 250}, "Overridden to 250"), ({"action": "accept"}, "Accepted")],
)
def test_its_workbook_reads_as_decisions(old, cells, resolution):
    night(42, "--overrides", fill_in(old.folder / "exceptions.xlsx", "mine.xlsx", "2", **cells))
    new = Published("out")
    assert raised(new, "partner_gap").filter(store="2")["resolution"].to_list() == [resolution]
    assert new["rejected"].is_empty()


@pytest.mark.slow
def test_its_run_is_explained(old, cpfr):
    out = cpfr("explain", "out", "--sku", "A0", "--store", "1", "--plot", "chart.png").out
    assert all(part in out for part in (str(LAST_NIGHT), "280.0", "campaign", "maker", "Order"))


@pytest.mark.slow
def test_old_and_new_runs_read_as_one_table(old):
    night(42)
    new = Published("out")
    names = [file.stem for file in old.folder.glob("*.parquet")]
    assert len(names) >= 13
    for name in names:
        assert new[name].schema == old[name].schema, name
        pattern = f"out/runs/*/{name}.parquet"
        rows = sum(pl.read_parquet(file).height for file in Path().glob(pattern))
        assert pl.read_parquet(pattern).height == rows
        assert duckdb.sql(f"select count(*) from '{pattern}'").fetchall() == [(rows,)]
    assert pl.read_parquet("out/partners/*.parquet").height == 3 * 16


@pytest.mark.slow
def test_the_manifest_and_the_pointer_keep_their_keys(old, release):
    def keys(value, path=""):
        for key, inner in value.items():
            yield f"{path}{key}"
            if isinstance(inner, dict) and key not in ("corrections", "files", "open_by_priority"):
                yield from keys(inner, f"{path}{key}.")

    pointer = json.loads(Path("out/latest.json").read_text())
    night(42, "--overrides", shutil.copy(old.folder / "exceptions.xlsx", "mine.xlsx"))
    assert set(keys(old.manifest)) - set(keys(Published("out").manifest)) == set()
    assert json.loads(Path("out/latest.json").read_text()).keys() == pointer.keys()
