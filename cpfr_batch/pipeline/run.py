"""A whole run: the stages in order, under any runner."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from typing import Any, Self, TypeVar

from cpfr_batch.outputs.manifest import Manifest
from cpfr_batch.pipeline.stages import share
from cpfr_batch.pipeline.stages.forecast import finished, forecast_batch
from cpfr_batch.pipeline.stages.learn import LEARNED, learn
from cpfr_batch.pipeline.stages.prepare import prepare
from cpfr_batch.pipeline.stages.publish import publish
from cpfr_batch.settings import Settings
from cpfr_batch.store.runs import RunStore
from cpfr_batch.store.work import JOB, REUSED_BATCHES, SCOPED_DECISIONS, Slot, Work
from cpfr_batch.workers.pool import WorkerPool, usable_cores

RETRIES = 2
Result = TypeVar("Result")
# Given the work folder and a batch.
Pass = Callable[[str, int], None]
# Told what is being done, how much of it is done, and of how much.
Progress = Callable[[str, int, int], None]


def no_progress(doing: str, done: int, total: int) -> None:
    """For callers that show none."""


class Runner:
    """The local runner: stages in this process, and batches in a pool. Other runners extend it."""

    def __init__(self, workers: int | None = None) -> None:
        self.pool = WorkerPool(workers or usable_cores())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.pool.close()

    def stage(self, function: Callable[[Any], Result], argument: object) -> Result:
        return function(argument)

    def batches(self, function: Pass, work: str, indices: list[int]) -> Iterator[None]:
        """Do the same to each batch, and yield as each one ends."""
        if min(self.pool.workers, len(indices)) <= 1:
            for index in indices:
                function(work, index)
                yield
            return
        threads = ThreadPoolExecutor(self.pool.workers)
        try:
            futures = [
                threads.submit(self._with_retries, function, work, index) for index in indices
            ]
            yield from (future.result() for future in as_completed(futures))
        finally:
            threads.shutdown(cancel_futures=True)

    def published(self, manifest: Manifest) -> None:
        """Called when a run is out."""

    def _with_retries(self, function: Pass, work: str, index: int) -> None:
        for _ in range(RETRIES):
            with suppress(BrokenProcessPool):
                self.pool.call(function, work, index)
                return
        self.pool.call(function, work, index)


def run(settings: Settings, runner: Runner, progress: Progress = no_progress) -> Manifest:
    """Forecast and publish. Batches that an interrupted run finished are not done again."""
    progress("Waiting for the output folder", 0, 1)
    with RunStore(settings.out).locked():
        progress("Reading", 0, 1)
        path = runner.stage(prepare, settings)
        progress("Learning", 0, 1)
        runner.stage(learn, path)
        work = Work(path)
        job = work.load(JOB)

        def each(
            doing: str, function: Pass, done: Callable[[int], Slot[Any]], batches: list[int]
        ) -> int:
            """Return how many were done already."""
            pending = [index for index in batches if not work.has(done(index))]
            reused = len(batches) - len(pending)
            progress(doing, reused, len(batches))
            for count, _ in enumerate(runner.batches(function, path, pending), start=reused + 1):
                progress(doing, count, len(batches))
            return reused

        every = [*range(len(job.batch_sizes))]
        if not work.has(LEARNED):
            each("Modelling", share.model_batch, share.partner_portions, every)
            runner.stage(share.share_partners, path)
        if work.load(SCOPED_DECISIONS).shares_units:
            each("Summing scopes", share.propose_batch, share.override_portions, every)
            runner.stage(share.share_overrides, path)
        work.save(REUSED_BATCHES, each("Forecasting", forecast_batch, finished, job.batches))
        progress("Publishing", 0, 1)
        manifest = runner.stage(publish, path)
    runner.published(manifest)
    return manifest
