import os
import time

import pytest

from cpfr_batch.core.workers.cores import usable_cores
from cpfr_batch.core.workers.pool import WorkerPool


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 64),
        ({"cpu.max": "max 100000"}, 64),
        ({"cpu.max": "250000 100000"}, 3),
        ({"pods/cpu.max": "200000 100000", "pods/ours/cpu.max": "max 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_a_containers_quota_limits_the_workers(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64))
    given = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (given | {"proc/self/cgroup": "0::/pods/ours"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert usable_cores(tmp_path) == cores


def test_a_worker_that_hangs_is_ended_and_replaced():
    pool = WorkerPool(1, seconds=0.2)
    with pytest.raises(TimeoutError, match="task_minutes"):
        pool.call(time.sleep, 600)
    pool.seconds = None
    assert pool.call(abs, -1) == 1
    pool.close()
