"""The local runner, which the others extend."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import partial
from typing import Any, Self, TypeVar

from cpfr_batch.core.errors import HeldBackError
from cpfr_batch.core.settings import Settings
from cpfr_batch.core.settings.model import Limits
from cpfr_batch.core.workers.cores import usable_cores
from cpfr_batch.core.workers.pool import WorkerPool
from cpfr_batch.core.workers.spreading import Spread
from cpfr_batch.store.manifest import Manifest

RETRIES = 2
Result = TypeVar("Result")
# Is called with the work folder's path and a batch's number.
BatchFunction = Callable[[str, int], None]


class Runner:
    """A runner that calls the stages in this process, and the batches in a pool of processes.

    Use it as a context manager, which closes the pool.

    Args:
        workers: How many processes the pool has. By default, one for each usable core.
        limits: Give the time limit of a task.
        tell: Shows the user a message.
    """

    def __init__(
        self,
        workers: int | None = None,
        limits: Limits | None = None,
        tell: Callable[[str], None] | None = None,
    ) -> None:
        self.seconds = 60 * (limits or Limits()).task_minutes
        self.pool = WorkerPool(workers or usable_cores(), self.seconds)
        self._tell = tell

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.pool.close()

    def stage(self, function: Callable[..., Result], *arguments: object) -> Result:
        """Call one stage of a run, and return its result."""
        return function(*arguments)

    def batches(
        self, name: str, function: BatchFunction, work: str, indices: list[int]
    ) -> Iterator[None]:
        """Call `function` on each batch, and yield once as each one finishes.

        With only one worker or one batch, the calls are made in this process.

        Args:
            name: The name of the pass, for runners that label their tasks.
            function: Does the pass on one batch.
            work: The work folder's path.
            indices: The batches' numbers.
        """
        if min(self.pool.workers, len(indices)) <= 1:
            for index in indices:
                function(work, index)
                yield
            return
        threads = ThreadPoolExecutor(self.pool.workers)
        try:
            futures = [threads.submit(self.in_pool, function, work, index) for index in indices]
            yield from (future.result() for future in as_completed(futures))
        finally:
            threads.shutdown(cancel_futures=True)

    def spread(self) -> Spread:
        """Return a parallel map over the workers, for a stage to spread its parts with."""
        return Spread(self.pool.workers, self._each)

    def in_pool(self, function: Callable[..., Result], *arguments: object) -> Result:
        """Call a function in a worker. If that is killed, retry in a new one, RETRIES times."""
        for _ in range(RETRIES):
            with suppress(BrokenProcessPool):
                return self.pool.call(function, *arguments)
        return self.pool.call(function, *arguments)

    def progress(self, doing: str, done: int, total: int) -> None:
        """Record how far the run is. Only runners that keep a log do anything here."""

    def tell(self, message: str) -> None:
        """Show the user a message, if the runner was given a way to."""
        if self._tell:
            self._tell(message)

    def published(self, manifest: Manifest) -> None:
        """React to a run being published. The local runner does nothing."""

    def held_back(self, settings: Settings, error: HeldBackError) -> None:
        """React to a gate stopping a run. The local runner does nothing."""

    def _each(self, function: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
        """Apply a function to each item in the pool, and return the results in order."""
        threads = ThreadPoolExecutor(self.pool.workers)
        try:
            return [*threads.map(partial(self.in_pool, function), items)]
        finally:
            threads.shutdown(cancel_futures=True)
