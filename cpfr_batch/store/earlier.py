"""Which published runs a new run builds on."""

from __future__ import annotations

import datetime as dt

import numpy as np

from cpfr_batch.findings import Caution, Finding
from cpfr_batch.periods.timeline import Timeline
from cpfr_batch.store.runs import RunStore

# Value added is measured over the runs of this many origins.
ORIGINS = 8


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
