"""A pool of worker processes that outlives the death of a worker."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

from cpfr_batch.core.workers.process import tune_process

Result = TypeVar("Result")


class _Worker:
    """One process, in an executor of its own.

    In a shared executor, a death fails every worker's call, and can hang if another is starting.
    """

    def __init__(self) -> None:
        # A fork after polars has run hangs the child.
        self.executor = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)
        self._process_id = self.executor.submit(os.getpid)

    def kill(self) -> None:
        """End the process, whatever it is doing."""
        with suppress(BrokenProcessPool, ProcessLookupError):
            # Windows has no SIGKILL, and there any signal ends the process.
            os.kill(self._process_id.result(), getattr(signal, "SIGKILL", signal.SIGTERM))


class WorkerPool:
    """Worker processes that take calls from any thread, each for at most `seconds`.

    A process starts with its first call.
    """

    def __init__(self, workers: int, seconds: float | None = None) -> None:
        self.workers, self.seconds = workers, seconds
        self._idle: SimpleQueue[_Worker | None] = SimpleQueue()
        for _ in range(workers):
            self._idle.put(None)

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call a function in the next idle worker, and return its result.

        Raises:
            BrokenProcessPool: If the worker dies. A later call gets a fresh one.
            TimeoutError: If the call overruns. Its worker is ended.
        """
        worker = self._idle.get()
        try:
            worker = worker or _Worker()
            call = worker.executor.submit(function, *arguments)
            if wait([call], self.seconds).not_done:
                worker.kill()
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
                worker.executor.shutdown()
            self._idle.put(None)


def overran(seconds: float | None) -> str:
    """Return the message for a task that was ended at its time limit."""
    return f"a task was ended at its limit of {(seconds or 0) / 60:g} minutes (limits.task_minutes)"


def _start_worker() -> None:
    # This module imports neither polars nor numpy, so it is not too late.
    os.environ["POLARS_MAX_THREADS"] = "1"
    tune_process()
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    """End this worker when its run is killed, so that it does not go on writing."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)
