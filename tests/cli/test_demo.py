import re
import shlex
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from cpfr_batch.cli.demo import _program
from cpfr_batch.cli.demo_folder import DemoFolder
from cpfr_batch.synthetic.story import input_tables
from tests.support import COMMAND, Published, noisy, saved, table


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.slow
def test_the_demo_tells_its_story_its_commands_work_and_a_second_one_tells_the_same(cpfr):
    command = [*COMMAND, "demo", "--workers", "2", "--batch-size", "120"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "simulated" in done.stdout and "Warning" not in done.stdout
    assert re.search(r"Its forecast would change by \+[12],\d{3} units", done.stdout)
    assert "Open cpfr-demo/runs/2025-06-08/report.html" in done.stdout

    first, last = Published("cpfr-demo", "2025-05-25"), Published("cpfr-demo")
    assert first["topics"]["sku"][0] == "orange-juice-regular"
    added = dict(last["value_added"]["member", "value_added"].rows())
    assert set(added) == {"retailer", "manufacturer", "overrides"}
    assert added["overrides"] > 0.05
    assert {"retailer", "manufacturer"} <= set(last["profit"]["party"])
    assert last["order_plan"].filter(store="DC1")["order"].sum() > 0
    assert last["rejected"].is_empty()
    urgent = last["topics"].filter(priority="high")
    assert urgent.height <= 5
    assert ("stockout_risk", "ground-coffee-regular", "DC1") in urgent[
        "kind", "sku", "store"
    ].rows()
    topic, consensus = urgent.row(0, named=True), last["consensus"]
    assert (topic["sku"], topic["status"]) == ("ice-cream-regular", "open")

    decision = f"id,date,units,issued\n{topic['id']},2025-06-30,4000,2025-06-09\n"
    Path("decisions-2025-06-08.csv").write_text(decision)
    suggested = [shlex.split(line)[3:] for line in done.stdout.splitlines() if line[:4] == " " * 4]
    assert [arguments[0] for arguments in suggested] == [
        "run",
        "explain",
        "compare",
        "scorecard",
        "export",
    ]
    for arguments in suggested:
        assert "Warning" not in cpfr(*arguments).out
    decided = Published("cpfr-demo")["consensus"].filter(source="override")
    assert decided["forecast"].sum() == pytest.approx(4000)
    assert pl.read_csv("forecast.csv").height == 180 * 8

    assert cpfr("demo", "--runner", "local").out == done.stdout
    assert_frame_equal(Published("cpfr-demo")["consensus"], consensus, rel_tol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("after_a_demo", [False, True])
def test_a_folder_with_a_real_run_is_left_alone(cpfr, after_a_demo):
    if after_a_demo:
        DemoFolder("out").start_afresh(input_tables(), print)
    cpfr("run", saved(table(noisy()), "sales.parquet"), "--out", "out", "--preset", "fast")
    before = contents("out")
    assert "this demo did not make" in cpfr("demo", "--out", "out", code=2).err
    assert contents("out") == before


@pytest.mark.parametrize("name", ["cpfr.toml", "inputs/sales.csv"])
def test_a_users_own_file_is_not_written_over(cpfr, name):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("mine")
    assert "this demo did not make" in cpfr("demo", "--out", ".", code=2).err
    assert contents(".") == {Path(name): b"mine"}


def test_commands_are_suggested_by_a_name_that_the_shell_finds(tmp_path, monkeypatch):
    (program := tmp_path / "cpfr").touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    for called, suggested in [(str(program), "cpfr"), (".venv/bin/cpfr", ".venv/bin/cpfr")]:
        monkeypatch.setattr(sys, "argv", [called])
        assert _program() == [suggested]


@pytest.mark.slow
def test_the_first_releases_demo_folder_is_started_afresh(cpfr):
    Path("out/synthetic-inputs").mkdir(parents=True)
    sales = saved(table(noisy()), "out/synthetic-inputs/sales.parquet")
    cpfr("run", sales, "--out", "out", "--preset", "fast")
    DemoFolder("out").start_afresh(input_tables(), print)
    assert not [*Path("out/runs").iterdir()]
