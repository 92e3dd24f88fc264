import os
import shutil
import tempfile
from dataclasses import dataclass

import pytest
from hypothesis import settings

from cpfr_batch.core.workers.process import tune_process

MEMORY, ROOM_NEEDED = "/dev/shm", 2**31

# Set before numpy or Prefect is imported, here or in a child process.
for name in [name for name in os.environ if name.startswith(("PREFECT_", "AWS_", "CPFR_"))]:
    del os.environ[name]
os.environ.update(
    OMP_NUM_THREADS="1",
    OPENBLAS_NUM_THREADS="1",
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    AWS_EC2_METADATA_DISABLED="true",
)
# On tables this small, more threads only wait for each other.
os.environ.setdefault("POLARS_MAX_THREADS", "1")
tune_process()
# A small run on a disk spends much of its time in syncing and deleting files.
if os.access(MEMORY, os.W_OK) and shutil.disk_usage(MEMORY).free > ROOM_NEEDED:
    tempfile.tempdir = os.environ["TMPDIR"] = MEMORY
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def own_prefect_home(tmp_path_factory):
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cpfr(capsys, tmp_path, monkeypatch):
    """Call the command in this process, from a scratch folder."""
    from cpfr_batch.cli.main import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments, code=0):
        try:
            returned = main([str(argument) for argument in arguments])
        except SystemExit as exit:
            returned = exit.code
        outcome = Outcome(returned, *capsys.readouterr())
        assert returned == code, outcome
        return outcome

    return call


@pytest.fixture
def saved_sales(cpfr):
    from tests.support import SALES, saved

    saved(SALES, "sales.parquet")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("needs chromium on the PATH")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)
