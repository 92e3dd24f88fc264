import errno
import os
import threading
import time
from functools import partial
from pathlib import Path

import pytest

from cpfr_batch.core import storage
from cpfr_batch.core.settings.model import Limits
from cpfr_batch.jobs.runner import Runner
from cpfr_batch.store import exchange
from cpfr_batch.store.locks import holding
from tests.brands import NOW, nightly, says
from tests.support import Published, sunday


def test_a_wait_says_what_it_waits_for_and_has_a_limit(cpfr):
    Path("cpfr-out").mkdir()
    Path("cpfr.toml").write_text("limits.lock_minutes = 0.005")
    with holding(Path("cpfr-out"), "a long run", Limits(), print):
        outcome = cpfr("run", "sales.csv", "--config", "cpfr.toml", code=1)
    assert "Waiting for cpfr-out, which is in use by a long run (process" in outcome.out
    assert "limits.lock_minutes" in outcome.err


def test_a_run_that_waits_goes_before_a_backfills_next_date(tmp_path):
    turns, is_waiting = [], threading.Event()

    def nightly_run():
        with holding(tmp_path, "tonight", Limits(), lambda _: is_waiting.set()):
            turns.append("tonight")

    waiting = threading.Thread(target=nightly_run)
    for date in range(3):
        with holding(tmp_path, "a backfill", Limits(), print):
            turns.append(date)
            if not date:
                waiting.start()
                is_waiting.wait(60)
                time.sleep(0.01)
    waiting.join()
    assert turns == [0, "tonight", 1, 2]


def test_a_refused_first_run_deletes_no_file_that_it_has_open(cpfr, monkeypatch):
    real = Path.unlink

    def as_on_windows(path, **options):
        held = {os.path.realpath(link) for link in Path("/proc/self/fd").iterdir()}
        assert os.path.realpath(path) not in held
        real(path, **options)

    monkeypatch.setattr(Path, "unlink", as_on_windows)
    cpfr("run", "nowhere.csv", "--out", "new/out", code=2)
    assert not Path("new").exists()


@pytest.mark.slow
def test_an_open_workbook_stops_neither_a_rerun_nor_the_pruning(cpfr, monkeypatch):
    night = partial(nightly, cpfr, report=True)
    in_use = night().folder.absolute() / "exceptions.xlsx"

    def refusing(real, place):
        def move(*paths):
            if in_use.is_relative_to(paths[place].absolute()):
                raise PermissionError(errno.EACCES, "in use by another process")
            return real(*paths)

        return move

    def no_exchange(*_):
        raise exchange.CannotExchangeError

    with monkeypatch.context() as windows:
        windows.setattr(exchange, "_exchange", no_exchange)
        windows.setattr(storage, "copy", refusing(storage.copy, 1))
        windows.setattr(Path, "rename", refusing(Path.rename, 0))
        assert night(0, "--horizon", 2)["consensus"]["horizon"].max() == 2
        for later in (1, 2):
            night(later, config="keep_runs = 2")
        assert Published(as_of=sunday(NOW))["consensus"].height
    night(3, config="keep_runs = 2")
    assert len([*Path("cpfr-out/runs").iterdir()]) == 2


@pytest.mark.slow
@pytest.mark.parametrize("step", ["copy", "write_bytes", "remove"])
def test_publishing_can_be_taken_up_again_after_a_fault(cpfr, monkeypatch, step):
    real, faults = getattr(storage, step), []

    def failing_once(*arguments):
        if not faults and arguments[step == "copy"].parent.name in ("cpfr-out", "partners"):
            faults.append(arguments)
            raise OSError(errno.EIO, "passing")
        return real(*arguments)

    def retrying(self, function, *arguments):
        if function.__name__ != "publish":
            return function(*arguments)
        monkeypatch.setattr(storage, step, failing_once)
        try:
            return function(*arguments)
        except OSError:
            return function(*arguments)

    monkeypatch.setattr(Runner, "stage", retrying)
    assert nightly(cpfr, maker=says())["consensus"].height == 48
    assert faults and Path(f"cpfr-out/partners/{sunday(NOW)}.parquet").exists()
