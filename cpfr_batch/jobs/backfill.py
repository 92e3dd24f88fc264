"""Backfill: publish a run for each period, or each day, of a past range."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from contextlib import closing

from cpfr_batch.core.errors import InputError
from cpfr_batch.core.settings import Settings
from cpfr_batch.jobs.ahead import fitted_ahead
from cpfr_batch.jobs.replay import for_replay
from cpfr_batch.jobs.run import Progress, no_progress, run
from cpfr_batch.jobs.runner import Runner
from cpfr_batch.reading.inputs import Inputs
from cpfr_batch.reading.rows.timing import settle_dates, today
from cpfr_batch.stages.opened import opening
from cpfr_batch.stages.publish import record
from cpfr_batch.store.access import locked
from cpfr_batch.store.manifest import Manifest
from cpfr_batch.store.runs import RunStore

MAX_DATES = 4000


def backfill(
    settings: Settings,
    runner: Runner,
    first: dt.date,
    last: dt.date,
    *,
    daily: bool = False,
    redo: bool = False,
    progress: Progress = no_progress,
) -> Iterator[tuple[dt.date, Manifest | None]]:
    """Run each date from `first` to `last`, in order, since each run builds on the one before.

    Args:
        settings: Those of every run, apart from the date.
        runner: Decides where the stages and batches run.
        first: The first day of the range.
        last: Its last day. If that is not over yet, the range ends yesterday.
        daily: Whether to run every day, and not only the last day of each period.
        redo: Whether to run dates again that are already published.
        progress: Is called before each date.

    Yields:
        Each date with its run's manifest, or with None if it was already published.
    """
    if not 0 <= (last - first).days < MAX_DATES:
        raise InputError(f"--to {last} must be 0 to {MAX_DATES - 1} days after --from {first}.")
    # A day can be run only once it is over.
    yesterday = today(settings.timezone) - dt.timedelta(1)
    if last > yesterday:
        if first > yesterday:
            raise InputError(f"--from {first} is not over yet. A backfill is of past days.")
        last = yesterday
        runner.tell(f"Warning: the backfill stops at {last}, the last day that is over.")
    store = RunStore(settings.out)
    with opening(settings, None) as opened:
        settings = for_replay(settings, opened.inputs, realise_absent_plan=False)
        # Retention would delete old dates as soon as they were made.
        settings = settings.model_copy(update={"keep_runs": None})
        days = [first + dt.timedelta(number) for number in range((last - first).days + 1)]
        dates = days if daily else _period_ends(settings, opened.inputs, first, last)
        runs = {
            as_of: settings.model_copy(update={"as_of": as_of})
            for as_of in dates
            if redo or not _is_finished(store, as_of, settings.skus)
        }
        with closing(fitted_ahead([*runs.values()], opened, runner)) as ahead:
            for done, as_of in enumerate(dates):
                progress(f"Backfilling {as_of}", done, len(dates))
                runner.progress(f"Backfilling {as_of}", done, len(dates))
                if as_of in runs:
                    yield (
                        as_of,
                        run(
                            runs[as_of],
                            runner,
                            opened=opened,
                            done_ahead=next(ahead),
                            is_backfill=True,
                        ),
                    )
                    continue
                # An interrupted backfill may have published this run but not made it the latest.
                with locked(store, "a backfill", settings.limits, runner.tell):
                    if store.has(as_of):
                        store.point_to(store.manifest(as_of))
                yield as_of, None
        if not runs:
            with locked(store, "a backfill", settings.limits, runner.tell):
                for problem in record(settings):
                    runner.tell(f"Warning: {problem}")


def _period_ends(
    settings: Settings, inputs: Inputs, first: dt.date, last: dt.date
) -> list[dt.date]:
    """Return the last day of each period that ends from `first` to `last`."""
    as_of_last = settings.model_copy(update={"as_of": last})
    calendar = settle_dates(inputs.sales, as_of_last)[0].timeline.calendar
    periods = range(int(calendar.index(first)), calendar.last_ended_by(last) + 1)
    if not periods:
        raise InputError(
            f"No {calendar.period} ends from {first} to {last}. Widen that, or add --daily."
        )
    return [calendar.last_day(period) for period in periods]


def _is_finished(store: RunStore, as_of: dt.date, skus: list[str] | None) -> bool:
    """Return whether the date has a published run that holds these SKUs. None means all."""
    if not store.is_readable(as_of):
        return False
    held = store.manifest(as_of).only_skus
    return held is None or (skus is not None and set(skus) <= set(held))
