"""The gates on when the stock was counted."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.gates import Doubt
from cpfr_batch.core.grid import SERIES
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.core.settings.model import Gates


def doubts_about_counts(
    stock: pl.LazyFrame, timeline: Timeline, gates: Gates, series: int
) -> list[Doubt]:
    """Report if many stocks were counted long before the run's date, or long after it.

    A count from the period under way is brought up to date, so age is counted from the end of the
    last whole period. `stock` has the inventory's rows that the run may see.
    """
    if "issued" not in stock.collect_schema():
        return []
    counted = stock.group_by(SERIES).agg(pl.max("issued")).collect()["issued"].drop_nulls().sort()
    if counted.is_empty():
        return []
    place = min(int(gates.gone_share * len(counted)), len(counted) - 1)
    old, late = counted[place], counted[-1 - place]
    calendar, share = timeline.calendar, f"{gates.gone_share:.0%} of the stocks or more"
    doubts = []
    if (age := (calendar.last_day(timeline.origin) - old).days) > gates.count_days:
        message = f"{share} were counted on {old} or before, and today is {timeline.today}."
        doubts.append(Doubt("old_stock", message, series, age))
    if (ahead := (late - timeline.today).days) > max(
        gates.count_days, calendar.days(timeline.origin + 1) - 1
    ):
        message = (
            f"{share} were counted on {late} or later, and the sales end on {timeline.as_of}. "
            "Are the sales late?"
        )
        doubts.append(Doubt("later_stock", message, series, ahead))
    return doubts
