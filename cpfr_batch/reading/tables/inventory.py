"""The inventory: each series' stock, and the terms on which it is ordered."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.core.grid import SERIES, Grid
from cpfr_batch.reading.formats.schema import NUMBER, Column, Schema
from cpfr_batch.reading.rows.columns import CASE_PACK, ISSUED, LOT, PLACE, PRICE, SKU, WHOLESALE
from cpfr_batch.reading.rows.input_table import InputTable
from cpfr_batch.reading.rows.repeats import latest_by_series, without_repeats
from cpfr_batch.reading.rows.requirements import check_margins, require
from cpfr_batch.reading.rows.usable import no_rows
from cpfr_batch.reading.tables.order_times import with_order_calendars

# Other headers for these times. Each is followed by a unit, as in "leadtimeindays".
_TIMES = {
    "lead_time": "lead leadtimein lieferzeit delai plazo prazo levertijd",
    "review": "reviewperiod reviewperiodin",
}
SCHEMA = Schema(
    required={
        "sku": SKU,
        "on_hand": Column(
            "number",
            "stock stockonhand inventory qtyonhand onhandqty soh | quantityonhand onhandquantity "
            "stocklevel currentstock bestand "
            "lagerbestand estoque existencias giacenza voorraad | qty quantity units",
            is_amount=True,
        ),
    },
    optional={
        "store": PLACE,
        "issued": ISSUED,
        "lot": LOT,
        "reserved": Column("number", "allocated committed qtyreserved reservedqty", is_amount=True),
        "on_order": Column(
            "number", "intransit incoming qtyonorder onorderqty qtyonpo openpoqty", is_amount=True
        ),
        "lead_time": Column("number", is_vital=True),
        "review_period": Column("number", is_vital=True),
        **{
            f"{name}_{unit}": Column(
                "number", " ".join(w + unit for w in words.split()), is_vital=True
            )
            for name, words in _TIMES.items()
            for unit in ("days", "weeks", "months")
        },
        "case_pack": CASE_PACK,
        "min_order": Column("number", "moq minimumorder minorderqty", is_amount=True),
        "delisted": Column("flag"),
        "service_level": Column("number", is_share=True),
        "holding_cost": NUMBER,
        "shortage_cost": NUMBER,
        "price": PRICE,
        "wholesale": WHOLESALE,
        "cost": NUMBER,
    },
)
# The three ways to set a stock's service level, and whether a row gives each.
_TARGETS = {
    "service_level": pl.col("service_level").is_not_null(),
    "costs": pl.all_horizontal(pl.col("holding_cost", "shortage_cost").is_not_null()),
    "margins": pl.all_horizontal(pl.col("price", "wholesale", "cost").is_not_null()),
}
# The columns that add up over a stock's lots.
_SUMMED = "on_hand", "reserved", "on_order"


def current_stock(rows: pl.DataFrame, grid: Grid) -> WithFindings[pl.DataFrame]:
    """Return each stocking point's latest stock row, checked and with every column of the schema.

    `on_hand` is net of what is reserved, and not below zero. Added are `series`, `served by`,
    `known_until` (see `with_order_calendars`), and `basis`, which says what sets the row's target:
    "service_level", "costs" or "margins".
    """
    rows = pl.concat([no_rows(SCHEMA), rows], how="diagonal_relaxed")
    rows, repeats = _lots_summed(rows)
    rows, findings = latest_by_series(rows, grid, "inventory")
    rows, partial_targets = _without_partial_targets(rows)
    findings += repeats + partial_targets
    rows = rows.sort("series").with_columns(pl.col("delisted").fill_null(False))
    rows = rows.with_columns(grid.series["served by"].gather(rows["series"]))
    _check_values(rows)
    rows, past_horizon = with_order_calendars(rows, grid)
    rows = rows.with_columns(pl.col("on_hand") - pl.col("reserved").fill_null(0))
    stale = rows["issued"] < grid.timeline.calendar.last_day(grid.timeline.origin)
    untargeted = rows.filter(~pl.any_horizontal(_TARGETS.values())).height
    findings += [
        *past_horizon,
        Correction("inventory: stock counted before the last period ended", stale.sum()),
        Correction("inventory: stock below zero taken as zero", (rows["on_hand"] < 0).sum()),
        Correction("inventory: rows with no target, given the default service level", untargeted),
    ]
    basis = pl.coalesce(
        *(pl.when(given).then(pl.lit(name)) for name, given in _TARGETS.items()),
        pl.lit("service_level"),
    )
    rows = rows.with_columns(pl.col("on_hand").clip(0), basis=basis)
    return WithFindings(rows.drop("file", "row"), findings)


def _lots_summed(rows: pl.DataFrame) -> WithFindings[pl.DataFrame]:
    """Sum the rows of a stock's lots into one.

    A term, such as the lead time, need be given on only one of the lots. Lots whose terms differ
    stay as separate rows, which `latest_by_series` then refuses.
    """
    if not rows["lot"].count():
        return WithFindings(rows, [])
    key = [*SERIES, "issued"]
    values = rows.drop(*key, "lot", "file", "row").columns
    rows, findings = without_repeats(rows, [*SERIES, "lot"], values, "inventory")
    terms = pl.col(name for name in values if name not in _SUMMED)
    rows = rows.with_columns(
        pl.col(_SUMMED).sum().over(key), terms.forward_fill().backward_fill().over(key), lot=None
    )
    return WithFindings(rows.unique([*key, *values], keep="first", maintain_order=True), findings)


def _without_partial_targets(rows: pl.DataFrame) -> WithFindings[pl.DataFrame]:
    """Count the rows that give only part of the costs or margins, and clear such partial costs.

    Only one of `holding_cost` and `shortage_cost` is a slip, and draws a warning. A unit cost or a
    price alone does not, as it is often there for other reasons.
    """
    costs = pl.col("holding_cost", "shortage_cost")
    findings: list[Finding] = []
    if partial := rows.filter(pl.any_horizontal(costs.is_not_null()), ~_TARGETS["costs"]).height:
        findings.append(Caution("inventory: holding_cost and shortage_cost count only together."))
    outlays = pl.col("wholesale", "cost")
    partial += rows.filter(pl.any_horizontal(outlays.is_not_null()), ~_TARGETS["margins"]).height
    findings.append(Correction("inventory: costs or margins given in part, not used", partial))
    return WithFindings(rows.with_columns(pl.when(_TARGETS["costs"]).then(costs)), findings)


def _check_values(rows: pl.DataFrame) -> None:
    """Refuse impossible values, and a row that sets its target in more than one way."""
    level = pl.col("service_level")
    require(rows, "service_level", (level > 0) & (level < 1), "between 0 and 1, such as 0.95")
    for column in ("case_pack", "holding_cost"):
        require(rows, column, pl.col(column) > 0, "above 0")
    for column in ("min_order", "shortage_cost", "reserved", "on_order"):
        require(rows, column, pl.col(column) >= 0, "0 or more")
    check_margins(rows.filter(_TARGETS["margins"]))
    counted = rows.with_columns(pl.sum_horizontal(_TARGETS.values()).alias("the number of targets"))
    single = "1: a service level, or holding and shortage costs, or wholesale and cost"
    require(counted, "the number of targets", pl.col("the number of targets") <= 1, single)


TABLE = InputTable(SCHEMA, current_stock, by_store=True, describes_today=True, at_centres=True)
