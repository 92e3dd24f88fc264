"""A pool of worker processes that outlives the death of a worker."""

from __future__ import annotations

import multiprocessing
import os
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from cpfr_batch.pipeline.process import tune_process


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class WorkerPool:
    """Runs calls from any thread. Its processes start with the first call."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._executor: ProcessPoolExecutor | None = None
        self._lock = threading.Lock()

    def call(self, function: Callable[..., None], *arguments: Any) -> None:
        """Raises BrokenProcessPool if a worker dies. The next call then gets fresh ones."""
        with self._lock:
            # A fork after polars has run hangs the child.
            executor = self._executor = self._executor or ProcessPoolExecutor(
                self.workers, multiprocessing.get_context("spawn"), _start_worker
            )
        try:
            executor.submit(function, *arguments).result()
        except BrokenProcessPool:
            with self._lock:
                if self._executor is executor:
                    self._executor = None
            executor.shutdown(wait=False)
            raise

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown(cancel_futures=True)


def _start_worker() -> None:
    # This module imports neither polars nor numpy, so it is not too late.
    os.environ["POLARS_MAX_THREADS"] = "1"
    tune_process()
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """A worker must not go on writing after its run was killed."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)
