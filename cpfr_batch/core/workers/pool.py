"""A pool of worker processes that outlives the death of a worker."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from queue import SimpleQueue
from types import FrameType
from typing import Any, TypeVar

from cpfr_batch.core.workers.process import tune_process

Result = TypeVar("Result")


class StoppedError(RuntimeError):
    """A call was ended or refused, as the run is stopping. It is not worth a retry."""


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
        self._busy: dict[int, _Worker] = {}
        self._is_stopped = False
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
            self._check_not_stopped()
            worker = worker or _Worker()
            self._busy[threading.get_ident()] = worker
            call = worker.executor.submit(function, *arguments)
            if wait([call], self.seconds).not_done:
                worker.kill()
                worker = None
                raise TimeoutError(overran(self.seconds))
            return call.result()
        except (BrokenProcessPool, BrokenPipeError) as error:
            worker = None
            self._check_not_stopped()
            raise BrokenProcessPool("a worker was killed, perhaps for memory") from error
        finally:
            self._busy.pop(threading.get_ident(), None)
            self._idle.put(worker)

    def stop(self) -> None:
        """End the calls that are running, and refuse any further one."""
        self._is_stopped = True
        for worker in [*self._busy.values()]:
            worker.kill()

    def _check_not_stopped(self) -> None:
        if self._is_stopped:
            raise StoppedError("the run was told to stop")

    def close(self) -> None:
        """End the idle processes, and free their memory."""
        for worker in [self._idle.get() for _ in range(self._idle.qsize())]:
            if worker:
                worker.executor.shutdown()
            self._idle.put(None)


@contextmanager
def stopping_on_sigterm(pool: WorkerPool) -> Iterator[None]:
    """Make SIGTERM end the pool's work and unwind the block, so that its locks are released.

    A handler that is there already, such as Prefect's, is then called. Otherwise the process exits
    with the usual code for that signal.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(number: int, frame: FrameType | None) -> None:
        pool.stop()
        if callable(previous):
            previous(number, frame)
        raise SystemExit(128 + number)

    previous = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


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
