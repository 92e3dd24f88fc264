"""Checking the inventory. An impossible value stops the run, as it would become an order."""

from __future__ import annotations

import polars as pl

from cpfr_batch.errors import InputError
from cpfr_batch.tables.findings import Findings
from cpfr_batch.tables.grid import Grid
from cpfr_batch.tables.repeats import latest, without_repeats
from cpfr_batch.tables.schemas import INVENTORY, SERIES

TERMS = [column for column in INVENTORY.columns if column not in (*SERIES, "issued")]
_TARGETS = {
    "service_level": pl.col("service_level").is_not_null(),
    "costs": pl.any_horizontal(pl.col("holding_cost", "shortage_cost").is_not_null()),
    "margins": pl.any_horizontal(pl.col("wholesale", "cost").is_not_null()),
}


def current_stock(rows: pl.DataFrame | None, grid: Grid, findings: Findings) -> pl.DataFrame:
    """Each series' latest row, with `series`, every column, and the `basis` of its target."""
    blank = {
        "sku": pl.String,
        "store": pl.String,
        "file": pl.String,
        "row": pl.Int64,
        "issued": pl.Date,
    }
    blank |= {column: pl.Boolean if column == "delisted" else pl.Float64 for column in TERMS}
    empty = pl.DataFrame(schema=blank)
    rows = empty if rows is None else pl.concat([empty, rows], how="diagonal_relaxed")
    rows = latest(without_repeats(rows, SERIES, TERMS, "inventory", findings), SERIES)
    rows = grid.matched(rows, "inventory", findings).sort("series")
    rows = rows.with_columns(
        pl.col("review_period").fill_null(1), pl.col("delisted").fill_null(False)
    )
    _check(rows, grid.timeline.horizon)
    stale = rows["issued"] < grid.timeline.calendar.last_day(grid.timeline.origin)
    findings.count("inventory: stock counted before the last period ended", stale.sum())
    findings.count("inventory: stock below zero taken as zero", (rows["on_hand"] < 0).sum())
    untargeted = rows.filter(~pl.any_horizontal(_TARGETS.values()))
    findings.count(
        "inventory: rows with no target, given the default service level", untargeted.height
    )
    basis = pl.coalesce(
        *(pl.when(given).then(pl.lit(name)) for name, given in _TARGETS.items()),
        pl.lit("service_level"),
    )
    return rows.with_columns(
        pl.col("on_hand").clip(0), pl.col("lead_time", "review_period").cast(pl.Int64), basis=basis
    ).drop("file", "row", "issued")


def check_margins(rows: pl.DataFrame) -> None:
    """Refuse prices that break 0 < cost ≤ wholesale < price."""
    price, wholesale, cost = pl.col("price"), pl.col("wholesale"), pl.col("cost")
    _require(rows, "price", price > 0, "above 0")
    _require(rows, "wholesale", wholesale < price, "below the retail price")
    _require(rows, "cost", (cost > 0) & (cost <= wholesale), "above 0, and no more than wholesale")


def _check(rows: pl.DataFrame, horizon: int) -> None:
    lead, review, level = pl.col("lead_time"), pl.col("review_period"), pl.col("service_level")
    _require(rows, "lead_time", (lead >= 0) & (lead % 1 == 0), "a whole number of periods from 0")
    _require(rows, "review_period", (review >= 1) & (review % 1 == 0), "a whole number from 1")
    _require(rows, "service_level", (level > 0) & (level < 1), "between 0 and 1, such as 0.95")
    for column in ("case_pack", "holding_cost"):
        _require(rows, column, pl.col(column) > 0, "above 0")
    for column in ("min_order", "shortage_cost"):
        _require(rows, column, pl.col(column) >= 0, "0 or more")
    for target, columns in [
        ("costs", ["holding_cost", "shortage_cost"]),
        ("margins", ["price", "wholesale", "cost"]),
    ]:
        for column in columns:
            together = f"given, as {', '.join(columns)} go together"
            _require(rows.filter(_TARGETS[target]), column, pl.col(column).is_not_null(), together)
    check_margins(rows.filter(_TARGETS["margins"]))
    counted = rows.with_columns(pl.sum_horizontal(_TARGETS.values()).alias("the number of targets"))
    single = "1: a service level, or holding and shortage costs, or wholesale and cost"
    _require(counted, "the number of targets", pl.col("the number of targets") <= 1, single)
    reach = "lead_time + review_period"
    longest = rows.with_columns((lead + review).alias(reach)).sort(reach, descending=True)
    _require(
        longest,
        reach,
        pl.col(reach) <= horizon,
        f"within the horizon of {horizon}. Raise --horizon",
    )


def _require(rows: pl.DataFrame, column: str, sound: pl.Expr, rule: str) -> None:
    for row in rows.filter(~sound).head(1).rows(named=True):
        value = "empty" if row[column] is None else f"{row[column]:g}"
        raise InputError(
            f"{row['file']} row {row['row']}: {column} is {value}, and must be {rule}."
        )
