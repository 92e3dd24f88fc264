"""Fitting a backfill's later dates on the workers, while each date is finished in its turn."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings import Settings
from cpfr_batch.jobs.runner import Runner
from cpfr_batch.stages.job import JOB, seconds_of
from cpfr_batch.stages.learn import SHARED_MODELS, learn, saved_forecast
from cpfr_batch.stages.opened import Opened
from cpfr_batch.stages.prepare import prepared_apart

Files = dict[str, bytes]


def fitted_ahead(
    runs: list[Settings], opened: Opened, runner: Runner
) -> Generator[Files, None, None]:
    """For each run in order, the files that spare it the fitting."""
    if min(runner.pool.workers, len(runs)) <= 1:
        yield from ({} for _ in runs)
        return
    threads, begun = ThreadPoolExecutor(runner.pool.workers), deque[Future[Files]]()
    try:
        for settings in runs:
            begun.append(threads.submit(runner.in_pool, _fit_alone, settings, opened))
            if len(begun) > runner.pool.workers:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
    finally:
        threads.shutdown(cancel_futures=True)


def _fit_alone(settings: Settings, opened: Opened) -> Files:
    """In an empty folder, as no earlier run bears on it. The real run reports any bad input."""
    with suppress(InputError), prepared_apart(settings, opened=opened) as work:
        learn(str(work.folder))
        sample = work.load(JOB).sample
        return work.given_out(saved_forecast(sample), seconds_of("learn"), SHARED_MODELS)
    return {}
