"""The inventory: each series' stock, and the terms on which it is ordered."""

from __future__ import annotations

import polars as pl

from cpfr_batch.findings import Correction, Finding
from cpfr_batch.formats.schema import NUMBER, Column, Schema
from cpfr_batch.grid import Grid
from cpfr_batch.inputs.columns import CASE_PACK, ISSUED, PRICE, SKU, STORE, WHOLESALE
from cpfr_batch.inputs.order_times import with_schedules
from cpfr_batch.inputs.repeats import latest_by_series
from cpfr_batch.inputs.requirements import check_margins, require
from cpfr_batch.inputs.rows import no_rows
from cpfr_batch.inputs.table import InputTable

SCHEMA = Schema(
    required={
        "sku": SKU,
        "on_hand": Column("number", "stock stockonhand inventory qtyonhand onhandqty soh"),
    },
    optional={
        "store": STORE,
        "issued": ISSUED,
        "lead_time": NUMBER,
        "lead_time_days": Column("number", "leadtimeindays leaddays"),
        "review_period": NUMBER,
        "review_days": Column("number", "reviewperioddays reviewperiodindays"),
        "case_pack": CASE_PACK,
        "min_order": Column("number", "moq minimumorder minorderqty"),
        "delisted": Column("flag"),
        "service_level": NUMBER,
        "holding_cost": NUMBER,
        "shortage_cost": NUMBER,
        "price": PRICE,
        "wholesale": WHOLESALE,
        "cost": NUMBER,
    },
)
_TARGETS = {
    "service_level": pl.col("service_level").is_not_null(),
    "costs": pl.any_horizontal(pl.col("holding_cost", "shortage_cost").is_not_null()),
    "margins": pl.any_horizontal(pl.col("wholesale", "cost").is_not_null()),
}


def current_stock(rows: pl.DataFrame, grid: Grid) -> tuple[pl.DataFrame, list[Finding]]:
    """Each point's latest row, with `series`, every column, and the `basis` of its target."""
    rows = pl.concat([no_rows(SCHEMA), rows], how="diagonal_relaxed")
    rows, findings = latest_by_series(rows, grid, "inventory")
    rows = rows.sort("series").with_columns(pl.col("delisted").fill_null(False))
    rows = rows.with_columns(grid.series["served by"].gather(rows["series"]))
    _check(rows)
    rows, overhanging = with_schedules(rows, grid)
    stale = rows["issued"] < grid.timeline.calendar.last_day(grid.timeline.origin)
    untargeted = rows.filter(~pl.any_horizontal(_TARGETS.values())).height
    findings += [
        *overhanging,
        Correction("inventory: stock counted before the last period ended", stale.sum()),
        Correction("inventory: stock below zero taken as zero", (rows["on_hand"] < 0).sum()),
        Correction("inventory: rows with no target, given the default service level", untargeted),
    ]
    basis = pl.coalesce(
        *(pl.when(given).then(pl.lit(name)) for name, given in _TARGETS.items()),
        pl.lit("service_level"),
    )
    rows = rows.with_columns(pl.col("on_hand").clip(0), basis=basis)
    return rows.drop("file", "row"), findings


def _check(rows: pl.DataFrame) -> None:
    level = pl.col("service_level")
    require(rows, "service_level", (level > 0) & (level < 1), "between 0 and 1, such as 0.95")
    for column in ("case_pack", "holding_cost"):
        require(rows, column, pl.col(column) > 0, "above 0")
    for column in ("min_order", "shortage_cost"):
        require(rows, column, pl.col(column) >= 0, "0 or more")
    for target, columns in [
        ("costs", ["holding_cost", "shortage_cost"]),
        ("margins", ["price", "wholesale", "cost"]),
    ]:
        for column in columns:
            together = f"given, as {', '.join(columns)} go together"
            require(rows.filter(_TARGETS[target]), column, pl.col(column).is_not_null(), together)
    check_margins(rows.filter(_TARGETS["margins"]))
    counted = rows.with_columns(pl.sum_horizontal(_TARGETS.values()).alias("the number of targets"))
    single = "1: a service level, or holding and shortage costs, or wholesale and cost"
    require(counted, "the number of targets", pl.col("the number of targets") <= 1, single)


TABLE = InputTable(SCHEMA, current_stock, by_store=True, describes_today=True, at_centres=True)
