import time

import psutil
import pytest
from polars.testing import assert_frame_equal

from tests.support import COMMAND, FAST, SALES, Published, tables

pytestmark = pytest.mark.usefixtures("saved_sales")


@pytest.mark.slow
def test_a_killed_worker_is_replaced():
    process = psutil.Popen([*COMMAND, "run", *FAST, "--batch-size", "10", "--workers", "2"])
    workers = []
    while not workers and process.poll() is None:
        time.sleep(0.02)
        workers = [child for child in process.children() if "spawn_main" in str(child.cmdline())]
    workers[0].kill()
    assert process.wait(120) == 0
    assert_frame_equal(Published()["consensus"], tables(SALES)["consensus"], rel_tol=1e-9)
