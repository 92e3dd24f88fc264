"""The runner whose batch tasks hand their work to a Dask cluster.

The tasks stay in the flow's process, so the workers need no Prefect API.
"""

from __future__ import annotations

import logging
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any, Self, TypeVar

from distributed import Client, LocalCluster

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings import Settings
from cpfr_batch.core.workers.pool import overran
from cpfr_batch.core.workers.spreading import Spread, stamps
from cpfr_batch.jobs.runner import BatchFunction
from cpfr_batch.orchestration.tasks import PrefectRunner

CONNECT_SECONDS, WORKERS_SECONDS = 15, 600
Result = TypeVar("Result")


class DaskRunner(PrefectRunner):
    """A runner that uses the settings' Dask scheduler, or else starts a cluster on this machine."""

    def __init__(self, settings: Settings, tell: Callable[[str], None] | None) -> None:
        super().__init__(settings.workers, settings.limits, tell)
        self.address, self.workers = settings.dask_address, settings.workers

    def __enter__(self) -> Self:
        """Connect to the cluster, and wait until it has a worker."""
        with ExitStack() as stack:
            self.client: Any = stack.enter_context(self._connect(stack))
            if not self.client.nthreads():
                self.tell(f"Waiting for the first worker of {self.address}.")
                self.client.wait_for_workers(1, WORKERS_SECONDS)
            super().__enter__()
            self._stack.push(stack.pop_all())
        return self

    def tasks_at_once(self) -> int:
        """Return how many batch tasks may run at once.

        Unless `workers` is set, this is twice the cluster's threads, to leave it room to grow.
        """
        return self.workers or 2 * self._threads()

    def batch_function(self, function: BatchFunction, count: int) -> BatchFunction:
        """Wrap a batch's function so that a call runs it on the cluster and waits for it."""

        def on_cluster(path: str, index: int) -> None:
            self._results([self._submit(function, path, index)])

        return on_cluster

    def spread(self) -> Spread:
        """Return a parallel map over the cluster's workers."""
        return Spread(self._threads(), self._on_cluster, self._for_files)

    def _connect(self, stack: ExitStack) -> Any:
        """Return a Dask client. If a local cluster is started for it, `stack` will close that."""
        if not self.address:
            local = LocalCluster(
                n_workers=self.pool.workers,
                threads_per_worker=1,
                silence_logs=logging.CRITICAL,
                # By default, Dask listens on every interface.
                host="127.0.0.1",
                dashboard_address=None,
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            )
            return Client(stack.enter_context(local), set_as_default=False)
        try:
            return Client(self.address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as fault:
            raise InputError(
                f"No Dask scheduler answers at {self.address}: {fault}. Check --dask-address."
            ) from None

    def _threads(self) -> int:
        return max(sum(self.client.nthreads().values()), 1)

    def _submit(self, function: Callable[..., Any], *arguments: object) -> Any:
        """Submit a call under a unique key, so that Dask never reuses an earlier result."""
        return self.client.submit(function, *arguments, key=f"cpfr-{uuid.uuid4().hex}")

    def _results(self, futures: list[Any]) -> list[Any]:
        """Wait up to the task time limit for each result, and then release or cancel them all."""
        try:
            return [future.result(self.seconds) for future in futures]
        except TimeoutError:
            raise TimeoutError(overran(self.seconds)) from None
        finally:
            self.client.cancel(futures)

    def _on_cluster(self, function: Callable[[Any], Result], items: Sequence[Any]) -> list[Result]:
        return self._results([self._submit(function, item) for item in items])

    def _for_files(self, files: list[str]) -> Spread:
        """Return the cluster's spread if all its workers see the same files, else the local one."""
        own = stamps(files)
        if all(theirs == own for theirs in self.client.run(stamps, files).values()):
            return self.spread()
        self.tell("The cluster does not see the sales' files, so they are read on this machine.")
        return super().spread()
