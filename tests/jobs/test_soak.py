"""A short run of the benchmark that puts a chain through nights of faults."""

import subprocess
import sys
from pathlib import Path

import pytest

SOAK = Path(__file__).parents[2] / "benchmarks" / "soak.py"


@pytest.mark.slow
def test_no_night_of_a_short_soak_is_broken():
    command = [sys.executable, SOAK, "--seed", "0", "--nights", "20"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "exit 2" in done.stdout
