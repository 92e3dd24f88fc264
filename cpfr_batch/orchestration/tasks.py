"""The runner that makes each stage and each batch a Prefect task."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from prefect import Task, get_run_logger
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.futures import as_completed
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from cpfr_batch.core.errors import HeldBackError, InputError, PassingError, is_warning
from cpfr_batch.core.secrets import redacted
from cpfr_batch.core.settings import Settings
from cpfr_batch.core.workers.pool import StoppedError
from cpfr_batch.jobs.runner import RETRIES, BatchFunction, Runner
from cpfr_batch.orchestration.announcements import post_artifacts, tell_held_back, tell_published
from cpfr_batch.publishing.summary import summary_lines
from cpfr_batch.store.manifest import Manifest

Result = TypeVar("Result")
# The seconds to wait before each retry.
RETRY_DELAYS = [2.0, 15.0]
# A worker is ended at the time limit. Its task gets this much longer, so that it can report that.
GRACE_SECONDS = 30
# About how many times the progress of a long step is logged.
LOGGED_STEPS = 20


def as_task(
    function: Callable[..., Result], name: str, run_name: str, seconds: float
) -> Task[..., Result]:
    """Wrap a function as a Prefect task that is retried, and whose result is never stored.

    Args:
        function: What the task calls.
        name: The task's name.
        run_name: The name of each of its runs. It may name an argument, as in "{index}".
        seconds: The time limit of each attempt.
    """
    return Task(
        function,
        name=name,
        task_run_name=run_name,
        timeout_seconds=seconds,
        retries=RETRIES,
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=_is_worth_retrying,
        cache_policy=NO_CACHE,
        persist_result=False,
    )


def _is_worth_retrying(task: Task[..., Any], task_run: TaskRun, state: State[Any]) -> bool:
    """Return whether to retry a failed task. Bad input is not retried, unless it is transient."""
    return isinstance(state.data, PassingError) or not isinstance(
        state.data, InputError | StoppedError
    )


class PrefectRunner(Runner):
    """A runner whose batch tasks are threads that hand their work to the local runner's pool.

    Prefect's own process pool costs far more for each task, and a killed worker breaks it for
    good. Here the task fails, and its retry gets a fresh worker.
    """

    def __enter__(self) -> Self:
        self._stack = ExitStack()
        self._stack.callback(self.pool.close)
        threads: TaskRunner[Any] = ThreadPoolTaskRunner(max_workers=self.tasks_at_once())
        self.tasks = self._stack.enter_context(threads)
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def tasks_at_once(self) -> int:
        """Return how many batch tasks may run at once."""
        return self.pool.workers

    def batch_function(self, function: BatchFunction, count: int) -> BatchFunction:
        """Wrap a batch's function to run in the pool, unless `count` or the workers are just 1."""

        def in_pool(path: str, index: int) -> None:
            self.pool.call(function, path, index)

        return in_pool if min(self.pool.workers, count) > 1 else function

    def stage(self, function: Callable[..., Result], *arguments: object) -> Result:
        """Call one stage as a Prefect task that is named after the function."""

        # A closure hides the arguments from Prefect, which would copy and search them.
        def call() -> Result:
            return function(*arguments)

        return as_task(call, function.__name__, function.__name__, self.seconds)()

    def progress(self, doing: str, done: int, total: int) -> None:
        """Write the progress to the flow's log, about LOGGED_STEPS times for a long step."""
        if done == total or not done % max(total // LOGGED_STEPS, 1):
            get_run_logger().info("%s", f"{doing}: {done} of {total} done" if total > 1 else doing)

    def tell(self, message: str) -> None:
        """Show the user a message, and log it."""
        super().tell(message)
        _log(message)

    def published(self, manifest: Manifest) -> None:
        """Log the run's summary, announce it, and try to post its artifacts."""
        for line in summary_lines(manifest):
            _log(line)
        self.stage(tell_published, manifest)
        try:
            self.stage(post_artifacts, manifest)
        except Exception as fault:
            self.tell(f"Warning: the run is published, but its artifacts are not: {fault!r}.")

    def held_back(self, settings: Settings, error: HeldBackError) -> None:
        """Log and announce that a gate has stopped the run."""
        get_run_logger().error("%s", error)
        tell_held_back(settings, error)

    def batches(
        self, name: str, function: BatchFunction, work: str, indices: list[int]
    ) -> Iterator[None]:
        """Submit a task for each batch, and yield as each succeeds. Raise any failure last."""
        each = self.batch_function(function, len(indices))
        batch = as_task(each, name, name + " batch {index}", self.seconds + GRACE_SECONDS)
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


def _log(message: str) -> None:
    level = logging.WARNING if is_warning(message) else logging.INFO
    get_run_logger().log(level, "%s", redacted(message))
