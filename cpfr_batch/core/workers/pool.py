"""A pool of worker processes that outlives the death of a worker."""

from __future__ import annotations

import multiprocessing
import os
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from queue import SimpleQueue
from typing import Any, TypeVar

from cpfr_batch.core.workers.process import tune_process

Result = TypeVar("Result")


class WorkerPool:
    """Runs calls from any thread. A process starts with its first call.

    Each worker has an executor of its own. In a shared one, a death fails every worker's call,
    and can hang if another is starting.
    """

    def __init__(self, workers: int, seconds: float | None = None) -> None:
        self.workers, self.seconds = workers, seconds
        self._idle: SimpleQueue[ProcessPoolExecutor | None] = SimpleQueue()
        for _ in range(workers):
            self._idle.put(None)

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Raises BrokenProcessPool if the worker dies. A later call gets a fresh one."""
        worker = self._idle.get()
        try:
            # A fork after polars has run hangs the child.
            worker = worker or ProcessPoolExecutor(
                1, multiprocessing.get_context("spawn"), _start_worker
            )
            call = worker.submit(function, *arguments)
            if wait([call], self.seconds).not_done:
                for process in [*worker._processes.values()]:
                    process.kill()
                worker = None
                raise TimeoutError(overran(self.seconds))
            return call.result()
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


def overran(seconds: float | None) -> str:
    return f"a task was ended at its limit of {(seconds or 0) / 60:g} minutes (limits.task_minutes)"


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
