"""Which published runs a new run builds on."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import numpy as np

from cpfr_batch.core.findings import Caution, Finding
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.store.runs import RunStore

# Value added is measured over the runs of this many origins.
ORIGINS = 8
# How far back a partner's last file, or a topic, is looked for.
RUNS_SEARCHED = 100


def earlier_runs(
    store: RunStore, timeline: Timeline
) -> tuple[list[dt.date], dt.date | None, list[Finding]]:
    """The last earlier run of each recent origin, and the run whose decisions carry over.

    A run of only some SKUs is passed over, as it would lose the others' decisions.
    """
    by_origin: dict[int, dt.date] = {}
    decided_in = None
    findings: list[Finding] = []
    for as_of in reversed([date for date in store.dates() if date <= timeline.as_of]):
        manifest, origin = store.manifest(as_of), timeline.calendar.last_ended_by(as_of)
        on_calendar = timeline.calendar.is_label(np.array(manifest.dates, "datetime64[D]")).all()
        if manifest.period != timeline.calendar.period or not on_calendar:
            unused = f"The run of {as_of} has other periods, so nothing carries over from it."
            findings.append(Caution(unused))
            break
        if manifest.only_skus:
            continue
        decided_in = decided_in or as_of
        if origin < 0 or (len(by_origin) == ORIGINS and origin not in by_origin):
            break
        if as_of < timeline.as_of:
            by_origin.setdefault(origin, as_of)
    return sorted(by_origin.values()), decided_in, findings


@dataclass(frozen=True)
class LastGood:
    """The latest `run` that has a partner's good numbers, and the one that `received` them."""

    run: dt.date
    received: dt.date


def last_good(store: RunStore, as_of: dt.date | None) -> dict[str, LastGood]:
    """By partner, among the runs up to that date."""
    found: dict[str, LastGood] = {}
    snapshots = set(store.snapshot_dates())
    for date in [date for date in reversed(store.dates()) if date <= (as_of or date)][
        :RUNS_SEARCHED
    ]:
        manifest = store.manifest(date)
        for name, summary in (
            manifest.partners.items() if date in snapshots and not manifest.only_skus else ()
        ):
            # A release that vetted no files does not say.
            received = summary.received if "received" in summary.model_fields_set else date
            found.setdefault(name, LastGood(date, received or dt.date.min))
    return found
