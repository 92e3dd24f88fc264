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
# Given the work folder and a batch.
BatchFunction = Callable[[str, int], None]


class Runner:
    """Stages run in this process, and batches in a pool. `tell` shows a person a message."""

    def __init__(
        self,
        workers: int | None = None,
        limits: Limits | None = None,
        tell: Callable[[str], None] | None = None,
    ) -> None:
        self.seconds = 60 * (limits or Limits()).task_minutes
        self.pool, self._tell = WorkerPool(workers or usable_cores(), self.seconds), tell

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.pool.close()

    def stage(self, function: Callable[..., Result], *arguments: object) -> Result:
        return function(*arguments)

    def batches(
        self, name: str, function: BatchFunction, work: str, indices: list[int]
    ) -> Iterator[None]:
        """Call the function of the pass `name` on each batch, and yield as each one ends."""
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
        """For the parts of a stage."""
        return Spread(self.pool.workers, self._each)

    def in_pool(self, function: Callable[..., Result], *arguments: object) -> Result:
        """A worker that is killed is replaced."""
        for _ in range(RETRIES):
            with suppress(BrokenProcessPool):
                return self.pool.call(function, *arguments)
        return self.pool.call(function, *arguments)

    def progress(self, doing: str, done: int, total: int) -> None:
        """For runners that keep a log."""

    def tell(self, message: str) -> None:
        if self._tell:
            self._tell(message)

    def published(self, manifest: Manifest) -> None:
        """Called when a run is out."""

    def held_back(self, settings: Settings, error: HeldBackError) -> None:
        """Called when a gate has stopped a run."""

    def _each(self, function: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
        threads = ThreadPoolExecutor(self.pool.workers)
        try:
            return [*threads.map(partial(self.in_pool, function), items)]
        finally:
            threads.shutdown(cancel_futures=True)
