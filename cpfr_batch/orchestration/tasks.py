"""The runner that makes each stage and each batch a Prefect task."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.futures import as_completed
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from cpfr_batch.errors import InputError
from cpfr_batch.orchestration.announcements import announce
from cpfr_batch.outputs.manifest import Manifest
from cpfr_batch.pipeline.run import RETRIES, Pass, Runner

Result = TypeVar("Result")
RETRY_DELAYS = [2.0, 15.0]


def as_task(function: Callable[..., Result], name: str, run_name: str) -> Task[..., Result]:
    return Task(
        function,
        name=name,
        task_run_name=run_name,
        retries=RETRIES,
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=_may_pass,
        cache_policy=NO_CACHE,
        persist_result=False,
    )


def _may_pass(task: Task[..., Any], task_run: TaskRun, state: State[Any]) -> bool:
    return not isinstance(state.data, InputError)


class PrefectRunner(Runner):
    """Batch tasks are threads that hand their work to the local runner's pool.

    Prefect's own process pool costs far more for each task, and a killed worker breaks it for
    good. Here the task fails, and its retry gets a fresh worker.
    """

    def __enter__(self) -> Self:
        self._stack = ExitStack()
        self._stack.callback(self.pool.close)
        self.tasks = self._stack.enter_context(self.task_runner())
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def task_runner(self) -> TaskRunner[Any]:
        return ThreadPoolTaskRunner(max_workers=self.pool.workers)

    def batch_function(self, function: Pass, count: int) -> Pass:
        def in_pool(path: str, index: int) -> None:
            self.pool.call(function, path, index)

        return in_pool if min(self.pool.workers, count) > 1 else function

    def stage(self, function: Callable[[Any], Result], argument: object) -> Result:
        return as_task(function, function.__name__, function.__name__)(argument)

    def published(self, manifest: Manifest) -> None:
        announce(manifest)

    def batches(self, function: Pass, work: str, indices: list[int]) -> Iterator[None]:
        name = function.__name__.removesuffix("_batch")
        batch = as_task(self.batch_function(function, len(indices)), name, name + " batch {index}")
        futures = [self.tasks.submit(batch, {"path": work, "index": index}) for index in indices]
        failures = []
        # All tasks end before a failure is raised, so that none writes to a folder being cleared.
        for future in as_completed(futures):
            try:
                yield future.result()
            except Exception as error:
                failures.append(error)
        if failures:
            raise failures[0]
