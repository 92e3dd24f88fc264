"""A whole run: the stages in order, under any runner."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from cpfr_batch.core.errors import HeldBackError, InputError
from cpfr_batch.core.settings import Settings
from cpfr_batch.core.workers.pool import stopping_on_sigterm
from cpfr_batch.jobs.runner import Runner
from cpfr_batch.reading.rows.timing import today
from cpfr_batch.stages.job import IS_BACKFILL, JOB, REUSED_BATCHES
from cpfr_batch.stages.learn import learn
from cpfr_batch.stages.opened import Opened
from cpfr_batch.stages.passes.forecast import FORECAST
from cpfr_batch.stages.passes.sequence import PASSES, reduce_batches, run_on_batch
from cpfr_batch.stages.prepare import prepare
from cpfr_batch.stages.publish import assemble, publish, record, tidy
from cpfr_batch.stages.work import Work
from cpfr_batch.store.access import locked
from cpfr_batch.store.manifest import Manifest
from cpfr_batch.store.runs import RunStore

# Is called with the name of the current step, how many of its parts are done, and their total.
Progress = Callable[[str, int, int], None]


def no_progress(doing: str, done: int, total: int) -> None:
    """Ignore the progress. This is the default for callers that do not show it."""


def run(
    settings: Settings,
    runner: Runner,
    progress: Progress = no_progress,
    *,
    opened: Opened | None = None,
    done_ahead: dict[str, bytes] | None = None,
    is_kept: bool = True,
    is_backfill: bool = False,
) -> Manifest:
    """Forecast, publish the run, and return its manifest.

    The output folder is locked throughout. Batches that an interrupted run finished are reused.

    Args:
        settings: The run's.
        runner: Decides where the stages and batches run.
        progress: Is called as the run advances.
        opened: The inputs, if they are open already.
        done_ahead: Values for the work folder that were computed elsewhere, as
            `Work.export_slots` returns them.
        is_kept: False if the output folder will be thrown away. A future date is then allowed,
            and no ledger is kept.
        is_backfill: Whether it fills in a past date. It then takes no orders from the reader.
    """

    def report(doing: str, done: int = 0, total: int = 1) -> None:
        progress(doing, done, total)
        runner.progress(doing, done, total)

    purpose = f"the run of {settings.as_of}" if settings.as_of else "a run"
    try:
        with (
            stopping_on_sigterm(runner.pool),
            locked(RunStore(settings.out), purpose, settings.limits, runner.tell) as lock,
        ):
            report("Reading")
            path = runner.stage(prepare, settings, runner.spread(), opened)
            if is_kept:
                _refuse_future_date(Work(path), settings)
            Work(path).save(IS_BACKFILL, is_backfill)
            Work(path).import_slots(done_ahead or {})
            report("Learning")
            runner.stage(learn, path)
            _run_passes(path, runner, report)
            report("Publishing")
            runner.stage(assemble, path, runner.spread())
            lock.confirm()
            if is_kept:
                # A run that the ledger lacks may be about to be replaced.
                record(settings, only_if_behind=True)
            manifest = runner.stage(publish, path)
            problems = runner.stage(record, settings) if is_kept else []
            for problem in problems + tidy(path, settings, manifest, prunes=not problems):
                runner.tell(f"Warning: {problem}")
    except HeldBackError as error:
        runner.held_back(settings, error)
        raise
    runner.published(manifest)
    return manifest


def _refuse_future_date(work: Work, settings: Settings) -> None:
    """Raise if the run is dated after today, as the next runs could then not become the latest."""
    as_of, now = work.load(JOB).timeline.as_of, today(settings.timezone)
    if as_of > now:
        fix = (
            "Give an earlier --as-of"
            if settings.as_of
            else "Mend the sales' dates, or give --as-of"
        )
        raise InputError(f"The run would be dated {as_of}, which is after today, {now}. {fix}.")


def _run_passes(path: str, runner: Runner, progress: Progress) -> None:
    """Carry out each pass that the run needs, on the batches that have not had it yet."""
    work = Work(path)
    job = work.load(JOB)
    work.save(REUSED_BATCHES, sum(work.has(FORECAST.part(index)) for index in job.batches))
    for each in PASSES:
        if not each.is_needed(work, job) or work.has(each.whole):
            continue
        batches = each.batches(job)
        pending = [index for index in batches if not work.has(each.part(index))]
        done = len(batches) - len(pending)
        progress(each.doing, done, len(batches))
        for _ in runner.batches(each.name, partial(run_on_batch, each.name), path, pending):
            done += 1
            progress(each.doing, done, len(batches))
        runner.stage(reduce_batches, each.name, path)
