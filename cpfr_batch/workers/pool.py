"""A pool of worker processes that outlives the death of a worker."""

from __future__ import annotations

import multiprocessing
import os
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from queue import SimpleQueue
from typing import Any

from cpfr_batch.workers.process import tune_process


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class WorkerPool:
    """Runs calls from any thread. A process starts with its first call.

    Each worker has an executor of its own. In a shared one, a death fails every worker's call,
    and can hang if another is starting.
    """

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._idle: SimpleQueue[ProcessPoolExecutor | None] = SimpleQueue()
        for _ in range(workers):
            self._idle.put(None)

    def call(self, function: Callable[..., None], *arguments: Any) -> None:
        """Raises BrokenProcessPool if the worker dies. A later call gets a fresh one."""
        worker = self._idle.get()
        try:
            # A fork after polars has run hangs the child.
            worker = worker or ProcessPoolExecutor(
                1, multiprocessing.get_context("spawn"), _start_worker
            )
            worker.submit(function, *arguments).result()
        except (BrokenProcessPool, BrokenPipeError) as error:
            worker = None
            raise BrokenProcessPool("a worker was killed, perhaps for memory") from error
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        """End the idle processes, and free their memory."""
        for worker in [self._idle.get() for _ in range(self._idle.qsize())]:
            if worker:
                worker.shutdown()
            self._idle.put(None)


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
