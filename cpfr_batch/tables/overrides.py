"""The rows of an overrides table, or of a filled-in worklist, as decisions."""

from __future__ import annotations

import polars as pl

from cpfr_batch.periods.timeline import Timeline
from cpfr_batch.tables.reading import NEGATIVE_UNITS, Table, also_reject

ACTIONS = ["override", "accept", "withdraw"]


def decision_rows(table: Table, visible: pl.LazyFrame, timeline: Timeline) -> pl.LazyFrame:
    """Rows with every column of a decision. A worklist's untouched rows are passed over."""
    blank = {"units": pl.Float64, "impact": pl.Float64} | dict.fromkeys(
        ("action", "id", "reason", "author"), pl.String
    )
    present = visible.collect_schema()
    rows = visible.with_columns(
        pl.lit(None, kind).alias(name) for name, kind in blank.items() if name not in present
    )
    if "issued" not in present:
        rows = rows.with_columns(issued=pl.lit(timeline.today))
    untouched = pl.all_horizontal(pl.col("units", "action", "reason", "fault").is_null())
    action, units = pl.col("action"), pl.col("units")
    rows = rows.filter(~untouched | pl.col("id").is_null())
    rows = rows.with_columns(action.str.to_lowercase().fill_null("override"))
    dates = table.collect(rows.select(pl.col("date").drop_nulls().unique()))["date"].to_numpy()
    calendar = timeline.calendar
    dates = dates[calendar.is_label(dates)]
    periods = pl.LazyFrame({"date": dates, "period": calendar.label(calendar.index(dates))})
    rows = rows.join(periods, on="date", how="left", maintain_order="left")
    for fault, reason in [
        (
            ~action.is_in(ACTIONS),
            pl.format('action "{}" is not override, accept or withdraw', action),
        ),
        ((action == "override") & units.is_null(), pl.lit("no units, and no accept or withdraw")),
        ((action != "override") & units.is_not_null(), pl.format("both units and {}", action)),
        NEGATIVE_UNITS,
        (
            pl.col("period").is_null(),
            pl.format(f"date {{}} names no {calendar.period}, as {timeline.dates[0]} does", "date"),
        ),
    ]:
        rows = also_reject(rows, fault, reason)
    return rows.with_columns(date="period").drop("period")
