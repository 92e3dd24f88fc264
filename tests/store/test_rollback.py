import datetime as dt
import os
import shutil
from contextlib import chdir
from pathlib import Path

import polars as pl
import pytest

from cpfr_batch.core import storage
from tests.brands import NOW, at, nightly, rows, says
from tests.support import Published, call, sunday


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    decision = rows({"sku": "K0", "store": "S0", "date": 3, "units": 250})
    with chdir(folder):
        nightly(call, maker=says(), report=True)
        nightly(call, 1, maker=says(1, units=120), overrides=decision, report=True)
    return folder


@pytest.fixture
def two_nights(site, tmp_path):
    shutil.copytree(site, tmp_path, dirs_exist_ok=True)


def dates_held():
    held = pl.read_parquet("cpfr-out/runs/*/consensus.parquet")["as_of"].unique().to_list()
    return held, [file.stem for file in Path("cpfr-out/partners").iterdir()]


@pytest.mark.slow
@pytest.mark.usefixtures("two_nights")
def test_a_rollback_keeps_the_files_and_the_next_run_carries_nothing(cpfr):
    withdrawn = Published()["consensus"]
    assert f"Withdrew the run of {sunday(NOW + 1)}" in cpfr("rollback", "cpfr-out").out
    assert dates_held() == ([sunday(NOW)], [str(sunday(NOW))])
    assert pl.read_parquet("cpfr-out/withdrawn/*/consensus.parquet").equals(withdrawn)
    assert "none before it" in cpfr("rollback", "cpfr-out", code=2).err
    Path("maker.csv").unlink()
    run = nightly(cpfr, 2, "--partner", "maker=maker.csv")
    assert "override" not in at(run, 3)["source"]
    assert set(run["members"].filter(member="maker")["forecast"].drop_nulls().round()) == {100}


class Killed(BaseException):
    pass


@pytest.mark.slow
@pytest.mark.usefixtures("two_nights")
def test_a_kill_at_any_step_leaves_a_whole_run_and_is_finished_once(cpfr, monkeypatch):
    shutil.copytree("cpfr-out", "before")
    whole, left, kills = {f.name for f in Published().folder.iterdir()}, 0, 0

    def fatal(real):
        def step(*arguments):
            nonlocal left
            left -= 1
            if left == -1:
                raise Killed
            return real(*arguments)

        return step

    for name in ("replacing", "remove"):
        monkeypatch.setattr(storage, name, fatal(getattr(storage, name)))
    while left <= 0:
        shutil.rmtree("cpfr-out")
        shutil.copytree("before", "cpfr-out")
        left, kills = kills, kills + 1
        try:
            cpfr("rollback", "cpfr-out")
        except Killed:
            latest = Published().folder
            assert sorted(os.listdir(latest)) == sorted(
                os.listdir(Path("before/runs", latest.name))
            )
            cpfr("rollback", "cpfr-out")
        assert dates_held() == ([sunday(NOW)], [str(sunday(NOW))])
        assert {f.name for f in Path("cpfr-out/withdrawn").glob("*/*")} == {
            *whole,
            "partners.parquet",
        }
    assert kills > 20


@pytest.mark.slow
@pytest.mark.usefixtures("two_nights")
def test_a_run_finishes_an_interrupted_rollback_first(cpfr, monkeypatch):
    def killed(*_):
        raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(storage, "copy", killed)
        cpfr("rollback", "cpfr-out")
    assert "not finished" in cpfr("status", "cpfr-out", code=1).out
    assert "override" not in at(nightly(cpfr, 2), 3)["source"]


def test_status_exits_1_for_a_run_that_is_too_old_or_not_whole(cpfr):
    assert "holds no run" in cpfr("status", "cpfr-out", code=2).err
    run, age = nightly(cpfr, report=True), (dt.date.today() - sunday(NOW)).days
    assert str(sunday(NOW)) in cpfr("status", "cpfr-out", "--max-age", age).out
    assert "too old" in cpfr("status", "cpfr-out", "--max-age", age - 1, code=1).out
    (run.folder / "consensus.parquet").unlink()
    assert "consensus is missing" in cpfr("status", "cpfr-out", code=1).out
