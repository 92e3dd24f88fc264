"""The rows of an overrides table, or of a filled-in worklist, as decisions."""

from __future__ import annotations

import polars as pl

from cpfr_batch.errors import InputError
from cpfr_batch.findings import Correction, Finding
from cpfr_batch.formats.reading import Table, also_reject
from cpfr_batch.formats.schema import DATE, NUMBER, TEXT, Column, Schema
from cpfr_batch.grid import KEY, Grid
from cpfr_batch.inputs.columns import ISSUED, SKU, STORE, UNITS
from cpfr_batch.inputs.repeats import without_repeats
from cpfr_batch.inputs.rows import NEGATIVE_UNITS
from cpfr_batch.inputs.table import InputTable
from cpfr_batch.periods.timeline import Timeline

ACTIONS = ["override", "accept", "withdraw"]
SCHEMA = Schema(
    required={"sku": SKU, "date": DATE},
    optional={
        "store": STORE,
        "units": UNITS,
        "action": TEXT,
        "reason": Column("text", "comment note"),
        "author": Column("text", "planner"),
        "issued": ISSUED,
        "id": TEXT,
        "impact": NUMBER,
    },
    wide_cells="units",
)


def given_decisions(rows: pl.DataFrame, grid: Grid) -> tuple[pl.DataFrame, list[Finding]]:
    """The decisions that match a series, each once."""
    past = rows.filter(pl.col("date") < grid.timeline.dates[0].item(), action="override")
    rows, unmatched = grid.matched(rows, "overrides")
    changes, repeats = without_repeats(
        rows.filter(pl.col("action") != "accept"), KEY, ["action", "units"], "overrides"
    )
    passed = Correction("overrides: rows for periods that have passed", past.height)
    return pl.concat([rows.filter(action="accept"), changes]), [passed, *unmatched, *repeats]


def _rules(visible: pl.LazyFrame, table: Table, timeline: Timeline) -> pl.LazyFrame:
    """Rows with every column of a decision. A worklist's untouched rows are passed over."""
    if not {"units", "action"} & set(table.columns):
        raise InputError(f'{table.options.path} has no column "units". Add it, or "action".')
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


TABLE = InputTable(SCHEMA, given_decisions, _rules, by_store=True, describes_today=True)
