"""The runner that sends batch tasks to a Dask cluster."""

from __future__ import annotations

import logging
from typing import Any

from prefect.task_runners import TaskRunner
from prefect_dask.task_runners import DaskTaskRunner

from cpfr_batch.orchestration.tasks import PrefectRunner
from cpfr_batch.pipeline.run import Pass


class DaskRunner(PrefectRunner):
    """Uses the scheduler at `address`, or else starts a cluster on this machine."""

    def __init__(self, workers: int | None, address: str | None) -> None:
        super().__init__(workers)
        self.address = address

    def task_runner(self) -> TaskRunner[Any]:
        if self.address:
            return DaskTaskRunner(address=self.address)
        local = {
            "n_workers": self.pool.workers,
            "threads_per_worker": 1,
            "silence_logs": logging.CRITICAL,
            # Left alone, Dask listens on every interface.
            "host": "127.0.0.1",
            "dashboard_address": None,
            "worker_dashboard_address": "127.0.0.1:0",
            "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        }
        return DaskTaskRunner(cluster_kwargs=local)

    def batch_function(self, function: Pass, count: int) -> Pass:
        return function
