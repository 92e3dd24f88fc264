"""The inventory: each series' stock, and the terms on which it is ordered."""

from __future__ import annotations

import polars as pl

from cpfr_batch.core.findings import Caution, Correction, Finding, WithFindings
from cpfr_batch.core.grid import SERIES, Grid
from cpfr_batch.core.periods.timeline import Timeline
from cpfr_batch.reading.formats.schema import Column, Schema
from cpfr_batch.reading.formats.table import Table
from cpfr_batch.reading.rows.columns import EXPIRES, ISSUED, LOT, PLACE, PRICE, SKU, WHOLESALE
from cpfr_batch.reading.rows.input_table import InputTable
from cpfr_batch.reading.rows.repeats import latest_by_series
from cpfr_batch.reading.rows.requirements import check_margins, require
from cpfr_batch.reading.rows.usable import with_every_column
from cpfr_batch.reading.tables.lots import lots_summed
from cpfr_batch.reading.tables.order_times import with_order_calendars
from cpfr_batch.reading.tables.terms import HAS_MARGINS, HAS_TARGET, TARGETS, TERMS, check_terms

SCHEMA = Schema(
    required={
        "sku": SKU,
        "on_hand": Column(
            "number",
            "stock stockonhand inventory qtyonhand onhandqty soh | quantityonhand onhandquantity "
            "stocklevel currentstock bestand "
            "lagerbestand estoque existencias giacenza voorraad | qty quantity units "
            "| actualqty balanceqty stockqty unitsinstock",
            is_amount=True,
        ),
    },
    optional={
        "store": PLACE,
        "issued": ISSUED,
        "lot": LOT,
        "expires": EXPIRES,
        "reserved": Column(
            "number",
            "allocated committed qtyreserved reservedqty | reservedquantity quantityreserved "
            "allocatedqty qtyallocated committedqty qtycommitted quantitycommitted "
            "qtyonsalesorder",
            is_amount=True,
        ),
        "on_order": Column(
            "number",
            "intransit incoming qtyonorder onorderqty qtyonpo openpoqty | orderedqty qtyordered "
            "quantityonorder onorderquantity unitsonorder onpo qtyonpurchorder "
            "qtyonpurchaseorder onpurchaseorder openorderqty incomingqty bestellbestand",
            is_amount=True,
        ),
        **TERMS,
        "price": PRICE,
        "wholesale": WHOLESALE,
        "cost": Column("number"),
    },
    names_unused=True,
)


def current_stock(rows: pl.DataFrame, grid: Grid) -> WithFindings[pl.DataFrame]:
    """Return each stocking point's latest stock row, checked and with every term.

    `on_hand` is net of what is reserved, and not below zero. These columns are added, beside those
    of `lots_summed` and `with_order_calendars`:

    - `series` and `served by`.
    - `owed`: what is reserved beyond the stock.
    - `basis`: what sets the target, which is "service_level", "fill_rate", "costs" or "margins".
    """
    rows, findings = lots_summed(with_every_column(rows.lazy(), SCHEMA).collect())
    rows, unmatched = latest_by_series(rows, grid, "inventory")
    rows = rows.sort("series").with_columns(pl.col("delisted").fill_null(False))
    rows = rows.with_columns(grid.series["served by"].gather(rows["series"]))
    rows, on_targets = _with_basis(rows)
    check_terms(rows)
    for column in ("reserved", "on_order"):
        require(rows, column, pl.col(column) >= 0, "0 or more")
    check_margins(rows.filter(HAS_MARGINS))
    rows, on_calendars = with_order_calendars(rows, grid)
    free = pl.col("on_hand").clip(0) - pl.col("reserved").fill_null(0)
    stale = rows["issued"] < grid.timeline.calendar.last_day(grid.timeline.origin)
    findings += [
        *unmatched,
        *on_targets,
        *on_calendars,
        Correction("inventory: stock counted before the last period ended", stale.sum()),
        Correction(
            f"inventory: stocks counted after {grid.timeline.today}, which the run takes for today",
            (rows["issued"] > grid.timeline.today).sum(),
            advice="Their orders are dated too early. Give the day before the count as --as-of.",
        ),
        Correction("inventory: stock below zero taken as zero", (rows["on_hand"] < 0).sum()),
        Correction(
            "inventory: stocks with more reserved than on hand, owed from the first receipts",
            rows.filter(free < 0).height,
        ),
        Correction(
            "inventory: stocks with a max_stock of 0, for which nothing is ordered",
            rows.filter(max_stock=0, delisted=False).height,
            advice="For no limit, leave the cell empty.",
        ),
    ]
    rows = rows.with_columns(on_hand=free.clip(0), owed=(-free).clip(0))
    return WithFindings(rows.drop("file", "row"), findings)


def counted_later(table: Table, timeline: Timeline) -> list[Finding]:
    """Warn of the stocks that a given date hides altogether, as their first count is after it."""
    if "issued" not in table.columns or not timeline.hides_later:
        return []
    first = table.scan().group_by(c for c in SERIES if c in table.columns).agg(pl.min("issued"))
    hidden = table.collect(first.filter(pl.col("issued") > timeline.today).select(pl.len())).item()
    what = f"inventory: stocks that were first counted after {timeline.today}, left out"
    return [Correction(what, hidden, advice="They get no order. Check --as-of.")]


def _with_basis(rows: pl.DataFrame) -> WithFindings[pl.DataFrame]:
    """Add each row's `basis`, clear partial costs, and count what is given and sets no target.

    Only one of `holding_cost` and `shortage_cost` is a slip, and draws a warning. A unit cost or a
    price alone does not, as it is often there for other reasons.
    """
    costs = pl.col("holding_cost", "shortage_cost")
    findings: list[Finding] = []
    if partial := rows.filter(pl.any_horizontal(costs.is_not_null()), ~TARGETS["costs"]).height:
        findings.append(Caution("inventory: holding_cost and shortage_cost count only together."))
    outlays = pl.col("wholesale", "cost")
    partial += rows.filter(pl.any_horizontal(outlays.is_not_null()), ~HAS_MARGINS).height
    findings += [
        Correction("inventory: costs or margins given in part, not used", partial),
        Correction(
            "inventory: rows with no target, given the default service level",
            rows.filter(~HAS_TARGET, ~HAS_MARGINS).height,
        ),
        Correction(
            "inventory: rows whose prices set no target, as another target is given",
            rows.filter(HAS_TARGET, HAS_MARGINS).height,
            advice="To order by the margins where a stock row has no target of its own, set "
            'fractile = "chain" under [orders].',
        ),
        Correction(
            "inventory: rows whose waste_cost is not used",
            rows.filter(pl.col("waste_cost").is_not_null(), ~TARGETS["costs"]).height,
            advice="It counts only with holding_cost and shortage_cost.",
        ),
    ]
    bases = TARGETS | {"margins": HAS_MARGINS}
    basis = pl.coalesce(pl.when(given).then(pl.lit(name)) for name, given in bases.items())
    basis = basis.fill_null("service_level")
    rows = rows.with_columns(pl.when(TARGETS["costs"]).then(costs), basis=basis)
    return WithFindings(rows, findings)


TABLE = InputTable(SCHEMA, current_stock, by_store=True, describes_today=True, at_centres=True)
