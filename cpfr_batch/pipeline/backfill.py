"""One run for each period, or each day, of a past range."""

from __future__ import annotations

import datetime as dt
import tempfile
from collections.abc import Iterator
from pathlib import Path

from cpfr_batch.errors import InputError
from cpfr_batch.inputs.opening import open_inputs
from cpfr_batch.inputs.timing import settle_dates
from cpfr_batch.outputs.manifest import Manifest
from cpfr_batch.pipeline.replay import for_replay
from cpfr_batch.pipeline.run import Progress, Runner, no_progress, run
from cpfr_batch.settings import Settings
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
    """Yield each date with its run, or with None if it was finished already.

    Dates go in order, since each run builds on the one before.
    """
    if not 0 <= (last - first).days < MAX_DATES:
        raise InputError(f"--to {last} must be 0 to {MAX_DATES - 1} days after --from {first}.")
    settings, store = for_replay(settings, realise_absent_plan=False), RunStore(settings.out)
    if daily:
        dates = [first + dt.timedelta(days) for days in range((last - first).days + 1)]
    else:
        dates = _period_ends(settings, first, last)
    for done, as_of in enumerate(dates):
        progress(f"Backfilling {as_of}", done, len(dates))
        if not redo and _is_finished(store, as_of, settings.skus):
            # The interruption may have come between a run's folder and its pointer.
            with store.locked():
                store.point_to(store.manifest(as_of))
            yield as_of, None
        else:
            # Retention would delete old dates as soon as they were made.
            yield (
                as_of,
                run(settings.model_copy(update={"as_of": as_of, "keep_runs": None}), runner),
            )


def _period_ends(settings: Settings, first: dt.date, last: dt.date) -> list[dt.date]:
    with tempfile.TemporaryDirectory(prefix="cpfr-") as scratch:
        sales = open_inputs(settings, Path(scratch)).sales
        as_of_last = settings.model_copy(update={"as_of": last})
        calendar = settle_dates(sales, as_of_last)[0].timeline.calendar
    periods = range(int(calendar.index(first)), calendar.last_ended_by(last) + 1)
    if not periods:
        raise InputError(
            f"No {calendar.period} ends from {first} to {last}. Widen that, or add --daily."
        )
    return [calendar.last_day(period) for period in periods]


def _is_finished(store: RunStore, as_of: dt.date, skus: list[str] | None) -> bool:
    if not store.has(as_of):
        return False
    held = store.manifest(as_of).only_skus
    return held is None or (skus is not None and set(skus) <= set(held))
