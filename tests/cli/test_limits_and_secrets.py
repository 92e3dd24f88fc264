"""What the command does at its limits, when it is stopped, and with a secret in a path."""

import gzip
import os
import resource
import signal
import subprocess
import sys
import time
import warnings
from pathlib import Path

import polars as pl
import pytest

import cpfr_batch
from cpfr_batch.core.secrets import redacted
from tests.support import FAST, SALES, Published, day, noisy, saved, table

COMMAND = sys.executable, "-m", "cpfr_batch"
SECRETS = [
    "postgresql://etl:hunter2@127.0.0.1/sales",
    "etl/hunter2@127.0.0.1:1521/sales",
    "host=127.0.0.1 user=etl password=hunter2",
    "Server=127.0.0.1;Uid=etl;Pwd={hunter2};",
    "http://127.0.0.1/sales.csv?X-Amz-Signature=hunter2&x=1",
    "http://127.0.0.1/sales.csv?sv=1&sig=hunter2",
]


@pytest.mark.parametrize("path", SECRETS)
@pytest.mark.usefixtures("saved_sales")
def test_a_secret_is_neither_shown_nor_stored(cpfr, path):
    outcome = cpfr("run", *FAST, "--inventory", path, code=2)
    assert "***" in outcome.err and "hunter2" not in outcome.out + outcome.err
    assert not any(b"hunter2" in file.read_bytes() for file in Path().rglob("*.json"))


@pytest.mark.parametrize("text", ["s3://bucket/day=1/a@b.csv", "design=3", "http://127.0.0.1:80/a"])
def test_other_text_is_left_as_it_is(text):
    assert redacted(text) == text


@pytest.mark.usefixtures("saved_sales")
def test_the_last_date_of_the_calendar_is_bad_input(cpfr):
    assert "as_of" in cpfr("run", *FAST, "--as-of", "9999-12-31", code=2).err


def test_thousands_of_columns_are_read(cpfr):
    pl.DataFrame({"sku": "A", **{str(day(-n)): [5] for n in range(5000)}}).write_csv("wide.csv")
    assert "1 series" in cpfr("check", "wide.csv").out


@pytest.mark.slow
@pytest.mark.parametrize(("filler", "code"), [("\n", 0), ("x", 2)])
def test_a_small_archive_of_nothing_needs_little_memory(tmp_path, filler, code):
    path = tmp_path / "sales.csv.gz"
    path.write_bytes(gzip.compress((SALES.write_csv() + filler * 30_000_000).encode()))
    # A child's peak starts from its parent's size, so a small parent measures it.
    measure = (
        "import resource, subprocess, sys;"
        "done = subprocess.run(sys.argv[1:], capture_output=True);"
        "print(done.returncode, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    told = subprocess.check_output([sys.executable, "-c", measure, *COMMAND, "check", path])
    exited, kilobytes = map(int, told.split())
    assert exited == code and kilobytes < 500_000


def test_a_full_temporary_folder_is_not_blamed_on_the_input(cpfr):
    SALES.write_csv("sales.csv")
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limit[1]))
    try:
        cpfr("run", "sales.csv", *FAST[1:], code=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_stops_a_run_and_frees_the_folder(cpfr, workers):
    many = saved(table(noisy(300, 150, stores=10)), "many.parquet")
    with subprocess.Popen([*COMMAND, "run", many, f"--workers={workers}"]) as process:
        while process.poll() is None and not any(Path("cpfr-out").glob(".work/*/*")):
            time.sleep(0.02)
        os.kill(process.pid, signal.SIGTERM)
    assert process.returncode == 128 + signal.SIGTERM
    assert not Path("cpfr-out/latest.json").exists()
    assert "aiting" not in cpfr("run", saved(SALES, "sales.parquet"), *FAST[1:]).err


def test_the_manifest_and_python_have_every_warning_of_the_command(cpfr):
    sales = pl.concat([SALES, SALES.head(1).with_columns(date=None)], how="vertical_relaxed")
    stock = SALES.head(1).select("sku", "store", on_hand=5, lead_time=1)
    paths = saved(sales, "sales.parquet"), saved(stock, "stock.parquet")
    told = " ".join(cpfr("run", *FAST, "--inventory", paths[1]).out.split())
    kept = Published().manifest["warnings"]
    assert told.count("Warning:") == len(kept) >= 2
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        cpfr_batch.forecast_tables(paths[0], 4, preset="fast", inventory=paths[1])
    assert {*kept} <= {str(warning.message) for warning in seen}
