"""Fitting the models for a backfill's later dates in parallel, while its runs go one by one."""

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

# A work folder's pickled values, by the name of their slot.
Files = dict[str, bytes]


def fitted_ahead(
    runs: list[Settings], opened: Opened, runner: Runner
) -> Generator[Files, None, None]:
    """Yield, for each run in order, the Learn stage's results to import into its work folder.

    The workers fit the next few runs while the caller finishes this one. With only one worker or
    one run, nothing is fitted ahead and each result is empty.
    """
    if min(runner.pool.workers, len(runs)) <= 1:
        yield from ({} for _ in runs)
        return
    threads = ThreadPoolExecutor(runner.pool.workers)
    pending = deque[Future[Files]]()
    try:
        for settings in runs:
            pending.append(threads.submit(runner.in_pool, _fit_alone, settings, opened))
            if len(pending) > runner.pool.workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        threads.shutdown(cancel_futures=True)


def _fit_alone(settings: Settings, opened: Opened) -> Files:
    """Prepare and Learn in a temporary folder, and return Learn's results.

    No earlier run affects the fit, so it need not wait for them. If the input is bad, the result is
    empty, and the real run reports the error.
    """
    with suppress(InputError), prepared_apart(settings, opened=opened) as work:
        learn(str(work.folder))
        sample = work.load(JOB).sample
        return work.export_slots(saved_forecast(sample), seconds_of("learn"), SHARED_MODELS)
    return {}
