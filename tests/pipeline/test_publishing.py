import datetime as dt
import errno
import subprocess
import time
from pathlib import Path

import polars as pl
import psutil
import pytest
from polars.testing import assert_frame_equal

from cpfr_batch import storage
from cpfr_batch.pipeline import run
from cpfr_batch.store import exchange
from tests.support import COMMAND, Published, noisy, saved, table, tables, week

SALES = table(noisy(6, stores=10))
FAST = "sales.parquet", "--preset", "fast", "--horizon", "4"


def sunday(number):
    return week(number) - dt.timedelta(1)


@pytest.fixture(autouse=True)
def sales(cpfr):
    saved(SALES, "sales.parquet")


@pytest.mark.slow
def test_results_depend_on_neither_batches_nor_row_order():
    from cpfr_batch.synthetic import simulate

    chain = simulate(stores=3)
    options = {"plan": chain.plan(), "inventory": chain.inventory(), "preset": "best"}
    options["partners"] = {"retailer": chain.partner(1.1, 0.1, 0)}
    whole = tables(chain.sales(), **options)
    split = tables(chain.sales().sample(fraction=1, shuffle=True, seed=0), batch_size=40, **options)
    for name in whole:
        assert_frame_equal(split[name], whole[name], rel_tol=1e-7, abs_tol=1e-7)


def test_a_backfill_equals_each_days_run_skips_what_is_done_and_keeps_the_pointer(cpfr):
    cpfr("run", *FAST)
    dates = "--from", sunday(30), "--to", sunday(32)
    cpfr("backfill", *FAST, *dates)
    assert_frame_equal(
        Published(as_of=sunday(31))["consensus"], tables(SALES, as_of=sunday(31))["consensus"]
    )
    assert Published().manifest["as_of"] == str(sunday(40))
    assert cpfr("backfill", *FAST, *dates).out.count("skipped") == 3
    assert "skipped" not in cpfr("backfill", *FAST, *dates, "--force").out


def test_a_backfill_of_some_skus_keeps_the_others_rows(cpfr):
    dates = "--from", sunday(30), "--to", sunday(30), "--batch-size", 20
    cpfr("backfill", *FAST, *dates, "--sku", "A2")
    assert not Path("cpfr-out/latest.json").exists()
    cpfr("backfill", *FAST, *dates)
    before = Published()["consensus"]
    doubled = SALES.with_columns(pl.col("units") * 2)
    saved(doubled, "sales.parquet")
    cpfr("backfill", *FAST, *dates, "--sku", "A2", "--force")
    new = tables(doubled, as_of=sunday(30))["consensus"].filter(sku="A2")
    expected = pl.concat([before.filter(pl.col("sku") != "A2"), new]).sort("sku", "store", "date")
    assert_frame_equal(Published()["consensus"], expected)


@pytest.mark.parametrize(
    ("broken", "flags", "message"),
    [
        (SALES, ["--as-of", sunday(43)], "3 weeks before"),
        (SALES.filter((pl.col("date") < week(39)) | (pl.col("store") == "1")), [], "1 stores, 10%"),
        (
            SALES.with_columns(pl.col("units") / (1 + 2 * (pl.col("date") == week(39)))),
            [],
            "units, 3",
        ),
        (SALES.with_columns(units=pl.when(pl.col("date") > week(3)).then("units")), [], "10% of"),
    ],
)
def test_a_broken_feed_keeps_the_last_run_unless_forced(cpfr, broken, flags, message):
    cpfr("run", *FAST, "--as-of", sunday(39))
    saved(broken, "sales.parquet")
    assert message in cpfr("run", *FAST, *flags, code=2).err
    assert Published().manifest["as_of"] == str(sunday(39))
    assert message in cpfr("run", *FAST, *flags, "--force").out


def test_a_small_table_only_warns(cpfr):
    saved(table({"A": [100] * 20 + [5]}), "sales.parquet")
    assert "5% of the usual" in cpfr("run", *FAST).out


@pytest.mark.slow
def test_a_full_disk_at_any_write_leaves_the_published_run_whole(cpfr, monkeypatch):
    saved(table(noisy(2, 12)), "sales.parquet")
    cpfr("run", *FAST)
    real, room, failures = storage.replacing, 0, 0

    def filling(path):
        nonlocal room
        room -= 1
        if room < 0:
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path)

    monkeypatch.setattr(storage, "replacing", filling)
    while Published().manifest["settings"]["horizon"] == 4:
        assert Published()["consensus"].height == 8
        room, failures = failures, failures + 1
        assert "No space" in cpfr("run", *FAST, "--horizon", 2, code=1).err
    assert failures > 10
    assert Published()["consensus"].height == 4


def test_a_rerun_reuses_finished_batches_and_clears_what_is_left(cpfr, monkeypatch):
    real = run.forecast_batch
    with monkeypatch.context() as patch:
        patch.setattr(run, "forecast_batch", lambda path, i: real(path, i) if i < 2 else 1 / 0)
        cpfr("run", *FAST, "--batch-size", 20, "--workers", 1, code=1)
    Path("cpfr-out/.work/older").mkdir()
    cpfr("run", *FAST, "--batch-size", 20, "--workers", 1)
    assert Published().manifest["counts"]["reused_batches"] == 2
    assert not list(Path("cpfr-out/.work").iterdir())


def test_with_no_atomic_exchange_the_pointer_names_a_revision(cpfr, monkeypatch):
    def refuse(*_):
        raise exchange.CannotExchangeError

    monkeypatch.setattr(exchange, "_exchange", refuse)
    cpfr("run", *FAST)
    cpfr("run", *FAST, "--horizon", 2)
    assert "revisions" in Published().folder.parts
    assert Published()["consensus"].height == Published(as_of=sunday(40))["consensus"].height == 120


def test_retention_prunes_runs_and_keeps_snapshots(cpfr):
    Path("cpfr.toml").write_text("keep_runs = 2")
    saved(table({"A0": [100] * 10}, 30), "maker.parquet")
    for number in (31, 32, 33):
        cpfr(
            "run",
            *FAST,
            "--as-of",
            sunday(number),
            "--config",
            "cpfr.toml",
            "--partner",
            "m=maker.parquet",
        )
    assert [len(list(Path("cpfr-out", name).iterdir())) for name in ("runs", "partners")] == [2, 3]


@pytest.mark.slow
def test_two_runs_at_once_and_a_kill_never_show_a_reader_a_broken_run(cpfr):
    cpfr("run", *FAST)
    runs = [subprocess.Popen([*COMMAND, "run", *FAST, "--horizon", h]) for h in "235"]
    victim, deadline = runs[0], time.monotonic() + 120
    while any(process.poll() is None for process in runs) and time.monotonic() < deadline:
        if victim.poll() is None and list(Path("cpfr-out/.work").glob("*/staged")):
            victim.kill()
        content = Path("cpfr-out/runs", str(sunday(40)), "consensus.parquet").read_bytes()
        assert pl.read_parquet(content).height in (120, 180, 240, 300)
    assert [process.wait() for process in runs[1:]] == [0, 0]
    assert Published()["consensus"].height == 60 * Published().manifest["settings"]["horizon"]


@pytest.mark.slow
def test_a_killed_worker_is_replaced():
    process = psutil.Popen([*COMMAND, "run", *FAST, "--batch-size", "10", "--workers", "2"])
    workers = []
    while not workers and process.poll() is None:
        workers = [child for child in process.children() if "spawn_main" in str(child.cmdline())]
    workers[0].kill()
    assert process.wait(120) == 0
    assert_frame_equal(Published()["consensus"], tables(SALES)["consensus"], rel_tol=1e-9)
