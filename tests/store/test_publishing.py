import errno
import subprocess
import time
from pathlib import Path

import polars as pl
import pytest

from cpfr_batch.core import storage
from cpfr_batch.store import exchange
from tests.support import COMMAND, FAST, Published, noisy, saved, sunday, table

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("saved_sales")]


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
