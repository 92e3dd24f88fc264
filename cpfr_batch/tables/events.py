"""Calendar effects that hold for every series."""

from __future__ import annotations

import numpy as np

from cpfr_batch.arrays import Floats
from cpfr_batch.tables.grid import Timeline


def calendar_events(timeline: Timeline, country: str | None) -> Floats:
    """Weekdays of daily sales, shape (event, period + horizon)."""
    periods = np.arange(timeline.origin + 1 + timeline.horizon)
    events: list[Floats] = []
    if timeline.calendar.period == "day":
        weekday = timeline.calendar.start(periods).astype(int) % 7
        events += [(weekday == day) - 1 / 7 for day in range(7)]
    return np.array(events).reshape(-1, len(periods))
